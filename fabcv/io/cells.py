"""A table as a grid of text, before any of it is interpreted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabcv.errors import InputError
from fabcv.io.limits import check_table_cells
from fabcv.numerics.arrays import Ints

Text = NDArray[Any]
Columns = dict[str, NDArray[Any]]
TEXT = np.dtypes.StringDType()
_PADDING = " \t\r\n\ufeff\u00a0\u200b\u202f\u3000\x1a"


@dataclass
class Cells:
    """Rows that are not blank, trimmed, and padded to one width."""

    text: Text
    lines: Ints  # of each row in the file, from 1
    lengths: Ints  # the fields that each row really had

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.text[rows], self.lines[rows], self.lengths[rows])

    def __len__(self) -> int:
        return len(self.lines)


def stripped(text: Text) -> Text:
    return np.strings.strip(text, _PADDING)


def _widened(part: Text, width: int) -> Text:
    blank = np.full((len(part), width - part.shape[1]), "", TEXT)
    return np.hstack([part, blank]) if blank.size else part


def collect(rows: Iterable[tuple[int, Sequence[str]]]) -> Cells:
    """Packs numbered rows a batch at a time, since Python's strings take four times the memory."""
    rows, parts, width = iter(rows), [], 1
    lines: list[int] = []
    lengths: list[int] = []
    while batch := list(islice(rows, max(1, min(2**18 // width, 1 + len(lines))))):
        width = max(width, *(len(row) for _, row in batch))
        check_table_cells((len(lines) + len(batch)) * width, 0)
        part = np.array([[*row, *[""] * (width - len(row))] for _, row in batch], TEXT)
        parts.append(stripped(part))
        lines += [line for line, _ in batch]
        lengths += [len(row) for _, row in batch]
    if parts:
        check_table_cells(len(lines) * width, 48)
        text = np.concatenate([_widened(part, width) for part in parts])
        filled = (text != "").any(axis=1)
        if filled.any():
            cells = Cells(text, np.array(lines), np.array(lengths))
            return cells if filled.all() else cells[filled]
    raise InputError("The file is empty.")
