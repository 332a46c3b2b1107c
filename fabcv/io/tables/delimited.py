"""CSV, TSV and other delimited text, to a grid of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TextIO

from fabcv.errors import InputError
from fabcv.io.cells import Cells, collect
from fabcv.io.numbers import is_number
from fabcv.io.tables.decoding import as_file, decoded

_DELIMITERS = ("\t", ";", ",", "|", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 120, 2**22
_EXCEL_HINT = re.compile(r'\ufeff?"?sep=(.)"?\s*', re.DOTALL)


@contextmanager
def _long_fields() -> Iterator[None]:
    """The file's size is limited already."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _rows(lines: Iterable[str], delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    spanned: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            spanned.append(line)
            yield line

    start = 1
    try:
        for row in csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True):
            if strict and len(spanned) > 1 and _swallows_rows(spanned, row, delimiter):
                raise csv.Error("a quote is not closed")
            yield start, row
            start += len(spanned)
            spanned.clear()
    except csv.Error as error:
        if strict:
            raise InputError(f"Row {start} cannot be split into cells: {error}.") from None


def _swallows_rows(lines: list[str], row: list[str], delimiter: str) -> bool:
    """An unclosed quote takes in the rows after it, and they would vanish unnoticed."""
    padding = "[" + " \t".replace(delimiter, "") + "]+"
    try:
        unpadded = (re.sub(f'"{padding}', '"', line) for line in lines)
        list(csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # Two stray quotes close each other, and every line between them is then a whole row.
    return len(row) > 2 and all(line.count(delimiter) == len(row) - 1 for line in lines)


def _fitness(sample: list[str], delimiter: str) -> float:
    """The right delimiter gives every row the same number of cells, and sets the numbers free."""
    rows = [row for _, row in _rows(sample, delimiter, strict=False) if any(row)]
    rows = [row for row in rows if not row[0].startswith("#")] or rows
    length = Counter(map(len, rows[-40:])).most_common(1)[0][0] if rows else 0
    if length < 2:
        return 0.0
    regular = [row for row in rows[-40:] if len(row) == length]
    cells = [cell.strip() for row in regular[-12:] for cell in (*row[:25], *row[25:][-25:])]
    in_numbers = sum(len(cell) for cell in cells if is_number(cell, flagged=True))
    fitness = len(regular) / len(rows[-40:]) * (0.1 + in_numbers / (1 + sum(map(len, cells))))
    if all(len(row) == length for row in rows):
        fitness *= 3
    # Any other mark that fits as well is better than spaces, since it can show empty cells.
    return fitness / 2 if delimiter == " " else fitness


def split(file: TextIO, delimiter: str | None) -> tuple[Cells, str]:
    """The cells, and the delimiter that was used."""
    if delimiter is not None and len(delimiter := _NAMES.get(delimiter, delimiter)) != 1:
        raise InputError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    sample: list[str] = []
    while len(sample) < _SAMPLE_LINES and (line := file.readline()):
        sample.append(line if sample else line.lstrip("\ufeff"))
        if len(sample) > 3 and sum(map(len, sample)) > _SAMPLE_CHARACTERS:
            break
    if sample and (hint := _EXCEL_HINT.fullmatch(sample[0])):
        delimiter, sample[0] = delimiter or hint[1], "\n"
    with _long_fields():
        delimiter = delimiter or max(_DELIMITERS, key=lambda mark: _fitness(sample, mark))
        return collect(_rows(chain(sample, file), delimiter, strict=True)), delimiter


def read_delimited(
    path: Path, delimiter: str | None, encoding: str | None, notes: list[str]
) -> tuple[Cells, str]:
    return split(as_file(*decoded(path, encoding, notes)), delimiter)
