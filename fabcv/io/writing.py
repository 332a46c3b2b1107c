"""Writes netCDF, and lazy values a tile at a time."""

import errno
import io
import os
import shutil
from pathlib import Path
from typing import Any

import xarray as xr

from fabcv._support.progress import share_bar
from fabcv.numerics.data.chunked import computed
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.parallel import workers

_MOST_BUFFERED = 2**26  # bytes
_PER_TEXT, _PER_VARIABLE = 64, 2**14  # bytes that HDF5 adds, at most


def _as_bytes(stored: xr.Dataset, encoding: dict[Any, Any] | None) -> memoryview:
    """Through a store, since older xarray writes only netCDF-3 to memory."""
    import h5netcdf

    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        store = xr.backends.H5NetCDFStore(file, mode="w")
        stored.dump_to_store(store, encoding=encoding)
    return buffer.getbuffer()


def _most_bytes(stored: xr.Dataset, encoding: dict[Any, Any]) -> int:
    """A compressed array that repeats one value takes next to nothing."""
    total = 0
    for name, one in stored.variables.items():
        if one.dtype.kind in "OU":
            total += sum(_PER_TEXT + len(str(text).encode()) for text in one.values.flat)
        elif name not in encoding or not (is_lazy(one) or not any(one.values.strides)):
            total += one.nbytes
    return total + _PER_VARIABLE * len(stored.variables) + 4 * len(str(stored.attrs))


def _check_room(path: Path, size: int) -> None:
    with path.open("wb") as file:
        if hasattr(os, "posix_fallocate"):  # which also knows of quotas
            os.posix_fallocate(file.fileno(), 0, size)
        elif shutil.disk_usage(path.parent).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        file.truncate(size)
    path.unlink()


def write_netcdf(stored: xr.Dataset, path: Path, encoding: dict[Any, Any] | None = None) -> None:
    """HDF5 crashes the interpreter if the disk fills up, so it must never meet a full one."""
    if stored.nbytes <= _MOST_BUFFERED and not is_lazy(stored):
        path.write_bytes(_as_bytes(stored, encoding))
        return
    _check_room(path, _most_bytes(stored, encoding or {}))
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
