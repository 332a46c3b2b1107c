"""Finds the table in a grid of cells: its header, and the titles and footers around it."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from fabcv._support.wording import counted
from fabcv.errors import InputError
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number
from fabcv.io.reading import Reading
from fabcv.io.tables.blocks import chosen_block
from fabcv.io.tables.footers import footer_rows
from fabcv.io.tables.header import commented_names, find_header
from fabcv.io.tables.top import Top


@dataclass
class Table:
    names: list[str] | None  # "" where the header has none
    body: Cells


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


def _without_given_rows(cells: Cells, reading: Reading) -> Cells:
    if not reading.skip_rows:
        return cells
    if (last := max(reading.skip_rows)) > cells.lines[-1]:
        raise InputError(f"skip_rows holds {last}, but the last row is {cells.lines[-1]}.")
    reading.notes.append(f"Skipped as asked: {_rows(reading.skip_rows)}.")
    if not len(cells := cells[~np.isin(cells.lines, reading.skip_rows)]):
        raise InputError("skip_rows leaves no rows.")
    return cells


def _rows(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
    return f"row{'s' * (len(lines) > 1)} {shown}"


def _names(cells: Cells, row: int, body: Cells, usual: int) -> list[str]:
    names = commented_names(cells, row, usual) or cells.text[row, : cells.lengths[row]].tolist()
    if usual == len(names) + 1 and (body.text[:, usual - 1] != "").any():
        names = ["", *names]  # R's write.table leaves the row names without a header
    # macOS stores accents apart from their letters, and such names would not match typed ones.
    return [unicodedata.normalize("NFC", name) for name in names]


@np.errstate(all="ignore")  # a cell can be 1e999
def find_table(cells: Cells, reading: Reading) -> Table:
    cells = _padded_if_triangle(chosen_block(_without_given_rows(cells, reading), reading))
    header, guessing, skipped = reading.header, reading.skip_rows is None, []
    if header:
        if header not in cells.lines:
            raise InputError(f"header is {header}, but that row is blank or past the end.")
        above = cells.lines < header
        skipped, cells = cells.lines[above].tolist(), cells[~above]
    top = Top(cells, reading)
    row, start = find_header(top, cells) if header is None else (0 if header else None, 0)
    if (
        header is None
        and row is None
        and start
        and commented_names(cells, start - 1, cells.lengths[start])
    ):
        row = start - 1
        reading.notes.append(f"The comment in row {cells.lines[row]} names the columns.")
    skipped += cells.lines[: start if row is None else row].tolist()
    if row is not None:
        start = row + 1
        while (
            guessing
            and start < min(len(top.rows) - 1, row + 4)
            and (top.gives_units(start) or top.gives_codes(start))
        ):
            skipped.append(int(cells.lines[start]))
            start += 1
    body = cells[start:]
    if not len(body):
        raise InputError("The file has no rows of data below its header.")
    usual = Counter(body.lengths.tolist()).most_common(1)[0][0]
    dropped = np.strings.startswith(body.text[:, 0], "#") & (body.lengths == 1) & (usual > 1)
    dropped[footer_rows(body, usual, top, reading) if guessing else []] = True
    if dropped.any():
        skipped, body = skipped + body.lines[dropped].tolist(), body[~dropped]
    if skipped:
        reading.notes.append(
            f"Skipped as titles, units, codes, totals or remarks: {_rows(skipped)}."
        )
    names = None if row is None else _names(cells, row, body, usual)
    width = usual if names is None else len(names)
    if names is None:
        reading.notes.append("The file has no header, so columns are named by their numbers.")
    _check_lengths(body, width if names and any(names[usual:]) else usual, width)
    return Table(names, Cells(body.text[:, :width], body.lines, body.lengths))
