"""A sheet of an .xlsx workbook, to a grid of cells."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.cells import Cells, collect
from fabcv.io.limits import check_table_bytes, unpacked_size
from fabcv.io.numbers import is_number


@contextmanager
def _opened(path: Path, *, results: bool) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "files")
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it cannot keep
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=results)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers declare a wrong size
            yield book


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        # A fourth decimal keeps a stored 1.234 from looking like a thousands separator.
        written = repr(value).removesuffix(".0")
        return written + "0" if written[-4:-3] == "." and "e" not in written else written
    return "" if value is None else str(value)


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return sum(sum(is_number(_text(value)) for value in row[:200]) > 1 for row in rows) > 1


def _choose(book: Any, wanted: str | int | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is None:
        tables = [name for name, sheet in sheets.items() if _holds_numbers(sheet)]
        if len(tables) > 1:
            raise InputError(f"Several sheets hold data: {listing(tables)}. Set sheet.")
        return sheets[tables[0]] if tables else book.worksheets[0]
    by_number = {str(number): sheet for number, sheet in enumerate(sheets.values(), 1)}
    if (found := (by_number | sheets).get(str(wanted))) is None:
        raise InputError(
            f"There is no sheet {wanted!r}. Set sheet to one of {listing(sheets)}, "
            "or to its number, from 1."
        )
    return found


def _refuse_uncomputed(path: Path, title: str, blanks: set[tuple[int, int]]) -> None:
    """A formula that no spreadsheet program has computed would read as a missing value."""
    with _opened(path, results=False) as book:
        for line, row in enumerate(book[title].iter_rows(values_only=True), 1):
            for column, value in enumerate(row):
                if value is not None and (line, column) in blanks:
                    raise InputError(
                        f"Row {line}, column {column + 1} holds a formula with no saved result. "
                        "Open the workbook in a spreadsheet program and save it again."
                    )


def read_workbook(path: Path, sheet: str | int | None, notes: list[str]) -> Cells:
    check_table_bytes(unpacked_size(path))
    blanks: set[tuple[int, int]] = set()
    with _opened(path, results=True) as book:
        chosen = _choose(book, sheet)
        if len(book.worksheets) > 1:
            notes.append(f"Read the sheet {chosen.title!r}.")

        def rows() -> Iterator[tuple[int, list[str]]]:
            for line, row in enumerate(chosen.iter_rows(), 1):
                # Cells that the file does not store have no coordinate; "" results have type str.
                blanks.update(
                    (line, column)
                    for column, cell in enumerate(row)
                    if cell.value is None and hasattr(cell, "row") and cell.data_type == "n"
                )
                texts = [_text(cell.value) for cell in row]
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    yield line, texts

        cells = collect(rows())
    if blanks:
        _refuse_uncomputed(path, chosen.title, blanks)
    cells.lengths[:] = cells.text.shape[1]
    return cells
