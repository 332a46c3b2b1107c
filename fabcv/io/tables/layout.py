"""Finds the table in a grid of cells: its header, and the titles and footers around it."""

import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from fabcv._support.wording import counted
from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number
from fabcv.io.reading import Reading
from fabcv.io.tables import roles
from fabcv.io.tables.blocks import chosen_block
from fabcv.io.tables.footers import footer_rows
from fabcv.io.tables.header import commented_names, find_header
from fabcv.io.tables.stacked import end_of_header, rows_above, whole_header
from fabcv.io.tables.top import Top
from fabcv.numerics.arrays import Bools


@dataclass
class Table:
    names: list[str] | None  # "" where the header has none
    body: Cells
    about: dict[str, list[str]]  # the header's rows that sort the columns into groups


def _label_rows(body: Cells, names: list[str] | None, top: Top, width: int) -> Bools:
    """Rows that stop after their labels, as a holiday's does after its date."""
    numbered = int(names is not None and (not names[0] or roles.names_a_label(names[0])))
    labels = numbered + int(np.argmax([*top.numeric[numbered:], True])) * top.numeric.any()
    short = body.lengths < width
    short[short] = (body.text[short, labels:] == "").all(axis=1)
    return short


def _check_lengths(body: Cells, usual: int, width: int, excused: Bools, given: list[int]) -> None:
    too_long = (body.text[:, width:] != "").any(axis=1)
    odd = np.flatnonzero(((body.lengths < min(usual, width)) & ~excused) | too_long)
    if lines := body.lines[odd].tolist():
        them = "them" if lines[1:] else "it"
        raise InputError(
            f"Row {body.lines[odd[0]]} has {counted(body.lengths[odd[0]], 'cell')}, but "
            f"the table has {width} columns."
            + f" Mend {_rows(lines)}, or set delimiter."
            + f" To leave {them} out, use `skip_rows={sorted(given + lines)}`." * (len(lines) <= 10)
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
    every = cells = _padded_if_triangle(chosen_block(_without_given_rows(cells, reading), reading))
    header, guessing, notes = reading.header, reading.skip_rows != [], reading.notes
    if header is None and reading.long:
        naming = [(cells.text[:50] == name).any(axis=1) for name in reading.long]
        header = next(map(int, cells.lines[:50][np.all(naming, axis=0)]), None)
    if header:
        if header not in cells.lines:
            raise InputError(f"header is {header}, but that row is blank or past the end.")
        cells = cells[cells.lines >= header]
    top = Top(cells, reading)
    row, start = find_header(top, cells) if header is None else (0 if header else None, 0)
    unnamed = header is None and row is None and start
    if unnamed and commented_names(cells, start - 1, cells.lengths[start]):
        row = start - 1
        notes.append(f"The comment in row {cells.lines[row]} names the columns.")
    if row is not None:
        above = rows_above(every, cells.lines[row])
        start = end_of_header(top, row, stacked=bool(len(above))) if guessing else row + 1
        if reading.long and start > row + 1 and top.filled[row + 1] >= top.filled[row]:
            start = row + 1  # it has its keys, so its word is a slip and no unit
    body = cells[start:]
    if not len(body):
        raise InputError("The file has no rows of data below its header.")
    skipped = set(every.lines[every.lines < body.lines[0]].tolist())
    usual = Counter(body.lengths.tolist()).most_common(1)[0][0]
    dropped = np.strings.startswith(body.text[:, 0], "#") & (body.lengths == 1) & (usual > 1)
    dropped[footer_rows(body, usual, top, reading) if guessing else []] = True
    if dropped.any():
        skipped, body = skipped | set(body.lines[dropped].tolist()), body[~dropped]
    names: list[str] | None = None
    about: dict[str, list[str]] = {}
    if row is None:
        notes.append("The file has no header, so columns are named by their numbers.")
    else:
        names = _names(cells, row, body, usual)
        names, about, used = whole_header(names, above, cells[row + 1 : start], top, reading)
        skipped -= {cells.lines[row], *used}
        if guessing and start < len(top.rows) and top.may_give_classes(start):
            line, label = cells.lines[start], top.rows[start][0]
            reading.warnings.append(finding("may_be_classes", row=line, label=label))
    if skipped:
        notes.append(
            f"Skipped as titles, units, codes, totals or remarks: {_rows(sorted(skipped))}."
        )
    width = usual if names is None else len(names)
    empty = _label_rows(body, names, top, min(usual, width))
    least = width if names and any(names[usual:]) else usual
    _check_lengths(body, least, width, empty, reading.skip_rows or [])
    if empty.any():
        notes.append(finding("label_rows", rows=_rows(body.lines[empty].tolist())))
    return Table(names, Cells(body.text[:, :width], body.lines, body.lengths), about)
