"""R's .rds and .RData files: their data frames and matrices. Nothing in them is run."""

import bz2
import gzip
import lzma
import re
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_table_bytes
from fabcv.io.numbers import is_number
from fabcv.io.reading import Reading
from fabcv.io.tables.answers import FEWEST_ON_A_SCALE
from fabcv.io.tables.frames import from_frame
from fabcv.labelled.input.labels import TRANSPOSED
from fabcv.labelled.input.orientation import rows_are_features

START = rb"RD[XA][23]\r?\n|X\n\0\0\0[\2\3]"
SUFFIXES = (".rds", ".rda", ".rdata")
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        opened = _PACKERS.get(file.read(2), open)
    with opened(path, "rb") as file:
        while file.read(2**24):
            check_table_bytes(file.tell())
        file.seek(0)
        return bytes(file.read())


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _series(values: Any, attributes: Any) -> pd.DataFrame:
    """A `ts` object. Months and quarters become dates."""
    start, _, frequency = attributes["tsp"]
    frame = pd.DataFrame(_floats(values).reshape(len(values), -1))
    if isinstance(values, xr.DataArray):
        frame.columns = values.get_index(values.dims[-1])
    times = start + np.arange(len(frame)) / frequency
    months = (np.round(12 * times) - 12 * 1970).astype(int).astype("M8[M]").astype("M8[s]")
    return frame.set_axis(pd.Index(months if frequency in (4, 12) else times, name="time"))


class _Sparse(NamedTuple):
    matrix: Any
    rows: Any
    columns: Any


def _sparse(slots: Any, _: Any) -> _Sparse:
    matrix = scipy.sparse.csc_array((slots.x, slots.i, slots.p), tuple(slots.Dim))
    matrix.check_format()
    rows, columns = slots.Dimnames.values() if isinstance(slots.Dimnames, dict) else slots.Dimnames
    return _Sparse(matrix, rows, columns)


def _as_frame(matrix: Any) -> pd.DataFrame:
    if not isinstance(matrix, xr.DataArray):
        return matrix if isinstance(matrix, pd.DataFrame) else pd.DataFrame(_floats(matrix))
    return pd.DataFrame(_floats(matrix.data), *(matrix.indexes.get(dim) for dim in matrix.dims))


def _data_frame(usual: Any, columns: Any, attributes: Any) -> pd.DataFrame:
    """A column can be a matrix, as spectra often are. R numbers unnamed rows from 1."""
    if len(columns) < len(names := pd.Index(attributes.get("names", ()))):  # only the last is left
        repeated = listing(names[names.duplicated()])
        raise InputError(f"Columns share the names {repeated}. In R, use make.unique.")
    flat = {}
    for name, column in dict(columns).items():
        if np.ndim(column) < 2:
            flat[name] = column.data if isinstance(column, xr.DataArray) else column
            continue
        parts = _as_frame(column)
        flat |= {f"{name}.{n}" if parts.shape[1] > 1 else name: c.array for n, c in parts.items()}
    frame = usual(flat, attributes)
    numbered = frame.index.equals(pd.RangeIndex(1, len(frame) + 1))
    return frame.reset_index(drop=True) if numbered else frame


def _labelled_numbers(values: Any, attributes: Any) -> Any:
    """haven's, from SPSS, with the codes that they declare as missing."""
    if np.asarray(values).dtype.kind not in "iuf":
        return values
    values, (low, high) = _floats(values), attributes.get("na_range", (np.inf, np.inf))
    blank = np.isin(values, attributes.get("na_values", [])) | ((low <= values) & (values <= high))
    return np.where(blank, np.nan, values)


_CLASSES = {
    "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s"),
    "ts": _series,
    "dgCMatrix": _sparse,
    "haven_labelled": _labelled_numbers,
}


def _is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray | xr.DataArray):
        return value.ndim > 1 and value.dtype.kind in "biuf"
    return isinstance(value, pd.DataFrame | _Sparse)


def _tables_in(value: Any, name: str, depth: int = 2) -> dict[str, Any]:
    """Those inside lists are named as in R: study$counts."""
    if isinstance(value, dict) and depth >= 0:
        inner = (_tables_in(v, f"{name}${n}".lstrip("$"), depth - 1) for n, v in value.items())
        return {name: table for tables in inner for name, table in tables.items()}
    return {name or "data": value} if _is_table(value) else {}


def _workspace(node: Any, convert: Any) -> dict[str, Any]:
    """One by one, since rdata cannot convert every kind of object that lies beside the data."""
    found: dict[str, Any] = {}
    while node.tag is not None:
        found[name := str(convert(node.tag))] = None
        with suppress(AssertionError, NotImplementedError, RecursionError, TypeError, ValueError):
            found[name] = convert(node.value[0])
        node = node.value[1]
    return found


def tables(path: Path, encoding: str | None = None) -> dict[str, Any]:
    rdata, contents = import_extra("rdata", "files"), _unpacked(path)
    if not re.match(START + rb"|A\r?\n", contents):
        raise InputError("This is not one of R's own formats. In R, use saveRDS or write.csv.")
    usual = rdata.conversion.DEFAULT_CLASS_MAP
    classes = {**usual, **_CLASSES, "data.frame": partial(_data_frame, usual["data.frame"])}
    with warnings.catch_warnings(action="ignore"):  # of classes that it takes as their parents
        several = contents.startswith(b"RD")
        parsed = rdata.parser.parse_data(contents, extension=".rda" if several else ".rds")
        encoding = encoding or parsed.extra.encoding or "utf-8"
        convert = rdata.conversion.SimpleConverter(classes, default_encoding=encoding).convert
        found = _workspace(parsed.object, convert) if several else convert(parsed.object)
    if not (named := _tables_in(found, "")):
        held = f" It holds {listing(found)}." if isinstance(found, dict) else ""
        raise InputError(
            f"The file holds no data frame or matrix of numbers that can be read.{held} In R, take "
            "the table out of its object, as with assay(x) or as.matrix(x), and use saveRDS."
        )
    return named


def _from_sparse(table: _Sparse, reading: Reading) -> xr.DataArray:
    matrix, rows, columns = table
    if rows is None or not rows_are_features(rows, None, 3):  # however many cells there are
        return labelled(matrix, (rows, {}), (columns, {}))
    reading.notes.append(finding("turned", labels=first_of(rows[:2])))
    return labelled(matrix.T, (columns, {}), (rows, {})).assign_attrs({TRANSPOSED: "yes"})


def _groups(frame: pd.DataFrame) -> list[str]:
    """Factors, even of numbers, unless they share their levels as a scale's items do."""
    factors = frame.select_dtypes("category")
    levels = {name: tuple(c.cat.categories) for name, c in factors.items() if not c.cat.ordered}
    uses = Counter(level for own in levels.values() for level in own)
    return [
        str(name)
        for name, own in levels.items()
        if all(is_number(level) and uses[level] < FEWEST_ON_A_SCALE for level in own)
    ]


def read_r(path: Path, reading: Reading) -> xr.DataArray:
    found = tables(path, reading.encoding)
    table = found[choose_array(found, found, reading.key, reading.notes)]
    if isinstance(table, _Sparse):
        return as_asked(_from_sparse(table, reading), reading)
    if isinstance(table, np.ndarray):
        return as_asked(labelled(_floats(table)), reading)
    if table.ndim > 2:
        return as_asked(table.rename({dim: str(dim) for dim in table.dims}), reading)
    frame = _as_frame(table)
    return from_frame(frame, reading, _groups(frame))
