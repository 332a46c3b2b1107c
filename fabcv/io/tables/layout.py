"""Finds the table in a grid of cells: its header, and the titles and footers around it."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from fabcv._support.wording import counted
from fabcv.errors import InputError
from fabcv.io.cells import Cells
from fabcv.io.numbers import MissingWords, is_number, value_of
from fabcv.io.tables import roles

_SAMPLE_ROWS, _SAMPLE_COLUMNS = 150, 200
_SUMMARY_ROW = re.compile(r"(?i:(grand )?totals?|sum|summe|gesamt|mean|average|median|sd|std\.?):?")


@dataclass
class Table:
    names: list[str] | None  # "" where the header has none
    body: Cells


class _Sample:
    """The top of the grid, and which of its columns are mostly numbers."""

    def __init__(self, cells: Cells, missing: MissingWords) -> None:
        self.rows: list[list[str]] = cells.text[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS].tolist()
        self.number = np.array([[is_number(cell) for cell in row] for row in self.rows])
        present = np.array([[cell not in missing for cell in row] for row in self.rows])
        self.word = present & ~self.number
        self.filled = (cells.text[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS] != "").sum(axis=1)
        lower = slice(len(self.rows) // 2, None)
        self.numeric = self.number[lower].sum(axis=0) > self.word[lower].sum(axis=0)
        self.width = float(np.median(self.filled[lower]))
        self._lengths = cells.lengths[:_SAMPLE_ROWS]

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

    def values(self, row: int) -> np.ndarray:
        cells = [self.rows[row][column] for column in np.flatnonzero(self.number[row])]
        found = (value_of(cell, "," if "," in cell else ".") for cell in cells)
        return np.array([value for value in found if value is not None])


def _is_ordered(values: np.ndarray) -> bool:
    return len(values) >= 3 and bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _numbers_are_names(sample: _Sample, row: int, line: int) -> bool:
    """Whether a first row of numbers is a header, such as years, wavelengths or pandas' 0, 1, 2."""
    corner, later = sample.rows[row][0], range(row + 1, min(row + 30, len(sample.rows)))
    below = [sample.rows[other][0] for other in later]
    labelled = len(set(below)) == len(below) and "" not in below
    values = sample.values(row)
    if roles.names_a_label(corner):
        return True
    whole_below = all(cell.isdigit() or not is_number(cell) for cell in below)
    if not corner and labelled and whole_below and (_is_ordered(values) or not sample.numeric[0]):
        return True
    if (
        not _is_ordered(values)
        or sum(_is_ordered(sample.values(r)) for r in later) > len(later) / 4
    ):
        return False
    whole = (values == np.round(values)).all()
    fractions_below = any((sample.values(r) % 1).any() for r in later)
    even = whole and not np.diff(values, 2).any()
    if sample.word[row, sample.numeric].any() or (even and (fractions_below or len(values) > 7)):
        return True
    if len(values) >= 7 or (whole and fractions_below):
        raise InputError(
            f"Row {line} holds numbers in order, so it may be names or data. "
            f"Set header to {line} if it names the columns, or to 0 if there is no header."
        )
    return False


def _choose_header(sample: _Sample, first: int, cells: Cells) -> int:
    """Of two rows of words, one may group the columns or give their units."""
    second = first + 1
    if second >= len(sample.rows) or sample.is_sparse(second) or not sample.is_wordy(second):
        return first
    if sample.number[second, sample.numeric].any():
        return first
    upper, lower = (
        [sample.rows[r][c] for c in np.flatnonzero(sample.numeric)] for r in (first, second)
    )
    upper_names, lower_names = (len(set(row) - {""}) == len(row) for row in (upper, lower))
    units = all(re.fullmatch(r"[\[(].*[\])]|", cell) for cell in lower)
    if upper_names and (units or not lower_names):
        return first
    if lower_names and not upper_names:
        return _choose_header(sample, second, cells)
    raise InputError(
        f"Rows {cells.lines[first]} and {cells.lines[second]} could each name the columns. "
        "Set header to the number of the right one."
    )


def _find_header(sample: _Sample, cells: Cells) -> tuple[int | None, int]:
    """The header's row, if there is one, and otherwise the first row of data."""
    first = next((row for row in range(len(sample.rows)) if not sample.is_sparse(row)), 0)
    if not sample.numeric.any():
        return first, first
    # Settings such as "Year,2024" can precede the header of a narrow table.
    for row in range(first, min(first + 20, len(sample.rows))):
        if sample.is_wordy(row) and not sample.is_sparse(row):
            return _choose_header(sample, row, cells), row
        if not sample.is_sparse(row) and not sample.word[row, sample.numeric].any():
            break
    if _numbers_are_names(sample, first, int(cells.lines[first])):
        return first, first
    while first and not sample.word[first - 1].any():  # sparse, but data
        first -= 1
    return None, first


def _is_footer(row: list[str], length: int, usual: int, labelled: bool) -> bool:
    present = [cell for cell in row if cell]
    if _SUMMARY_ROW.fullmatch(present[0]):
        return True
    if any(map(is_number, present)) or len(present) > max(1, usual // 3):
        return False
    # A lone short word under a column of labels is an observation with no values.
    return length != usual or not labelled or len(present[0].split()) > 2 or ":" in present[0]


def _check_lengths(body: Cells, usual: int, width: int) -> None:
    too_long = (body.text[:, width:] != "").any(axis=1)
    odd = np.flatnonzero((body.lengths < min(usual, width)) | too_long)
    if odd.size:
        raise InputError(
            f"Row {body.lines[odd[0]]} has {counted(body.lengths[odd[0]], 'cell')}, but "
            f"the table has {width} columns. Mend that row, or set delimiter."
        )


def _padded_if_triangle(cells: Cells) -> Cells:
    """Correlations are often printed with each row one longer than the last."""
    steps = np.diff(cells.lengths[int(cells.lengths[0] > 2) :])
    if len(steps) < 2 or (steps != 1).any():
        return cells
    labelled = cells.lengths[0] > 2 and not is_number(cells.text[-1, 0])
    lengths = np.full(len(cells), cells.lengths[-1])
    lengths[0] = cells.lengths[0] if labelled else lengths[0]
    return Cells(cells.text, cells.lines, lengths)


def find_table(cells: Cells, header: int | None, missing: MissingWords, notes: list[str]) -> Table:
    """`header` is a row number in the file, 0 for none, or None to find it."""
    cells = _padded_if_triangle(cells)
    if header:
        if header not in cells.lines:
            raise InputError(f"header is {header}, but that row is blank or past the end.")
        above = cells.lines < header
        skipped, cells = cells.lines[above].tolist(), cells[~above]
        sample, top, start = _Sample(cells, missing), 0, 0
    else:
        sample = _Sample(cells, missing)
        found, start = _find_header(sample, cells) if header is None else (None, 0)
        top = -1 if found is None else found
        skipped = cells.lines[: start if found is None else top].tolist()
    if top >= 0:
        start = top + 1
        if start < len(sample.rows) - 1 and sample.gives_units(start):
            skipped.append(int(cells.lines[start]))
            start += 1
    body = cells[start:]
    if not len(body):
        raise InputError("The file has no rows of data below its header.")
    usual = Counter(body.lengths.tolist()).most_common(1)[0][0]
    dropped = np.strings.startswith(body.text[:, 0], "#") & (body.lengths == 1) & (usual > 1)
    for row in range(len(body) - 1, max(len(body) - 30, 0), -1):
        cells_of_row = body.text[row].tolist()
        if not _is_footer(cells_of_row, body.lengths[row], usual, not sample.numeric[0]):
            break
        dropped[row] = True
    if dropped.any():
        skipped, body = skipped + body.lines[dropped].tolist(), body[~dropped]
    if skipped:
        rows = ", ".join(map(str, skipped[:10])) + ", ..." * (len(skipped) > 10)
        notes.append(
            f"Skipped as titles, units, totals or remarks: row{'s' * (len(skipped) > 1)} {rows}."
        )
    if top < 0:
        notes.append("The file has no header, so columns are named by their numbers.")
        _check_lengths(body, usual, usual)
        return Table(None, Cells(body.text[:, :usual], body.lines, body.lengths))
    # macOS stores accents apart from their letters, and such names would not match typed ones.
    names = [
        unicodedata.normalize("NFC", n) for n in cells.text[top, : cells.lengths[top]].tolist()
    ]
    if usual == len(names) + 1 and (body.text[:, usual - 1] != "").any():
        names = ["", *names]  # R's write.table leaves the row names without a header
    if len(names) > usual and any(names[usual:]):
        usual = len(names)
    _check_lengths(body, usual, len(names))
    return Table(names, Cells(body.text[:, : len(names)], body.lines, body.lengths))
