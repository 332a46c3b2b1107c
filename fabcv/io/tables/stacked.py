"""A header of several rows: parts of the columns' names, their units, and their classes."""

from collections import Counter

import numpy as np

from fabcv.explain.findings import finding, first_of
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number
from fabcv.io.reading import Reading
from fabcv.io.tables import roles
from fabcv.io.tables.top import Top

_MOST_HEADER_ROWS = 3  # above the names, and below them


def rows_above(cells: Cells, line: int) -> Cells:
    """The rows just above the header that may be a part of it."""
    row = first = int(np.searchsorted(cells.lines, line))
    while (
        first > max(row - _MOST_HEADER_ROWS, 0)
        and cells.lines[first - 1] == cells.lines[first] - 1
        and cells.lengths[first - 1] >= min(cells.lengths[row], 3)
        and (cells.text[first - 1, 1:] != "").any()
    ):
        first -= 1
    return cells[first:row]


def end_of_header(top: Top, row: int, *, stacked: bool) -> int:
    """After any rows of units, codes, classes or descriptions."""
    end, spare = row + 1, _MOST_HEADER_ROWS
    while end < len(top.rows) - 1 and spare:
        if not top.gives_classes(end):
            spare -= 1
            named = top.names_the_labels(end, stacked=stacked)
            if not (named or top.gives_units(end) or top.gives_codes(end)):
                break
        end += 1
    return max(end, top.end_of_descriptions(row))


def _spread(row: list[str], first: int) -> list[str]:
    """From `first` on, a heading holds for the blank cells to its right, as if they were merged."""
    wide = row[: first + 1]
    for cell in row[first + 1 :]:
        wide.append(cell or wide[-1])
    return wide


def _joined(rows: list[list[str]], main: int, *, repeated: bool) -> list[str]:
    """The names in the `main` row, completed from the other rows of the header.

    A blank takes another cell of its column. With `repeated`, a name that occurs twice gains one.
    """
    names = list(rows[main])
    blank = [at for at, name in enumerate(names) if not name]
    others = sorted(set(range(len(rows))) - {main}, key=lambda row: abs(row - main))
    for at in blank if blank != [0] else ():  # a blank corner alone marks the rows' labels
        names[at] = next((rows[row][at] for row in others if rows[row][at]), "")
    for row in others if repeated else ():
        counts = Counter(filter(None, names))
        cells = _spread(rows[row], 0) if row < main else rows[row]
        cells = [cells[0] * (counts[names[0]] > 1), *cells[1:]]  # the labels keep their name
        # If one name under a heading needs it, all take it.
        headings = {cells[at] for at, name in enumerate(names) if counts[name] > 1}
        pairs = [
            (cell if name and cell != name and cell in headings else "", name)
            for cell, name in zip(cells, names, strict=True)
        ]
        longer = [" ".join(filter(None, pair[:: 1 if row < main else -1])) for pair in pairs]
        names = longer if len(set(longer)) > len(set(names)) else names
    return names


def _is_merged(row: list[str]) -> bool:
    """If a class is named twice, a blank is rather one that is not known."""
    return len(set(row) - {""}) == len(row) - row.count("")


def _sorts_the_columns(row: list[str], top: Top) -> bool:
    """Into a few groups, under the name in its first cell."""
    few = 1 < len(set(row[1:]) - {""}) <= len(row) / 2
    worded = not any(map(is_number, row[1:30])) or roles.names_classes(row[0])
    return bool(row[0] and few and worded and not top.numeric[0])


def whole_header(
    names: list[str], above: Cells, below: Cells, top: Top, reading: Reading
) -> tuple[list[str], dict[str, list[str]], list[int]]:
    """The names, completed from the rows round them; the columns' groups; and the rows used."""
    upper, lower = (
        [(row + [""] * len(names))[: len(names)] for row in part.text.tolist()]
        for part in (above, below)
    )
    rows = dict(zip([*above.lines, *below.lines], [*upper, *lower], strict=True))
    used, corner = [], list(filter(None, lower[-1])) if lower else []
    if corner and corner == lower[-1][: len(corner)] and not top.numeric[1 : len(corner)].any():
        names, lower, used = [*corner, *names[len(corner) :]], lower[:-1], [below.lines[-1]]
    whole = _joined([*upper, names, *lower], len(upper), repeated=not reading.header)
    if changed := [at for at, name in enumerate(names) if name != whole[at]]:
        shown = first_of(whole[at] for at in changed[:2])
        reading.notes.append(finding("joined_header", names=shown))
        used += [n for n in rows if any(rows[n][at] in whole[at] for at in changed if rows[n][at])]
    groups = {n: _spread(row, 1) if _is_merged(row) else row for n, row in rows.items()}
    groups = {n: row for n, row in groups.items() if _sorts_the_columns(row, top)}
    return whole, {row[0].removesuffix(":"): row for row in groups.values()}, [*used, *groups]
