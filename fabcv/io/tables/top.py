"""The top of a grid of cells, from which its layout is judged."""

import itertools
import re
from collections import Counter

import numpy as np

from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number, may_be_a_name, resembles_number, value_of
from fabcv.io.reading import Reading
from fabcv.io.tables import answers, roles

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 150, 200


def is_value(cell: str, reading: Reading) -> bool:
    return (
        is_number(cell, flagged=True)
        or answers.is_answer(cell, reading.codes)
        or (cell[:1] in "<≤" and resembles_number(cell))
    )


def _is_dated(label: str) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|20)\d\d", label)) or roles.are_dates([label])


class Top:
    """The top of the grid, and which of its columns are mostly numbers."""

    def __init__(self, cells: Cells, reading: Reading) -> None:
        self.rows: list[list[str]] = cells.text[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS].tolist()
        self.number = np.array([[is_value(cell, reading) for cell in row] for row in self.rows])
        for at, column in enumerate(zip(*self.rows, strict=True)):
            # "1. How often" may be a question, but only an answer recurs.
            numbered = {c for c, n in Counter(column).items() if n > 1 and answers.own_number(c)}
            self.number[:, at] |= [cell in numbered for cell in column]
        present = np.array([[cell not in reading.missing for cell in row] for row in self.rows])
        for at, row in enumerate(self.rows):
            # A header has 1a, 1b, 2a. A row of provisional values below it has 54p, 33p.
            names = np.array(list(map(may_be_a_name, row)))
            letters = Counter(cell[-1] for cell in itertools.compress(row, names))
            varied = max(letters.values(), default=0) < 0.75 * letters.total()
            if varied or not present[:at, names].any(axis=0).all():
                self.number[at, names] = False
        self.word = present & ~self.number
        self.filled = (cells.text[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS] != "").sum(axis=1)
        lower = slice(len(self.rows) // 2, None)
        self.numeric = self.number[lower].sum(axis=0) > self.word[lower].sum(axis=0)
        self.width = float(np.median(self.filled[lower]))
        self._lengths = cells.lengths[:_SAMPLE_ROWS]

    def over_numbers(self, row: int) -> list[str]:
        """Its cells in the numeric columns."""
        return list(itertools.compress(self.rows[row], self.numeric))

    def is_sparse(self, row: int) -> bool:
        if self.is_comment(row):
            return True
        return bool(self.filled[row] <= max(1, self.width / 2) and self.filled[row] < self.width)

    def is_comment(self, row: int) -> bool:
        usual = np.median(self._lengths[len(self.rows) // 2 :])
        return self.rows[row][0].startswith(("#", "%", "//")) and self._lengths[row] != usual

    def is_wordy(self, row: int) -> bool:
        words, numbers = self.word[row, self.numeric].sum(), self.number[row, self.numeric].sum()
        return bool(words and words >= numbers)

    def gives_units(self, row: int) -> bool:
        dashes = set(self.rows[row]) <= {"", "-", "–"}
        return dashes or (self.is_wordy(row) and not self.number[row, self.numeric].any())

    def end_of_descriptions(self, header: int) -> int:
        """Agencies describe their series in any number of rows, which end where the dates begin."""
        labels, first = [row[0] for row in self.rows], header + 1
        while first < len(labels) and not _is_dated(labels[first]):
            first += 1
        dates = list(map(_is_dated, labels[first : first + 5]))
        if dates != [True] * 5 or any(re.search(r"\d", one) for one in labels[header + 1 : first]):
            return 0
        bare = [row for row in range(header, first) if not self.number[row, self.numeric].any()]
        return max(bare, default=-1) + 1

    def gives_codes(self, row: int) -> bool:
        """Small whole numbers above measurements, under a label that is unlike the others."""
        later, own = range(row + 3, min(row + 23, len(self.rows))), self.values(row)
        label, labels = self.rows[row][0], [self.rows[other][0] for other in later]
        if len(later) < 5 or not own.size or not self.word[row, 0] or roles.are_dates([label]):
            return False
        unlike = label.endswith(":") or roles.are_dates(labels) or self.number[later, 0].all()
        measured = all((self.values(other)[1:] % 1).any() for other in later)
        return bool(unlike and measured and not (own % 1).any() and np.abs(own).max() < 100)

    def gives_classes(self, row: int) -> bool:
        """Such as "Label,0,1,0,1" above the genes."""
        cells = self.over_numbers(row)
        coded, label = self.number[row, self.numeric].all(), self.rows[row][0]
        few = 1 < len(set(cells) - {""}) <= len(cells) / 2
        return few and not self.numeric[0] and roles.names_classes(label, coded=bool(coded))

    def may_give_classes(self, row: int) -> bool:
        """Two or three whole numbers, again and again, above rows of measurements."""
        later, own = range(row + 1, min(row + 21, len(self.rows))), self.values(row)
        if len(later) < 5 or own.size < 6 or not self.word[row, 0] or (own % 1).any():
            return False
        varied = all(len(set(self.values(other))) > 0.7 * own.size for other in later)
        return varied and len(set(own)) in (2, 3)

    def numbers_the_groups(self, row: int) -> bool:
        """Such as 1, 2, 3, 1, 2, 3 under two headings, or years under each of several."""
        own = self.values(row)
        runs = np.split(own, np.flatnonzero(np.diff(own) <= 0) + 1)
        same = len(runs) > 1 and all(np.array_equal(run, runs[0]) for run in runs)
        headings = set(self.over_numbers(row - 1)) - {""}
        whole = len(runs[0]) > 1 and not (own % 1).any()
        return bool(row and same and whole and len(headings) == len(runs))

    def names_the_labels(self, row: int, *, stacked: bool) -> bool:
        """pandas puts the name of the index on a row of its own, below a `stacked` header."""
        cells = self.rows[row][: self.filled[row]]
        if not self.word[row, : len(cells)].all() or self.numeric[1 : len(cells)].any():
            return False
        unlike = roles.names_a_label(cells[0]) or not re.search(r"\d", cells[0])
        return self.is_sparse(row) and (roles.names_a_label(cells[0]) or (stacked and unlike))

    def is_prose(self, row: int) -> bool:
        """Such as the questions of a survey."""
        cells = self.over_numbers(row)
        prose = [len(cell.split()) > 3 or cell.endswith(("?", '"}')) for cell in cells]
        return 2 * sum(prose) >= len(prose)

    def values(self, row: int) -> np.ndarray:
        cells = [self.rows[row][column] for column in np.flatnonzero(self.number[row])]
        found = (value_of(cell, "," if "," in cell else ".") for cell in cells)
        return np.array([value for value in found if value is not None])
