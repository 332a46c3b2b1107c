"""A table's text columns as numbers."""

from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io import numbers
from fabcv.io.cells import TEXT, Columns, Text
from fabcv.io.reading import Reading
from fabcv.io.tables import answers
from fabcv.io.tables.faults import Fault, refuse
from fabcv.numerics.arrays import Floats, Ints

_TRUTH = {"true": 1.0, "false": 0.0}


class Parser:
    """Reads text columns as numbers, under the decimal mark that the whole file points to."""

    def __init__(self, table: Columns, lines: Ints, reading: Reading, delimiter: str) -> None:
        self._lines, self._delimiter = lines, delimiter
        self._wanted, self._notes = reading, reading.notes
        self._texts = texts = {name: one for name, one in table.items() if one.dtype == TEXT}
        self._evidence = {name: numbers.evidence(column) for name, column in texts.items()}
        self._marks = {mark for found in self._evidence.values() for mark in found.only}
        chosen = {name: texts[name] for name in reading.columns or texts if name in texts}
        self._codings = answers.codings(chosen, reading)
        # For each column with values below a detection limit: their share, and the first one.
        self._censored: dict[str, tuple[float, str]] = {}
        self._faults: dict[str, Fault] = {}
        self._marked: dict[str, list[numbers.Marked]] = {}

    def _place(self, row: int, name: str) -> str:
        return f"Row {self._lines[row]}, column {name!r}"

    def _coded(self, name: str, column: Text, decimal: str) -> Floats:
        codes, values = self._codings[name], {}
        for cell in dict.fromkeys(cells := column.tolist()):
            other = np.nan if cell in self._wanted.missing else numbers.value_of(cell, decimal)
            values[cell] = codes.get(answers.plain(cell), other)
        if bad := [cell for cell, value in values.items() if value is None]:
            what = "is not on the scale of the other answers"
            self._faults[name] = Fault(self._place(cells.index(bad[0]), name), bad, what, True)
        return np.array([values[cell] for cell in cells], float)

    def _with_limits(self, name: str, cells: list[str], rows: Ints, decimal: str) -> list[Any]:
        """The numbers, with None for what is neither a number nor a detection limit."""
        values = [numbers.value_of(cell, decimal, flagged=True) for cell in cells]
        choice = self._wanted.below_limit
        others = (at for at, value in enumerate(values) if value is None)
        limits = {at: numbers.detection_limit(cells[at], decimal) for at in others}
        below = {at: limit for at, limit in limits.items() if limit is not None}
        for at, limit in below.items():
            place = f"{self._place(rows[at], name)}: {cells[at]!r}"
            values[at] = limit / 2 if choice == "half" else np.nan
            self._censored.setdefault(name, (len(below) / len(cells), place))
        if choice == "half" and (bare := [at for at in below if np.isnan(below[at])]):
            words = list(dict.fromkeys(cells[at] for at in bare))
            place = self._place(rows[bare[0]], name)
            self._faults[name] = Fault(place, words, "gives no limit to halve")
        return values

    def report(self, names: list[str]) -> None:
        """Says how these columns were read, or names everything that stands in the way."""
        faults = {name: self._faults[name] for name in names if name in self._faults}
        refuse(faults, self._limits(names), self._wanted, len(names))
        found = {name: self._marked[name] for name in names if name in self._marked}
        if flags := Counter(one.flag for marks in found.values() for one in marks if one.flag):
            self._notes.append(finding("flags_dropped", count=flags.total(), flags=first_of(flags)))
        if bracketed := [n for n, marks in found.items() if any(one.bracketed for one in marks)]:
            self._notes.append(finding("bracketed_negatives", names=first_of(bracketed, 3)))

    def _limits(self, names: list[str]) -> str:
        """The question, if the user has yet to say what becomes of detection limits."""
        found = {name: self._censored[name] for name in names if name in self._censored}
        if not found:
            return ""
        shares = [
            f"{share:.{0 if share >= 0.01 else 1}%} of {name!r}"
            for name, (share, _) in found.items()
        ]
        shown = ", ".join(shares[:30])
        if len(shares) > 30:
            shown += f" and some of {len(shares) - 30} more"
        if self._wanted.below_limit is None:
            return (
                f"{next(iter(found.values()))[1]} is a detection limit: the value lies somewhere "
                f"below it. So are {shown}. "
                'Choose `below_limit="half"` for half the limit, or `below_limit="missing"`.'
            )
        fate = "half the limit" if self._wanted.below_limit == "half" else "missing"
        self._notes.append(f"Values below a detection limit were read as {fate}: {shown}.")
        return ""

    @cached_property
    def _uses_flags(self) -> bool:
        """Some column has numbers both with them and without."""
        for column in self._texts.values():
            found = [c for c in column[:500].tolist() if numbers.is_number(c, flagged=True)]
            if len(set(map(numbers.is_number, found))) > 1:
                return True
        return False

    def _decimal(self, name: str, column: Text) -> str:
        found = self._evidence[name]
        if self._wanted.decimal or found.only:
            return self._wanted.decimal or next(iter(found.only))
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if found.either is None:
            return "."
        cell = str(column[found.either])
        may_group = self._delimiter == ";" or (self._delimiter != "," and found.small_whole)
        if "." in cell and not may_group:
            return "."
        raise InputError(
            f"{self._place(found.either, name)}: {cell!r} could have a decimal mark "
            "or a thousands separator. Set decimal to '.' or ','."
        )

    def parse(self, name: str, column: Text, *, must: bool) -> Floats | None:
        """The column's numbers, or None if it is text."""
        decimal = self._decimal(name, column)
        if name in self._codings:
            return self._coded(name, column, decimal)
        values = numbers.plain_floats(column) if decimal == "." else None
        if values is not None:
            return values
        values = np.full(len(column), np.nan)
        present = np.flatnonzero(~self._wanted.missing.mask(column))
        plain = numbers.plain_floats(column[present]) if decimal == "." else None
        found: Any = self._slowly(name, column, present, decimal, must) if plain is None else plain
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
        others = [cell for cell in spread if not numbers.resembles_number(cell)]
        flagged = sum(
            numbers.is_number(cell, flagged=True) and not numbers.may_be_a_name(cell)
            for cell in others
        )
        unread = len(others) - (flagged if flagged and self._uses_flags else 0)
        if not must and unread > len(spread) / 2:
            return None
        values = self._with_limits(name, cells, present, decimal)
        if None in values:
            bad = dict.fromkeys(c for c, value in zip(cells, values, strict=True) if value is None)
            what = "is not a number" + " with a decimal comma" * (decimal == ",")
            place = self._place(present[values.index(None)], name)
            lines = self._lines[present[[value is None for value in values]]]
            self._faults[name] = Fault(place, list(bad), what, lines=tuple(lines.tolist()))
            return [np.nan] * len(values)
        marks = list(map(numbers.marked, cells))
        self._marked[name] = [one for one in marks if one.flag or one.bracketed]
        symbols = [one.symbol for one in marks]
        kinds = {s for s, value in zip(symbols, values, strict=True) if value and value == value}
        if len(kinds) > 1:
            at = next(i for i, s in enumerate(symbols) if s != symbols[0])
            what = f"is not in the same unit as {cells[0]!r}"
            self._faults[name] = Fault(self._place(present[at], name), [cells[at]], what)
        if kinds - {""}:
            self._notes.append(f"The column {name!r} was read without its {kinds.pop()} signs.")
        return values
