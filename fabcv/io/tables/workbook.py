"""A sheet of a workbook, to a grid of cells."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.cells import Cells, collect
from fabcv.io.limits import check_table_bytes, check_table_cells, unpacked_size
from fabcv.io.numbers import is_number
from fabcv.io.tables import ods

Places = set[tuple[int, int]]  # rows from 1, and columns from 0
_STRICT = rb"http://purl\.oclc\.org/ooxml/(\w+)/"
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|005F)_")


def _transitional(path: Path) -> BinaryIO:
    """openpyxl does not know Strict Open XML, which differs in its namespaces."""
    if not _mentions(path, "xl/workbook.xml", _STRICT):
        return path.open("rb")
    file = io.BytesIO()
    with zipfile.ZipFile(path) as strict, zipfile.ZipFile(file, "w") as usual:
        for name in strict.namelist():
            usual.writestr(name, re.sub(_STRICT, _TRANSITIONAL, strict.read(name)))
    return file


@contextmanager
def _opened(path: Path, *, results: bool) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "files")
    with warnings.catch_warnings(), _transitional(path) as file:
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
    # Excel writes a control character, such as a carriage return, as _x000D_.
    text = "" if value is None else str(value)
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _holds_numbers(rows: Iterable[Any]) -> bool:
    counts = (sum(is_number(_text(value)) for value in row[:200]) for row in islice(rows, 200))
    return sum(count > 1 for count in counts) > 1


def _choose(
    visible: dict[str, bool],
    rows_of: Callable[[str], Any],
    wanted: str | int | None,
    notes: list[str],
) -> str:
    """A hidden sheet is taken only if no visible one holds numbers."""
    titles = list(visible)
    if wanted is None:
        tables = [title for title in titles if len(titles) > 1 and _holds_numbers(rows_of(title))]
        tables = [title for title in tables if visible[title]] or tables
        if len(tables) > 1:
            raise InputError(f"Several sheets hold data: {listing(tables)}. Set sheet.")
        wanted = [*tables, *filter(visible.get, titles), *titles][0]
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    if (found := str(wanted) if str(wanted) in titles else by_number.get(str(wanted))) is None:
        raise InputError(
            f"There is no sheet {wanted!r}. Set sheet to one of {listing(titles)}, "
            "or to its number, from 1."
        )
    if len(titles) > 1:
        notes.append(f"Read the sheet {found!r}.")
    return found


def _mentions(path: Path, folder: str, pattern: bytes) -> bool:
    """A quick look into an .xlsx file, which spares most of them a second reading."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.startswith(folder)]
        return any(re.search(pattern, archive.read(name)) for name in members)


def _refuse_uncomputed(path: Path, title: str, blanks: Places, zeros: Places) -> None:
    """A library that writes a formula leaves its result blank, or 0 with a request to compute."""
    if not (blanks or zeros) or not _mentions(path, "xl/worksheets/", rb"<(\w+:)?f[ >]"):
        return
    with _opened(path, results=False) as book:
        rows = enumerate(book[title].iter_rows(), 1)
        formulas = {(n, at) for n, row in rows for at, c in enumerate(row) if c.data_type == "f"}
    stale = formulas <= zeros and _mentions(path, "xl/workbook.xml", rb'fullCalcOnLoad="(1|true)')
    if found := sorted(formulas if stale else formulas & blanks):
        raise InputError(
            f"Row {found[0][0]}, column {found[0][1] + 1} holds a formula with no saved result"
            f"{f', as do {len(found) - 1:,} more cells' * (len(found) > 1)}. Open the workbook in "
            "a spreadsheet program, recalculate it, and save it again."
        )


def _unmerged(cells: Cells, merged: Any) -> Cells:
    """A cell that was merged down a column holds for each of its rows."""
    for (top, left), (bottom, right) in merged or ():
        first, last = np.searchsorted(cells.lines, [top + 1, bottom + 2])
        if left == right < cells.text.shape[1] and first < last and cells.lines[first] == top + 1:
            cells.text[first:last, left] = cells.text[first, left]
    return cells


def _merged(book: Any, title: str) -> Any:
    return book.get_sheet_by_name(title, load_merged_cells=True).merged_cell_ranges


def _in_calamine(path: Path) -> Any:
    calamine = import_extra("python_calamine", "files")
    try:
        with path.open("rb") as file:
            return calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(
            f"The workbook has a password, or is damaged ({error}). Save it as .xlsx or CSV, with "
            "no password."
        ) from None


def _visible(book: Any) -> dict[str, bool]:
    shown = import_extra("python_calamine", "files").SheetVisibleEnum.Visible
    return {sheet.name: sheet.visible == shown for sheet in book.sheets_metadata}


def sheet_names(path: Path) -> list[str]:
    """The visible ones first."""
    visible = _visible(_in_calamine(path))
    return sorted(visible, key=lambda name: not visible[name])


def read_workbook(path: Path, sheet: str | int | None, notes: list[str]) -> Cells:
    check_table_bytes(unpacked_size(path))
    blanks: Places = set()
    zeros: Places = set()
    with _opened(path, results=True) as book:
        titles = {one.title: one.sheet_state == "visible" for one in book.worksheets}
        chosen = book[_choose(titles, lambda title: book[title].values, sheet, notes)]

        def rows() -> Iterator[tuple[int, list[str]]]:
            for line, row in enumerate(chosen.iter_rows(), 1):
                # Cells that the file does not store have no coordinate; "" results have type str.
                for column, cell in enumerate(row):
                    if not cell.value and hasattr(cell, "row") and cell.data_type == "n":
                        (blanks if cell.value is None else zeros).add((line, column))
                texts = [_text(cell.value) for cell in row]
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    yield line, texts

        cells = collect(rows())
    _refuse_uncomputed(path, chosen.title, blanks, zeros)
    cells.lengths[:] = cells.text.shape[1]
    if _mentions(path, "xl/worksheets/", rb"mergeCell "):
        return _unmerged(cells, _merged(_in_calamine(path), chosen.title))
    return cells


def _name_errors(path: Path, title: str, rows: list[list[Any]]) -> None:
    """calamine gives a cell such as #DIV/0! as a blank."""
    xlrd = import_extra("xlrd", "files")
    with xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True) as book:
        sheet = book.sheet_by_name(title)
        for line, row in enumerate(rows[: sheet.nrows]):
            for at, kind in enumerate(sheet.row_types(line)[: len(row)]):
                if kind == xlrd.XL_CELL_ERROR:
                    row[at] = xlrd.error_text_from_code[sheet.cell_value(line, at)]


def read_other_workbook(path: Path, sheet: str | int | None, notes: list[str]) -> Cells:
    """.xls, .xlsb or .ods."""
    check_table_bytes(unpacked_size(path) if zipfile.is_zipfile(path) else path.stat().st_size)
    is_ods = zipfile.is_zipfile(path) and zipfile.Path(path, "content.xml").exists()
    sheets = ods.sheets_of(path) if is_ods else {}
    book = _in_calamine(path)

    def rows_of(title: str) -> Any:
        found = book.get_sheet_by_name(title, load_merged_cells=False)
        check_table_cells(math.prod(last + 1 for last in found.end or ()), 100)
        return found.to_python(skip_empty_area=False)

    rows = rows_of(title := _choose(_visible(book), rows_of, sheet, notes))
    if not zipfile.is_zipfile(path) and any("" in row for row in rows):
        _name_errors(path, title, rows)
    for down, across, error in sheets[title].errors if is_ods else ():
        for row in rows[down.start : down.stop]:
            row[across.start : across.stop] = [error] * len(across)
    cells = collect(enumerate(([_text(value) for value in row] for row in rows), 1))
    merged = sheets[title].merged if is_ods else _merged(book, title)
    return _unmerged(cells, merged)
