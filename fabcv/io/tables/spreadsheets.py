"""Delimited text and workbooks, whose cells must be searched for the table."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from fabcv.io.cells import Cells
from fabcv.io.reading import Reading
from fabcv.io.tables.bulk import read_in_bulk
from fabcv.io.tables.columns import assemble
from fabcv.io.tables.decoding import as_file, decoded
from fabcv.io.tables.delimited import split
from fabcv.io.tables.layout import find_table


def _table(cells: Cells, reading: Reading, delimiter: str) -> xr.DataArray:
    table = find_table(cells, reading)
    columns, lines = table.body.text.T, table.body.lines
    return assemble(table.names, columns, lines, reading, delimiter=delimiter, about=table.about)


def read_text(path: Path, reading: Reading) -> xr.DataArray:
    raw, encoding = decoded(path, reading.encoding, reading.notes)
    if (found := read_in_bulk(raw, encoding, reading)) is not None:
        return found
    cells, delimiter = split(as_file(raw, encoding), reading.delimiter)
    return _table(cells, reading, delimiter)


def read_sheet(cells_of: Callable[..., Cells], path: Path, reading: Reading) -> xr.DataArray:
    return _table(cells_of(path, reading.sheet, reading.notes), reading, "\t")
