"""Files that hold several tables, one below another."""

import itertools

import numpy as np

from fabcv._support.wording import counted
from fabcv.io.cells import Cells
from fabcv.io.reading import Reading, SeveralTables
from fabcv.io.tables.top import is_value

_LOOKED_AT = 30  # cells of a row


def _counts(cells: Cells, row: int, reading: Reading) -> tuple[int, int]:
    """Of values, counting those marked as missing, and of words."""
    present = [cell for cell in cells.text[row, :_LOOKED_AT].tolist() if cell]
    values = sum(is_value(cell, reading) or cell in reading.missing for cell in present)
    return values, len(present) - values


def _starts(cells: Cells, reading: Reading) -> list[int]:
    """A table starts at a header that is set off from the data above by a blank row or a title."""
    is_title = (cells.text[:, :_LOOKED_AT] != "").sum(axis=1) == 1
    starts = [0]
    for row in np.flatnonzero((np.diff(cells.lines) > 1) | is_title[:-1])[:5000] + 1:
        values, words = _counts(cells, row, reading)
        if values or words < 2 or row + 1 == len(cells):
            continue
        while row > starts[-1] and is_title[row - 1]:
            row -= 1
        header = row + int(np.argmin(is_title[row:]))
        above = range(max(starts[-1], row - 6), row)
        follows_data = sum(_counts(cells, r, reading)[0] > 1 for r in above) > 1
        if follows_data and _counts(cells, header + 1, reading)[0] > 1:
            starts.append(int(row))
    return starts


def _title(block: Cells) -> str:
    is_title = (block.text[:20] != "").sum(axis=1) == 1
    count = int(np.argmin(is_title))
    return "".join(block.text[count - 1].tolist())[:60] if count else ""


def chosen_block(cells: Cells, reading: Reading) -> Cells:
    """The table that `key` names, by its number or its title, or that `header` is in."""
    edges = [*_starts(cells, reading), len(cells)]
    blocks = [cells[start:end] for start, end in itertools.pairwise(edges)]
    key = reading.key
    if len(blocks) == 1 and key is None:
        return cells
    if key is None:
        found = [n for n, block in enumerate(blocks, 1) if reading.header in block.lines]
    elif key.isdecimal():
        found = [int(key)] if 1 <= int(key) <= len(blocks) else []
    else:
        titles = (_title(block).casefold() for block in blocks)
        found = [n for n, title in enumerate(titles, 1) if key.casefold() in title]
    described = [
        f"{number}, {f'{_title(block)!r}, ' * bool(_title(block))}in rows {block.lines[0]} to "
        f"{block.lines[-1]}"
        for number, block in enumerate(blocks, 1)
    ]
    if len(found) != 1:
        count = "two tables" if len(blocks) == 2 else counted(len(blocks), "table")
        raise SeveralTables(
            f"The file holds {count}: {'; '.join(described[:12])}. Set `key` to the number of one, "
            "or to words of its title.",
            map(str, range(1, len(blocks) + 1)),
        )
    reading.notes.append(f"Read the table {described[found[0] - 1]}.")
    return blocks[found[0] - 1]
