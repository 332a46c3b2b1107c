"""From a table's named columns to a DataArray of variables, row labels and coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io import numbers
from fabcv.io.cells import TEXT, Text
from fabcv.io.reading import Reading
from fabcv.io.tables import roles
from fabcv.labelled.labels import unique_names
from fabcv.numerics.arrays import Floats, Ints

_TRUTH = {"true": 1.0, "false": 0.0}
_USUAL_CODES = (-99, -999, -9999, -99999)


class _Parser:
    """Reads text columns as numbers, under the decimal mark that the whole file points to."""

    def __init__(
        self,
        texts: dict[str, Text],
        lines: Ints,
        reading: Reading,
        delimiter: str,
        notes: list[str],
    ) -> None:
        self._lines, self._wanted, self._delimiter, self._notes = lines, reading, delimiter, notes
        self._evidence = {name: numbers.evidence(column) for name, column in texts.items()}
        self._marks = {mark for found in self._evidence.values() for mark in found.only}

    def _decimal(self, name: str, column: Text) -> str:
        found = self._evidence[name]
        if self._wanted.decimal or found.only:
            return self._wanted.decimal or next(iter(found.only))
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if found.either is None:
            return "."
        cell = str(column[found.either])
        point_is_usual = self._delimiter == "," or (
            self._delimiter != ";" and not found.small_whole
        )
        if "." in cell and point_is_usual:
            return "."
        raise InputError(
            f"Row {self._lines[found.either]}, column {name!r}: {cell!r} could have a decimal mark "
            "or a thousands separator. Set decimal to '.' or ','."
        )

    def parse(self, name: str, column: Text, *, must: bool) -> Floats | None:
        """The column's numbers, or None if it is text."""
        decimal = self._decimal(name, column)
        values = numbers.plain_floats(column) if decimal == "." else None
        if values is not None:
            return values
        values = np.full(len(column), np.nan)
        present = np.flatnonzero(~self._wanted.missing.mask(column))
        plain = numbers.plain_floats(column[present]) if decimal == "." else None
        found: Any = (
            plain if plain is not None else self._slowly(name, column, present, decimal, must)
        )
        if found is None:
            return None
        values[present] = found
        return values

    def _slowly(
        self, name: str, column: Text, present: Ints, decimal: str, must: bool
    ) -> list[Any] | None:
        cells = column[present].tolist()
        if cells and all(cell.lower() in _TRUTH for cell in cells):
            self._notes.append(f"The column {name!r} was read as 1 for true and 0 for false.")
            return [_TRUTH[cell.lower()] for cell in cells]
        spread = cells[:: max(1, len(cells) // 500)]
        if not must and sum(map(numbers.resembles_number, spread)) < len(spread) / 2:
            return None
        values = [numbers.value_of(cell, decimal) for cell in cells]
        if None in values:
            at = values.index(None)
            raise InputError(
                f"Row {self._lines[present[at]]}, column {name!r}: {cells[at][:60]!r} is not a "
                f"number{' with a decimal comma' * (decimal == ',')}. Correct it, list it in "
                "missing, or drop the column."
            )
        symbols = [numbers.undecorated(cell)[1] for cell in cells]
        kinds = {symbol for symbol, value in zip(symbols, values, strict=True) if value}
        if len(kinds) > 1:
            at = next(i for i, s in enumerate(symbols) if s != symbols[0])
            raise InputError(
                f"Row {self._lines[present[at]]}, column {name!r}: {cells[at]!r} is not in the "
                f"same unit as {cells[0]!r}. Write them alike."
            )
        if kinds - {""}:
            self._notes.append(f"The column {name!r} was read without its {kinds.pop()} signs.")
        return values


def _labels(column: NDArray[Any]) -> NDArray[Any]:
    return roles.as_labels(column.tolist()) if column.dtype == TEXT else column


def _row_labels(others: dict[str, NDArray[Any]], ids: list[str], reading: Reading) -> str | None:
    def distinct(name: str) -> bool:
        return len(set(others[name].tolist())) == len(others[name])

    def dated(name: str) -> bool:
        column = others[name]
        return column.dtype.kind == "M" or (
            column.dtype == TEXT and roles.are_dates(column.tolist())
        )

    if reading.labels:
        return reading.labels
    marked = [*sorted(ids, key=dated), *filter(dated, others)]
    return next(filter(distinct, [*marked, *list(others)[:1]]), next(iter(marked), None))


def _note_codes(values: Floats, notes: list[str]) -> None:
    if not np.isnan(values).all() and (lowest := np.nanmin(values)) in _USUAL_CODES:
        notes.append(
            f"The value {lowest:.0f} was read as a number. If it is a code, list it in missing."
        )


def assemble(
    names: list[str] | None,
    columns: Sequence[NDArray[Any]] | Text,
    lines: Ints,
    reading: Reading,
    *,
    delimiter: str = ",",
    index: int = 0,
) -> xr.DataArray:
    """Columns are text, numbers or dates. The first `index` of them are known to be labels."""
    notes = reading.notes
    used = [
        position
        for position, column in enumerate(columns)
        if (names and names[position]) or column.dtype != TEXT or (column != "").any()
    ]
    given = [names[position] if names else "" for position in used]
    numbered = [
        name or f"{'column ' * bool(names)}{position + 1}"
        for name, position in zip(given, used, strict=True)
    ]
    table = dict(zip(unique_names(numbered), (columns[p] for p in used), strict=True))
    if repeated := [old for old, new in zip(numbered, table, strict=True) if old != new]:
        notes.append(f"Repeated column names were numbered: {listing(dict.fromkeys(repeated))}.")
    reading.check(list(table))
    first, chosen = next(iter(table)), set(reading.columns or ())
    marked = {reading.labels, *list(table)[: index or bool(names and not given[0])]}
    dropped = set(reading.drop)
    table = {name: column for name, column in table.items() if name not in dropped}
    ids = [n for n in table if (n in marked or roles.always_a_label(n)) and n not in chosen]
    candidates = {n: column for n, column in table.items() if n not in ids}
    texts = {name: column for name, column in candidates.items() if column.dtype == TEXT}
    parser = _Parser(texts, lines, reading, delimiter, notes)
    variables, left_out = {}, set()
    for name, column in candidates.items():
        unwanted = reading.columns is not None and name not in chosen
        try:
            values = parser.parse(name, column, must=name in chosen) if name in texts else column
        except InputError:
            if not unwanted:
                raise
            left_out.add(name)
            continue
        if values is None or values.dtype.kind not in "biuf":
            if name in chosen:
                raise InputError(f"The column {name!r} does not hold numbers.")
        elif name not in chosen and roles.numbers_label_rows(name, values, first=name == first):
            ids.append(name)
        elif unwanted:
            left_out.add(name)
        else:
            variables[name] = values
    if not variables:
        raise InputError(
            f"No column of numbers is left among {listing(table)}. "
            "If the file is split wrongly, set delimiter, decimal or header."
        )
    order = (
        list(variables)
        if reading.columns is None
        else [n for n in reading.columns if n in variables]
    )
    matrix = np.array([variables[name] for name in order], dtype=float).T
    matrix[np.isin(matrix, reading.missing.codes)] = np.nan
    _note_codes(matrix, notes)
    others = {n: column for n, column in table.items() if n not in variables and n not in left_out}
    coordinates: dict[str, Any] = {"variable": np.array(order, dtype=object)}
    if label := _row_labels(others, ids, reading):
        coordinates["observation"] = _labels(others.pop(label))
        unnamed = label == first and not given[0]
        notes.append(
            f"The rows are labelled by the {'first column' if unnamed else f'column {label!r}'}."
        )
    if others:
        notes.append(f"Kept as coordinates, not as variables: {listing(others)}.")
    free = unique_names(["variable", "observation", *others])[2:]
    coordinates |= {
        n: ("observation", _labels(c)) for n, c in zip(free, others.values(), strict=True)
    }
    return xr.DataArray(matrix, dims=("observation", "variable"), coords=coordinates)
