"""AnnData's .h5ad files.

They are read by h5py, from their published layout. The package anndata would hold pandas at an old
version, and could not check the size first.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from fabcv._support import validation
from fabcv._support.wording import listing
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.lazy import Stored
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading
from fabcv.labelled.input.labels import STORED_SHARE


def _column(node: Any, frame: Any = None) -> Any:
    if hasattr(node, "keys"):
        if "codes" in node:
            return _named(_column(node["codes"]), _column(node["categories"]))
        values = _column(node["values"])
        return np.where(node["mask"][()], "" if values.dtype == object else np.nan, values)
    if frame is not None and "categories" in node.attrs:  # before anndata 0.8
        return _named(hdf5.values(node), _column(frame.file[node.attrs["categories"]]))
    return hdf5.values(node)


def _named(codes: Any, categories: Any) -> Any:
    return pd.Series(pd.Categorical.from_codes(codes, list(map(str, categories))))


def _early_frame(table: Any) -> tuple[Any, dict[str, Any]]:
    """Before anndata 0.7 it was one table, whose categories were kept apart."""
    columns = {}
    for name in table.dtype.names:
        values = table[name]
        if values.dtype.kind in "OS":
            values = np.array([value.decode(errors="replace") for value in values], object)
        elif (place := f"uns/{name}_categories") in table.file:
            values = _named(values, hdf5.values(table.file[place]))
        columns[name] = values
    return columns.pop(table.dtype.names[0]), columns


def _frame(group: Any) -> tuple[Any, dict[str, Any]]:
    if not hasattr(group, "keys"):
        return _early_frame(group)
    index = group.attrs.get("_index", "_index")
    # HDF5 takes a name such as CD4/CD8 for a path, so the group's own members will not do.
    columns = {str(name): _column(group[name], group) for name in group.attrs["column-order"]}
    return _column(group[index], group), {n: c for n, c in columns.items() if n != index}


def _matrix(node: Any) -> Any:
    if not hasattr(node, "keys"):
        check_array_bytes(node.nbytes, in_chunks=True)
        return node[()]
    by_rows, shape = hdf5.sparse_layout(node)
    kind = scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array
    parts = [node[name] for name in ("data", "indices", "indptr")]
    return hdf5.compressed(kind, parts, shape)


def _stored(path: Path, node: Any) -> Stored:
    if not hasattr(node, "keys"):
        return Stored(path, node.shape, node.dtype, node.name, node.chunks)
    by_rows, (rows, columns) = hdf5.sparse_layout(node)
    lines = (1, columns) if by_rows else (rows, 1)
    return Stored(path, (rows, columns), node["data"].dtype, node.name, lines)


def read_anndata(path: Path, reading: Reading) -> xr.DataArray:
    import h5py

    with h5py.File(path, "r") as file:
        layers = {name: f"layers/{name}" for name in file.get("layers", ())}
        # A layer can be called raw too, and then the other is known by its path.
        raw = "raw.X" if "raw.X" in file else "raw/X"
        places = {"X": "X", **layers, raw if "raw" in layers else "raw": raw}
        places = {name: place for name, place in places.items() if place in file}
        key = validation.one_of("key", reading.key or next(iter(places)), places)
        if len(places) > 1:
            reading.notes.append(f"Read {key!r}; set key for another of {listing(places)}.")
        genes = file[raw.replace("X", "var") if places[key] == raw else "var"]
        node, chunks = file[places[key]], reading.chunks
        values = _matrix(node) if chunks is None else _stored(path, node).in_chunks(chunks)
        array = labelled(values, _frame(file["obs"]), _frame(genes))
        if chunks is not None and hasattr(node, "keys"):
            array.attrs[STORED_SHARE] = node["data"].size / max(array.size, 1)
        return as_asked(array, reading)
