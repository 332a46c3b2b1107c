"""MATLAB's files, of the old kinds and of version 7.3."""

import math
from pathlib import Path
from typing import Any

import scipy
import xarray as xr

from fabcv.errors import InputError
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading

_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")


def _chosen(arrays: dict[str, tuple[tuple[int, ...], str]], reading: Reading) -> str:
    """From each array's shape and class."""
    numeric = {name: shape for name, (shape, kind) in arrays.items() if kind.startswith(_NUMERIC)}
    matrices = [name for name, shape in numeric.items() if sum(side > 1 for side in shape) > 1]
    others = [name for name in arrays if name not in numeric]
    if reading.key in others or (others and not matrices and reading.key is None):
        name = reading.key or others[0]
        raise InputError(
            f"{name!r} is a {arrays[name][1]}, not a matrix. In MATLAB, save the matrix that it "
            "holds by itself."
        )
    name = choose_array(matrices, arrays, reading.key, reading.notes)
    check_array_bytes(8 * math.prod(numeric[name]) * (arrays[name][1] != "sparse"))
    return name


def _described(node: Any) -> tuple[tuple[int, ...], str]:
    kind = node.attrs.get("MATLAB_class", b"").decode()
    if "MATLAB_sparse" in node.attrs:
        return (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), "sparse"
    return ((), "group of arrays") if hasattr(node, "keys") else (node.shape, kind)


def _values(node: Any) -> Any:
    shape, kind = _described(node)
    if kind != "sparse":
        return node[()].T
    if "data" not in node:
        return scipy.sparse.csc_array(shape)
    return hdf5.compressed(scipy.sparse.csc_array, [node[n] for n in ("data", "ir", "jc")], shape)


def read_matlab(path: Path, reading: Reading) -> xr.DataArray:
    import h5py

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            arrays = {name: _described(one) for name, one in file.items() if name[0] != "#"}
            values = _values(file[_chosen(arrays, reading)])
    else:
        with path.open("rb") as file:
            arrays = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
            name = _chosen(arrays, reading)
            file.seek(0)
            values = scipy.io.loadmat(file, variable_names=[name])[name]
    return as_asked(labelled(values), reading)
