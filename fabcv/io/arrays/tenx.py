"""Matrix Market files, and 10x Genomics' folders and HDF5 files, which have genes in their rows."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes, check_sparse_shape
from fabcv.io.reading import Reading
from fabcv.io.tables.delimited import read_delimited
from fabcv.labelled.input.labels import unique_names
from fabcv.labelled.input.sources import Annotation

_ABOUT_GENES = ("symbol", "feature_type", "chromosome", "start", "end")


def matrix_in(folder: Path) -> list[Path]:
    """macOS leaves a hidden ._matrix.mtx beside the real one."""
    found = (one for one in folder.iterdir() if one.name.endswith((".mtx", ".mtx.gz")))
    return sorted(one for one in found if not one.name.startswith("."))


def _beside(path: Path, *names: str) -> Any:
    """The rows of a list that lies beside the matrix, and shares its prefix if it has one."""
    prefixes = path.name.partition("matrix.mtx")[0], path.name.partition("mtx")[0], ""
    endings = [f".{kind}{end}" for kind in ("tsv", "txt", "csv") for end in ("", ".gz")]
    files = (path.with_name(p + name + end) for p in prefixes for name in names for end in endings)
    if (found := next((file for file in files if file.is_file()), None)) is None:
        return None
    return read_delimited(found, "," if ".csv" in found.name else "\t", None, [])[0].text


def _annotation(rows: Any, count: int, usual: tuple[str, ...]) -> Annotation:
    """A list that is one row too long has a header."""
    if rows is None:
        return None, {}
    numbered = [f"column {number}" for number in range(2 + len(usual), rows.shape[1] + 1)]
    names = rows[0, 1:].tolist() if len(rows) > count else [*usual, *numbered]
    labels, *others = (np.array(column.tolist(), object) for column in rows[-count:].T)
    return labels, dict(zip(unique_names(names), others, strict=False))


def _by_cell(matrix: Any, cells: Annotation, genes: Annotation, reading: Reading) -> xr.DataArray:
    kinds = dict.fromkeys(genes[1].get("feature_type", ()))
    if len(kinds) > 1:
        reading.notes.append(finding("feature_types", kinds=first_of(kinds)))
    matrix = scipy.sparse.csr_array(matrix) if scipy.sparse.issparse(matrix) else matrix
    return as_asked(labelled(matrix, cells, genes), reading)


def read_matrix_market(path: Path, reading: Reading) -> xr.DataArray:
    if path.is_dir():
        if len(found := matrix_in(path)) > 1:
            names = listing(one.name for one in found)
            raise InputError(f"The folder holds several matrices: {names}. Give the path of one.")
        path = found[0]
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as file:
        sizes = next(line for line in file if line.strip() and not line.startswith(b"%"))
        rows, columns, *entries = map(int, sizes.split())
        check_sparse_shape((rows, columns), entries[0] if entries else rows * columns)
        check_array_bytes(8 * (3 * entries[0] + rows + columns if entries else rows * columns))
        file.seek(0)
        values = scipy.io.mmread(file)
    lists = _beside(path, "barcodes", "cells"), _beside(path, "features", "genes")
    lengths = [None if one is None else len(one) for one in lists]
    if lengths == [None, None]:
        return as_asked(labelled(values), reading)
    for spare in ((0,), (0, 1)):
        for matrix, genes_in in ((values.T, "rows"), (values, "columns")):
            pairs = zip(lengths, matrix.shape, strict=True)
            if all(length is None or length - side in spare for length, side in pairs):
                reading.notes.append(f"The lists beside the matrix name its {genes_in} as genes.")
                cells, genes = map(_annotation, lists, matrix.shape, ((), _ABOUT_GENES))
                return _by_cell(matrix, cells, genes, reading)
    listed = {"cells": lengths[0] or 0, "genes": lengths[1] or 0}
    reading.warnings.append(finding("lists_do_not_fit", rows=rows, columns=columns, **listed))
    return as_asked(labelled(values), reading)


def read_10x(path: Path, reading: Reading) -> xr.DataArray:
    """Before version 3, Cell Ranger wrote a group for each genome."""
    import h5py

    with h5py.File(path, "r") as file:
        groups = [name for name, one in file.items() if hasattr(one, "keys") and "indptr" in one]
        group = file[choose_array(groups, groups, reading.key, reading.notes)]
        parts = [group[name] for name in ("data", "indices", "indptr")]
        matrix = hdf5.compressed(scipy.sparse.csr_array, parts, group["shape"][()][::-1])
        places = {"id": "genes", "symbol": "gene_names"}
        if "features" in group:
            places = {"id": "features/id", "symbol": "features/name"}
            places |= {name: f"features/{name}" for name in ("feature_type", "genome")}
        about = {name: hdf5.values(group[at]) for name, at in places.items() if at in group}
        cells: Annotation = hdf5.values(group["barcodes"]), {}
    return _by_cell(matrix, cells, (about.pop("id"), about), reading)
