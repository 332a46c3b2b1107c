"""A fit's sparse `data` in a file: the values, their positions, and where each line starts."""

import json

import scipy
import xarray as xr

from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.results.schema import denoising_of, is_mostly_zero
from fabcv.results.sparse_detail import with_sparse_detail

_NOTE = "fabcv_sparse"
_PARTS = {"data": "fabcv_cell", "indices": "fabcv_cell", "indptr": "fabcv_line"}


def _has_derived_detail(result: xr.Dataset) -> bool:
    whole = all(name in result for name in ("data", "loadings", "scores", "offset"))
    return whole and is_mostly_zero(result) and bool(denoising_of(result))


def in_parts(result: xr.Dataset) -> xr.Dataset:
    if _has_derived_detail(result):
        result = result.drop_vars("detail", errors="ignore")
    if "data" not in result or not isinstance((data := result["data"]).data, SparseArray):
        return result
    matrix = data.data.matrix
    note = {"format": matrix.format, "dims": data.dims, "shape": list(map(int, matrix.shape))}
    parts = {
        f"fabcv_{part}": (dim, getattr(matrix, part), data.attrs if part == "data" else {})
        for part, dim in _PARTS.items()
    }
    return result.drop_vars("data").assign(parts).assign_attrs({_NOTE: json.dumps(note)})


def joined(result: xr.Dataset) -> xr.Dataset:
    if _NOTE in result.attrs:
        note, names = json.loads(result.attrs.pop(_NOTE)), [f"fabcv_{part}" for part in _PARTS]
        kind = scipy.sparse.csc_array if note["format"] == "csc" else scipy.sparse.csr_array
        matrix = kind(tuple(result[name].values for name in names), tuple(note["shape"]))
        matrix.check_format()
        data = note["dims"], SparseArray(matrix), result[names[0]].attrs
        result = result.drop_vars(names).assign(data=data)
    return with_sparse_detail(result) if _has_derived_detail(result) else result
