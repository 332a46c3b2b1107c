"""Maps stored as TIFF."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.extras import missing_extra
from fabcv.errors import InputError
from fabcv.io.arrays.selection import without_codes
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading, choose_names
from fabcv.labelled.labels import unique_names


def _natural(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def _map(file: Path, count: int) -> NDArray[Any]:
    import tifffile

    try:
        with tifffile.TiffFile(file) as tiff:
            series = tiff.series[0]
            if len([side for side in series.shape if side > 1]) > 2:
                raise InputError(
                    f"{file.name} has the shape {series.shape}. Each TIFF must be one grey map, "
                    "not a colour image or a stack."
                )
            check_array_bytes(2 * count * series.nbytes)
            return np.atleast_2d(series.asarray().squeeze())
    except InputError:
        raise
    except Exception as error:
        if "imagecodecs" in str(error):
            raise missing_extra("imagecodecs", "files") from error
        raise InputError(f"{file.name} cannot be read as a TIFF: {error}") from error


def read_maps(folder: Path, reading: Reading) -> xr.DataArray:
    """Each TIFF is one variable, named after its file."""
    tiffs = [
        f for f in folder.iterdir() if f.suffix.lower() in (".tif", ".tiff") and f.name[0] != "."
    ]
    if not tiffs:
        raise InputError("The folder holds no .tif or .tiff files.")
    tiffs.sort(key=_natural)
    files = dict(zip(unique_names(file.stem for file in tiffs), tiffs, strict=True))
    names = choose_names(list(files), reading.columns, reading.drop)
    maps = [_map(files[name], len(names)) for name in names]
    for name, values in zip(names, maps, strict=True):
        if values.shape != maps[0].shape:
            raise InputError(
                f"The maps differ in size: {names[0]!r} is {maps[0].shape} and {name!r} is "
                f"{values.shape}. Leave one out with drop."
            )
    labels = {"variable": np.array(names, dtype=object)}
    stack = xr.DataArray(np.stack(maps), dims=("variable", "y", "x"), coords=labels)
    return without_codes(stack, reading)
