"""R's .rds and .RData files: their data frames and matrices. Nothing in them is run."""

import bz2
import gzip
import lzma
import re
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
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
from fabcv.io.tables.r_classes import Sparse, as_frame, converter, floats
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


def _is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray | xr.DataArray):
        return value.ndim > 1 and value.dtype.kind in "biuf"
    return isinstance(value, pd.DataFrame | Sparse)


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
    with warnings.catch_warnings(action="ignore"):  # of classes that it takes as their parents
        several = contents.startswith(b"RD")
        parsed = rdata.parser.parse_data(contents, extension=".rda" if several else ".rds")
        convert = converter(rdata, encoding or parsed.extra.encoding or "utf-8")
        found = _workspace(parsed.object, convert) if several else convert(parsed.object)
    if not (named := _tables_in(found, "")):
        held = f" It holds {listing(found)}." if isinstance(found, dict) else ""
        raise InputError(
            f"The file holds no data frame or matrix of numbers that can be read.{held} In R, take "
            "the table out of its object, as with assay(x) or as.matrix(x), and use saveRDS."
        )
    return named


def _from_sparse(table: Sparse, reading: Reading) -> xr.DataArray:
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
    if isinstance(table, Sparse):
        return as_asked(_from_sparse(table, reading), reading)
    if isinstance(table, np.ndarray):
        return as_asked(labelled(floats(table)), reading)
    if table.ndim > 2:
        return as_asked(table.rename({dim: str(dim) for dim in table.dims}), reading)
    frame = as_frame(table)
    return from_frame(frame, reading, _groups(frame))
