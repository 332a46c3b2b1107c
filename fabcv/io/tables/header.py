"""Which row of a grid names the columns."""

import re

import numpy as np

from fabcv.errors import InputError
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number
from fabcv.io.tables import roles
from fabcv.io.tables.top import Top


def _is_ordered(values: np.ndarray) -> bool:
    return len(values) >= 3 and bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _are_years(values: np.ndarray) -> bool:
    return bool(values.size and (np.abs(values - 2000) <= 200).all() and not (values % 1).any())


def _numbers_are_names(sample: Top, row: int, line: int) -> bool:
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
    years_below = any(_are_years(sample.values(other)) for other in later)
    if _is_ordered(values) and _are_years(values) and not years_below:
        return True
    ordered_below = sum(_is_ordered(sample.values(other)) for other in later)
    if not _is_ordered(values) or ordered_below > len(later) / 4:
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


def _choose_header(sample: Top, first: int, cells: Cells) -> int:
    """Of two rows of words, one may group the columns or give their units."""
    second = first + 1
    if second >= len(sample.rows) or sample.is_sparse(second) or not sample.is_wordy(second):
        return first
    if sample.number[second, sample.numeric].any() or sample.rows[second] == sample.rows[first]:
        return first
    upper, lower = sample.over_numbers(first), sample.over_numbers(second)
    upper_names, lower_names = (len(set(row) - {""}) == len(row) for row in (upper, lower))
    units = all(re.fullmatch(r"[\[(].*[\])]|", cell) for cell in lower)
    wordier = int(sample.is_prose(second)) - int(sample.is_prose(first))
    # A row of descriptions repeats those names that need none, as "Start Date" for "StartDate".
    pairs = zip(sample.rows[first], sample.rows[second], strict=True)
    repeats = sum(bool(name) and name == other.replace(" ", "") for name, other in pairs) > 2
    if upper_names and (units or wordier > 0 or not lower_names or (repeats and not wordier)):
        return first
    if lower_names and (wordier < 0 or not upper_names or sample.rows[first][0].startswith("#")):
        return _choose_header(sample, second, cells)
    if not upper_names:  # each holds a part of the names, and `joined` will put them together
        fuller = len(set(lower) - {""}) >= len(set(upper) - {""})
        return _choose_header(sample, second, cells) if fuller else first
    raise InputError(
        f"Rows {cells.lines[first]} and {cells.lines[second]} could each name the columns. "
        "Set header to the number of the right one."
    )


def find_header(sample: Top, cells: Cells) -> tuple[int | None, int]:
    """The header's row, if there is one, and otherwise the first row of data."""
    first = next((row for row in range(len(sample.rows)) if not sample.is_sparse(row)), 0)
    if not sample.numeric.any():
        return first, first
    for row in range(first, min(first + 2, len(sample.rows))):
        if sample.numbers_the_groups(row):
            return row, row
    # Settings such as "Year,2024" can precede the header of a narrow table.
    for row in range(first, min(first + 20, len(sample.rows))):
        if sample.is_wordy(row) and not sample.is_sparse(row):
            return _choose_header(sample, row, cells), row
        is_data = not sample.word[row, sample.numeric].any() and not sample.gives_classes(row)
        if is_data and not sample.is_sparse(row):
            break
    if _numbers_are_names(sample, first, int(cells.lines[first])):
        return first, first
    while first and not sample.word[first - 1].any():  # sparse, but data
        first -= 1
    return None, first


def commented_names(cells: Cells, row: int, width: int) -> list[str] | None:
    """The names in a header that is written as a comment, as NumPy's `savetxt` does."""
    parts = cells.text[row, : cells.lengths[row]].tolist()
    if not parts[0].startswith(("#", "%")) or (parts[0] in "#%" and len(parts) == width):
        return None
    parts[0] = parts[0].lstrip("#% ")
    names = parts[0].split() if len(parts) == 1 else parts[not parts[0] :]
    return names if len(names) == width > 1 else None
