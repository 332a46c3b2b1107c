"""NumPy's own files: .npy and .npz."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from fabcv.errors import InputError
from fabcv.io.arrays.lazy import Stored
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes, check_sparse_shape
from fabcv.io.reading import Reading
from fabcv.labelled.input.sources import Annotation, annotated

_MAPPED_FROM = 2**28


def labelled(values: Any, *annotations: Annotation) -> xr.DataArray:
    """Every reader's array or sparse matrix comes through here, with labels if it has any."""
    if values.dtype.kind not in "biuf" or values.ndim < 2:
        raise InputError(
            f"The array must be a matrix of real numbers, but it has the shape {values.shape} and "
            f"the type {values.dtype}."
        )
    if scipy.sparse.issparse(values):
        check_sparse_shape(values.shape, values.nnz)
    return annotated(values, *annotations) if values.ndim == 2 else xr.DataArray(values)


def _header(file: Any) -> tuple[int, ...]:
    modern = np.lib.format.read_magic(file) > (1, 0)
    read = np.lib.format.read_array_header_2_0 if modern else np.lib.format.read_array_header_1_0
    shape, _, dtype = read(file)
    return (-1,) if dtype.hasobject else shape


def _refuse_objects(shape: tuple[int, ...]) -> None:
    if shape == (-1,):
        raise InputError("The array holds pickled objects, which are never loaded. Save numbers.")


def read_npy(path: Path, reading: Reading) -> xr.DataArray:
    with path.open("rb") as file:
        _refuse_objects(_header(file))
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if reading.chunks is not None:
        labelled(mapped)  # which refuses what is no matrix of numbers
        stored = Stored(path, mapped.shape, mapped.dtype)
        return as_asked(labelled(stored.in_chunks(reading.chunks)), reading)
    values = mapped if mapped.nbytes >= _MAPPED_FROM else np.array(mapped)
    return as_asked(labelled(values), reading)


def read_npz(path: Path, reading: Reading) -> xr.DataArray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)
        if len(shapes) == 1:
            _refuse_objects(*shapes.values())
        matrices = (n for n, shape in shapes.items() if len(shape) > 1)
        name = choose_array(matrices, shapes, reading.key, reading.notes)
        _refuse_objects(shapes[name])
        size = archive.getinfo(f"{name}.npy").file_size
        check_array_bytes(max(size, int(np.prod(shapes[name], dtype=float))))
        with archive.open(f"{name}.npy") as file:
            return as_asked(labelled(np.lib.format.read_array(file, allow_pickle=False)), reading)
