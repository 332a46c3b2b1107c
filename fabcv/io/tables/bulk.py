"""A short cut for long, clean text tables: pandas parses the columns of plain numbers.

Every decision is made as usual, on the first rows. At any surprise further down, the short cut
gives up, and the usual way reads the file and finds the words for it.
"""

import copy
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.io import numbers
from fabcv.io.cells import TEXT, stripped
from fabcv.io.limits import check_table_cells
from fabcv.io.reading import Reading
from fabcv.io.tables import exports, roles
from fabcv.io.tables.columns import assemble
from fabcv.io.tables.decoding import as_file
from fabcv.io.tables.delimited import split
from fabcv.io.tables.footers import statistics_named
from fabcv.io.tables.layout import Table, find_table
from fabcv.labelled.input.orientation import mass_and_time
from fabcv.numerics.parallel import imap, workers

FIRST_LINES, FEWEST_LINES = 200, 2000
LEAST_PIECE_BYTES = 2**22
# Before 3.1, pandas' own parser could miss the last digit.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACTLY: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _plain_columns(table: Table, reading: Reading, *, points_are_decimal: bool) -> list[int]:
    """Those that hold numbers with a decimal point, and cannot turn out to be labels."""
    columns, names = table.body.text.T, table.names or [""] * table.body.text.shape[1]
    marks = {mark for column in columns for mark in numbers.evidence(column).only}
    if reading.decimal == "," or "," in marks or not (marks or points_are_decimal):
        return []
    asked = reading.labels, *(reading.long or ())[:2]
    labels = {*asked, *exports.annotations(names), *mass_and_time(names)}
    first = int(np.argmax((columns != "").any(axis=1)))
    return [
        position
        for position, (name, column) in enumerate(zip(names, columns, strict=True))
        if position > first and name not in labels and not roles.may_label(name)
        and (present := column[~reading.missing.mask(column)]).size
        and numbers.plain_floats(present) is not None
    ]  # fmt: skip


def _columns(
    raw: bytes, encoding: str, delimiter: str, width: int, plain: list[int], reading: Reading
) -> list[Any] | None:
    """Of lines that are all rows of data, or None if they are not."""
    count = raw.count(b"\n") + 1
    frame = pd.read_csv(
        io.BytesIO(raw), sep=delimiter, header=None, encoding=encoding, skipinitialspace=True,
        dtype={at: float if at in plain else object for at in range(width)}, keep_default_na=False,
        na_values=dict.fromkeys(plain, reading.missing.spellings()), **_EXACTLY,
    )  # fmt: skip
    if frame.shape != (count, width):
        return None
    columns = [frame[at].to_numpy() for at in range(width)]
    quoted, filled = 0, np.zeros(count, bool)
    for at in range(width):
        if at not in plain:
            text = columns[at].astype(TEXT)
            quoted += int(np.strings.count(text, delimiter).sum())
            columns[at] = stripped(text)
        filled |= ~np.isnan(columns[at]) if at in plain else columns[at] != ""
    # pandas pads a short row in silence.
    found = np.count_nonzero(np.frombuffer(raw, np.uint8) == ord(delimiter))
    whole = found == count * (width - 1) + quoted
    return columns if whole and filled.all() else None


def _pieces(raw: bytes, start: int, stop: int, count: int) -> Iterator[slice]:
    """Whole lines, for the cores to share."""
    size = max((stop - start) // count, LEAST_PIECE_BYTES)
    while (end := raw.find(b"\n", start + size, stop)) > 0:
        yield slice(start, end)
        start = end + 1
    yield slice(start, stop)


def _read(raw: bytes, encoding: str, reading: Reading) -> xr.DataArray | None:
    ends = [0]
    while len(ends) <= FEWEST_LINES:
        if not (end := raw.find(b"\n", ends[-1]) + 1):
            return None
        ends.append(end)
    stop = len(raw) - (len(raw[-99:]) - len(raw[-99:].rstrip(b"\r\n")))
    sample = raw[: ends[FIRST_LINES]] + raw[raw.rfind(b"\n", 0, stop) + 1 : stop]
    cells, delimiter = split(as_file(sample, encoding), reading.delimiter)
    if delimiter == " " or not delimiter.isascii() or statistics_named(cells.text[-1].tolist()):
        return None
    table = find_table(cells, reading)
    lines = table.body.lines
    if lines[-1] != FIRST_LINES + 1 or (np.diff(lines) != 1).any() or len(lines) < FIRST_LINES - 40:
        return None
    plain = _plain_columns(table, reading, points_are_decimal=delimiter == "," or b"." not in raw)
    if not plain or exports.with_samples_in_columns(table.names or []):
        return None
    start, width = ends[lines[0] - 1], table.body.text.shape[1]
    check_table_cells(raw.count(b"\n", start) * width, 24)

    def parse(piece: slice) -> list[Any] | None:
        return _columns(raw[piece], encoding, delimiter, width, plain, reading)

    with workers(None) as cores:
        parts: Any = list(imap(parse, _pieces(raw, start, stop, cores)))
    if any(part is None for part in parts):
        return None
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    lines = lines[0] + np.arange(len(columns[0]))
    return assemble(table.names, columns, lines, reading, delimiter=delimiter, about=table.about)


def read_in_bulk(raw: bytes, encoding: str, reading: Reading) -> xr.DataArray | None:
    if encoding not in ("utf-8", "cp1252") or reading.key or reading.codes or b"\0" in raw:
        return None
    if max(reading.skip_rows or [0]) > FIRST_LINES // 5:
        return None
    trial = copy.deepcopy(reading)
    try:
        found = _read(raw, encoding, trial)
    except ValueError:  # pandas' errors, and our own
        return None
    if found is not None:
        reading.notes[:], reading.warnings[:] = trial.notes, trial.warnings
    return found
