"""CSV, TSV and other delimited text, to a grid of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from fabcv.errors import InputError
from fabcv.io.cells import Cells, collect
from fabcv.io.numbers import MISSING, is_number
from fabcv.io.tables.decoding import open_text

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 120, 2**22
_EXCEL_HINT = re.compile(r'\ufeff?"?sep=(.)"?\s*', re.DOTALL)


def _rows(lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            # An unclosed quote swallows the rows after it, and they would vanish unnoticed.
            spans = reader.line_num - start
            if strict and spans and any(_holds_rows(cell, delimiter, spans) for cell in row):
                raise csv.Error("a quote is not closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"Row {start} cannot be split into cells: {error}.") from None


def _holds_rows(cell: str, delimiter: str, spans: int) -> bool:
    later = delimiter.join(cell.splitlines()[1:]).split(delimiter)[:200]
    return sum(map(is_number, map(str.strip, later))) >= max(2, len(later) / 2)


def _fitness(sample: list[str], delimiter: str) -> float:
    """The share of cells that are numbers, in rows of the usual length."""
    rows = [row for _, row in _rows(sample, delimiter, strict=False) if any(row)][-40:]
    length = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if length < 2:
        return 0.0
    cells = [cell.strip() for row in rows if len(row) == length for cell in row[:50]]
    cells = [cell for cell in cells if cell.lower() not in MISSING]
    regular = sum(len(row) == length for row in rows) / len(rows)
    # Splitting at the wrong mark leaves the right one between digits in the cells.
    broken = sum(bool(re.search(r"\d[\t;|]|[\t;|]-?\d", cell)) for cell in cells)
    if delimiter == " ":
        regular *= 0.9  # any other mark that fits as well is better, since it can show empty cells
        broken += sum(cell.count(",") > 1 and not is_number(cell) for cell in cells)
    return regular * (0.01 + sum(map(is_number, cells)) / (1 + len(cells))) / (1 + broken)


def read_delimited(
    path: Path, delimiter: str | None, encoding: str | None, notes: list[str]
) -> tuple[Cells, str]:
    """The cells, and the delimiter that was used."""
    if delimiter is not None and len(delimiter := _NAMES.get(delimiter, delimiter)) != 1:
        raise InputError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    with open_text(path, encoding, notes) as file:
        sample: list[str] = []
        while len(sample) < _SAMPLE_LINES and (line := file.readline()):
            sample.append(line if sample else line.lstrip("\ufeff"))
            if len(sample) > 3 and sum(map(len, sample)) > _SAMPLE_CHARACTERS:
                break
        if sample and (hint := _EXCEL_HINT.fullmatch(sample[0])):
            delimiter, sample[0] = delimiter or hint[1], "\n"
        delimiter = delimiter or max(_DELIMITERS, key=lambda mark: _fitness(sample, mark))
        return collect(_rows(chain(sample, file), delimiter, strict=True)), delimiter
