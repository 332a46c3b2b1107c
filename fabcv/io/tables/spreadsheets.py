"""Delimited text and workbooks, whose cells must be searched for the table."""

from pathlib import Path

import xarray as xr

from fabcv.io.cells import Cells
from fabcv.io.reading import Reading
from fabcv.io.tables.columns import assemble
from fabcv.io.tables.delimited import read_delimited
from fabcv.io.tables.layout import find_table
from fabcv.io.tables.workbook import read_workbook


def _table(cells: Cells, reading: Reading, delimiter: str) -> xr.DataArray:
    table = find_table(cells, reading.header, reading.missing, reading.notes)
    return assemble(table.names, table.body.text.T, table.body.lines, reading, delimiter=delimiter)


def read_text(path: Path, reading: Reading) -> xr.DataArray:
    cells, delimiter = read_delimited(path, reading.delimiter, reading.encoding, reading.notes)
    return _table(cells, reading, delimiter)


def read_xlsx(path: Path, reading: Reading) -> xr.DataArray:
    return _table(read_workbook(path, reading.sheet, reading.notes), reading, "\t")
