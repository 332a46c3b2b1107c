"""What calamine does not tell of an .ods file: its true size, its errors and its merged cells."""

import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from fabcv.io.limits import check_table_cells

Place = tuple[int, int]  # a row and a column, from 0


@dataclass
class Sheet:
    errors: list[tuple[range, range, str]] = field(default_factory=list)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def sheets_of(path: Path) -> dict[str, Sheet]:
    """Checks the size too, since a few bytes can repeat a row or a cell a million times."""
    found, sheet = {}, Sheet()
    count = in_row = row = column = 0
    errors: list[tuple[range, str]] = []
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            tag = element.tag.rpartition("}")[2]
            # LibreOffice gives a second value-type after the standard's, which alone says "error".
            own = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
            times = int(own.get("number-rows-repeated", own.get("number-columns-repeated", 1)))
            if tag in ("table-cell", "covered-table-cell"):
                in_row += times * ("value-type" in own)
                if own.get("value-type") == "error":
                    errors.append((range(column, column + times), "".join(element.itertext())))
                down, across = (int(own.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
                if down > 1:
                    sheet.merged.append(((row, column), (row + down - 1, column + across - 1)))
                column += times
            elif tag == "table-row":
                sheet.errors += [(range(row, row + times), *error) for error in errors]
                count, row, in_row, column, errors = count + times * in_row, row + times, 0, 0, []
                element.clear()
            elif tag == "table":
                found[own.get("name", "")], sheet, row = sheet, Sheet(), 0
    check_table_cells(count, 100)
    return found
