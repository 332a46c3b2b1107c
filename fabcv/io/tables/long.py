"""`long=`: a table with a row for each value, made wide."""

import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io.arrays.selection import as_asked
from fabcv.io.cells import TEXT, Columns
from fabcv.io.limits import check_table_cells
from fabcv.io.reading import Reading
from fabcv.io.tables import roles
from fabcv.io.tables.parser import Parser
from fabcv.labelled.input.long import follows, numbered
from fabcv.labelled.input.matching import spelt_alike
from fabcv.labelled.input.sources import annotated
from fabcv.numerics.arrays import Floats, Ints


def _values(name: str, table: Columns, lines: Ints, reading: Reading, delimiter: str) -> Floats:
    values: Any = table[name]
    if values.dtype == TEXT:
        parser = Parser({name: values}, lines, replace(reading, columns=None), delimiter)
        values = parser.parse(name, values, must=True)
        parser.report([name])
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The column {name!r} does not hold numbers. Name the values last in `long`."
        )
    return np.asarray(values, float)


def _composed(column: NDArray[Any]) -> NDArray[Any]:
    """macOS stores accents apart from their letters, and such a name looks the same."""
    if column.dtype != TEXT:
        return column
    return np.array([unicodedata.normalize("NFC", cell) for cell in column.tolist()], TEXT)


def _check_keys(keys: Columns, places: Ints, lines: Ints) -> None:
    for name, column in keys.items():
        if (blank := column == "" if column.dtype == TEXT else pd.isna(column)).any():
            raise InputError(f"Row {lines[blank.argmax()]} has no {name!r}. Fill it in.")
    if (repeats := pd.Index(places).duplicated()).any():
        first, second = np.flatnonzero(places == places[repeats.argmax()])[:2]
        key = " and ".join(f"{name} {str(column[first])!r}" for name, column in keys.items())
        raise InputError(
            f"Rows {lines[first]} and {lines[second]} both have {key}. In all, {repeats.sum():,} "
            f"of {len(lines):,} rows repeat a pair. Average the repeats, or give each its own name."
        )


def widened(table: Columns, lines: Ints, reading: Reading, delimiter: str) -> xr.DataArray:
    """Columns that describe the observations, or the variables, become their coordinates."""
    assert reading.long is not None
    replace(reading, columns=reading.long, drop=[]).check(list(table))
    *names, value = reading.long
    table = table | {name: _composed(table[name]) for name in names}
    keys = rows, columns = [numbered(table[name]) for name in names]
    firsts = [np.unique(key, return_index=True)[1] for key in keys]
    height, width = map(len, firsts)
    _check_keys({name: table[name] for name in names}, rows * width + columns, lines)
    for name in names:
        labels = list(map(str, table[name].tolist()))
        for rare, common in spelt_alike(labels)[:1]:
            where = f"line {lines[labels.index(rare)]}"
            said = finding("spelt_alike", name=name, rare=rare, common=common, where=where)
            reading.warnings.append(said)
    check_table_cells(height * width, 8)
    matrix = np.full((height, width), np.nan)
    matrix[rows, columns] = _values(value, table, lines, reading, delimiter)
    about: tuple[Columns, Columns] = {}, {}
    others = [name for name in table if name not in (*reading.long, *reading.drop)]
    for name in others:
        numbers = numbered(table[name])
        if (side := next((at for at in (0, 1) if follows(numbers, keys[at])), None)) is not None:
            cells = table[name][firsts[side]]
            about[side][name] = roles.typed(cells.tolist()) if cells.dtype == TEXT else cells
    lost = first_of(name for name in others if name not in about[0] | about[1])
    reading.notes.append(
        finding("widened", rows=names[0], columns=names[1], values=value, lost=lost)
    )
    observations = roles.row_labels(table[names[0]][firsts[0]], reading.notes)
    variables = np.array(list(map(str, table[names[1]][firsts[1]].tolist())), object)
    data = annotated(matrix, (observations, about[0]), (variables, about[1]))
    return as_asked(data, replace(reading, drop=[n for n in reading.drop if n not in table]))
