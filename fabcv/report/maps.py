"""A denoised map or volume, in the forms that imaging programs open."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from fabcv.io.arrays.pixel_size import imagej_options
from fabcv.io.storable import storable
from fabcv.io.writing import write_netcdf
from fabcv.results.views import signal_of


def _netcdf(fit: xr.Dataset, path: Path) -> None:
    signal = signal_of(fit, detail=True).to_dataset(name="signal")
    write_netcdf(storable(signal), path)


def _tiffs(fit: xr.Dataset, folder: Path) -> None:
    """One for each variable, so that `fabcv.read` takes the folder."""
    import tifffile

    folder.mkdir()
    names = (re.sub(r"[^\w+-]", "_", str(label))[:100] or "_" for label in fit["variable"].values)
    taken: set[str] = set()
    signal = signal_of(fit, detail=True)
    options = imagej_options(signal[0])
    for name, values in zip(names, signal.values, strict=True):
        while name.lower() in taken:  # some file systems ignore case
            name += "_"
        taken.add(name.lower())
        tifffile.imwrite(
            folder / f"{name}.tif", values.astype(np.float32), photometric="minisblack", **options
        )


MAP_FILES = {"signal.nc": _netcdf, "signal_maps": _tiffs}
