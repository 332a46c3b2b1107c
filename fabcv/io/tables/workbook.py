"""A sheet of a workbook, to a grid of cells."""

import datetime
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.cells import Cells, collect
from fabcv.io.limits import check_table_bytes, check_table_cells, unpacked_size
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


def _holds_numbers(rows: Iterable[Any]) -> bool:
    counts = (sum(is_number(_text(value)) for value in row[:200]) for row in islice(rows, 200))
    return sum(count > 1 for count in counts) > 1


def _choose(
    titles: list[str], rows_of: Callable[[str], Any], wanted: str | int | None, notes: list[str]
) -> str:
    if wanted is None:
        tables = [title for title in titles if len(titles) > 1 and _holds_numbers(rows_of(title))]
        if len(tables) > 1:
            raise InputError(f"Several sheets hold data: {listing(tables)}. Set sheet.")
        wanted = [*tables, *titles][0]
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    if (found := str(wanted) if str(wanted) in titles else by_number.get(str(wanted))) is None:
        raise InputError(
            f"There is no sheet {wanted!r}. Set sheet to one of {listing(titles)}, "
            "or to its number, from 1."
        )
    if len(titles) > 1:
        notes.append(f"Read the sheet {found!r}.")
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
        titles = [one.title for one in book.worksheets]
        chosen = book[
            _choose(titles, lambda title: book[title].iter_rows(values_only=True), sheet, notes)
        ]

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


def _check_repeats(path: Path) -> None:
    """An .ods file can repeat a row or a cell a million times in a few bytes."""
    count = in_row = 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            times = next(
                (int(n) for name, n in element.attrib.items() if name.endswith("-repeated")), 1
            )
            if element.tag.endswith("}table-cell"):
                in_row += times * any(name.endswith("}value-type") for name in element.attrib)
            elif element.tag.endswith("}table-row"):
                count, in_row = count + times * in_row, 0
                element.clear()
    check_table_cells(count, 100)


def read_other_workbook(path: Path, sheet: str | int | None, notes: list[str]) -> Cells:
    """.xls, .xlsb or .ods."""
    calamine = import_extra("python_calamine", "files")
    check_table_bytes(unpacked_size(path) if zipfile.is_zipfile(path) else path.stat().st_size)
    if zipfile.is_zipfile(path) and zipfile.Path(path, "content.xml").exists():
        _check_repeats(path)
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(
            f"The workbook has a password, or is damaged ({error}). Save it as .xlsx or CSV, with "
            "no password."
        ) from None

    def rows_of(title: str) -> Any:
        found = book.get_sheet_by_name(title)
        check_table_cells(math.prod(last + 1 for last in found.end or ()), 100)
        return found.to_python(skip_empty_area=False)

    rows = rows_of(_choose(book.sheet_names, rows_of, sheet, notes))
    return collect(enumerate(([_text(value) for value in row] for row in rows), 1))
