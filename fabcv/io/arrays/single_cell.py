"""Matrix Market and .h5ad files, in which sparse counts mostly come.

.h5ad is read by h5py, from its published layout. The package anndata would hold pandas at an old
version, and could not check the size first.
"""

import gzip
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from fabcv._support import validation
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading
from fabcv.io.tables.delimited import read_delimited
from fabcv.labelled.input.sources import annotated


def _beside(path: Path, *names: str) -> list[str]:
    """The labels in a list that 10x Genomics puts beside its matrix."""
    prefix = path.name.partition("matrix.mtx")[0]
    files = (path.with_name(f"{prefix}{name}.tsv{end}") for name in names for end in ("", ".gz"))
    found = next((file for file in files if file.is_file()), None)
    return read_delimited(found, "\t", None, [])[0].text[:, 0].tolist() if found else []


def read_matrix_market(path: Path, reading: Reading) -> xr.DataArray:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as file:
        sizes = next(line for line in file if line.strip() and not line.startswith(b"%"))
        rows, columns, *entries = map(int, sizes.split())
        check_array_bytes(8 * rows * columns + 24 * sum(entries))
        file.seek(0)
        values = scipy.io.mmread(file)
    data = labelled(values.toarray() if scipy.sparse.issparse(values) else values)
    genes, cells = _beside(path, "features", "genes"), _beside(path, "barcodes")
    if (len(genes), len(cells)) == data.shape:
        reading.notes.append(
            "The lists beside the matrix name its rows as genes, and its columns as cells."
        )
        data = labelled(data.values.T).assign_coords(variable=genes, observation=cells)
    return as_asked(data, reading)


def is_anndata(path: Path) -> bool:
    import h5py

    with h5py.File(path, "r") as file:
        return "obs" in file and "var" in file and ("X" in file or "layers" in file)


def _column(node: Any, frame: Any = None) -> Any:
    if hasattr(node, "keys"):
        if "codes" in node:
            return _named(_column(node["codes"]), _column(node["categories"]))
        values = _column(node["values"])
        return np.where(node["mask"][()], "" if values.dtype == object else np.nan, values)
    check_array_bytes(node.nbytes)
    if frame is not None and "categories" in node.attrs:  # before anndata 0.8
        return _named(node[()], _column(frame.file[node.attrs["categories"]]))
    return node.asstr()[()] if node.dtype.kind in "OS" else node[()]


def _named(codes: Any, categories: Any) -> Any:
    return np.array([*map(str, categories), ""], object)[codes]


def _frame(group: Any) -> tuple[Any, dict[str, Any]]:
    if not hasattr(group, "keys"):
        raise InputError(
            "This .h5ad file is of an early kind. Open it in anndata and write it again."
        )
    columns = {name: _column(node, group) for name, node in group.items() if name != "__categories"}
    return columns.pop(group.attrs.get("_index", "_index")), columns


def _matrix(node: Any) -> Any:
    if not hasattr(node, "keys"):
        check_array_bytes(node.nbytes)
        return node[()]
    shape, parts = (
        tuple(map(int, node.attrs["shape"])),
        [node[n] for n in ("data", "indices", "indptr")],
    )
    check_array_bytes(
        math.prod(shape) * parts[0].dtype.itemsize + sum(part.nbytes for part in parts)
    )
    by_rows = "csr" in str(node.attrs["encoding-type"])
    matrix = (scipy.sparse.csr_array if by_rows else scipy.sparse.csc_array)(
        tuple(part[()] for part in parts), shape
    )
    matrix.check_format()  # SciPy would otherwise trust the indices
    return matrix.toarray()


def read_anndata(path: Path, reading: Reading) -> xr.DataArray:
    import h5py

    with h5py.File(path, "r") as file:
        places = {
            "X": "X",
            **{name: f"layers/{name}" for name in file.get("layers", ())},
            "raw": "raw/X",
        }
        places = {name: place for name, place in places.items() if place in file}
        key = validation.one_of("key", reading.key or next(iter(places)), places)
        if len(places) > 1:
            reading.notes.append(f"Read {key!r}; set key for another of {listing(places)}.")
        genes = file["raw/var" if key == "raw" else "var"]
        return as_asked(
            annotated(_matrix(file[places[key]]), _frame(file["obs"]), _frame(genes)), reading
        )
