"""Writes netCDF, and lazy values a tile at a time."""

from pathlib import Path
from typing import Any

import xarray as xr

from fabcv._support.progress import share_bar
from fabcv.numerics.data.chunked import computed
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.parallel import workers


def write_netcdf(stored: xr.Dataset, path: Path, encoding: dict[Any, Any] | None = None) -> None:
    if not is_lazy(stored):
        stored.to_netcdf(path, engine="h5netcdf", encoding=encoding)
        return
    import dask.multiprocessing

    # Dask's plain processes cannot share the file's lock.
    in_processes = dask.base.get_scheduler() is dask.multiprocessing.get
    with (
        dask.config.set({"scheduler": "threads"} if in_processes else {}),
        workers(None),
        share_bar(None, "Writing") as advance,
    ):
        # Workers may have another working directory.
        rest = stored.to_netcdf(
            path.absolute(), engine="h5netcdf", encoding=encoding, compute=False
        )
        computed([rest], advance)
