"""Numbers as people write them: decimal commas, thousands separators, units, missing values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fabcv.io.cells import TEXT, Text
from fabcv.numerics.arrays import Bools, Floats

MISSING = (
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "#n/a", "#na",
    "#null!", "<na>", "\\n", ".", "..", "-", "--", "---", "–", "—", "?",
)  # fmt: skip
_SYMBOLS = "%$€£¥"
_SPACES = "[ '’\u00a0\u202f\u2009]"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}|{_SPACES})\d{{3}})+"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    digits = rf"(?:{grouped}{indian}|\d+)(?:{decimal}\d*)?|{decimal}\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:[eEdD][+-]?\d+)?|(?i:inf|infinity))", re.ASCII)


_STYLES = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’\u00a0\u202f\u2009"),
    ",": str.maketrans(",dD", ".ee", ". '’\u00a0\u202f\u2009"),
}
_DECORATED = re.compile(rf"([+-]?)\s*([{_SYMBOLS}]?)\s*(.*?)\s*([{_SYMBOLS}]?)", re.DOTALL)
_BELOW = re.compile(r"(?:<=?|≤)\s*(\S{1,30})|b\.?d\.?l?\.?|bql|blq", re.IGNORECASE)
_NEARLY = re.compile(r"[<>≤≥~=]*\s*[+-]?\d[\d.,]*\s*[-*+]*")


def undecorated(cell: str) -> tuple[str, str]:
    """The cell with an ordinary sign and no currency or percent symbol, and that symbol."""
    cell = cell.replace("−", "-").replace("–", "-").removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):  # accountants' negatives
        cell = "-" + cell[1:-1]
    match = _DECORATED.fullmatch(cell) if len(cell) < 400 else None
    if match is None:
        return "", ""
    sign, before, digits, after = match.groups()
    return sign + digits, before + after


def value_of(cell: str, decimal: str) -> float | None:
    plain = undecorated(cell)[0]
    return float(plain.translate(_TO_PLAIN[decimal])) if _STYLES[decimal].fullmatch(plain) else None


def is_number(cell: str) -> bool:
    if len(cell) < 40 and _STYLES["."].fullmatch(cell):  # the usual case, and far quicker
        return True
    return value_of(cell, ".") is not None or value_of(cell, ",") is not None


def detection_limit(cell: str, decimal: str) -> float | None:
    """The limit that a value lies below, NaN if it is not given, or None for any other cell."""
    if not (found := _BELOW.fullmatch(cell)):
        return None
    if found[1] is None or re.fullmatch(r"(?i)l?\.?o\.?[dq]\.?|[mr]?d\.?l\.?", found[1]):
        return np.nan
    return value_of(found[1], decimal)


def resembles_number(cell: str) -> bool:
    """Also true of "<0.01" and "3.2*", which mark a column as measurements."""
    return (
        is_number(cell)
        or detection_limit(cell, ".") is not None
        or bool(len(cell) < 40 and _NEARLY.fullmatch(cell) and cell.count(".") < 2)
    )


class MissingWords:
    def __init__(self, extra: Iterable[object]) -> None:
        extra = [str(word).strip() for word in extra]
        self._words = {*MISSING, *(word.lower() for word in extra)}
        self.codes = [code for word in extra if (code := value_of(word, ".")) is not None]

    def __contains__(self, cell: str) -> bool:
        return cell.lower() in self._words

    def spellings(self) -> list[str]:
        """In the usual cases, for a parser that cannot ignore case."""
        cases = (str.lower, str.upper, str.title)
        return ["NaN", *{case(word) for word in self._words for case in cases}]

    def is_code(self, values: Floats) -> Bools:
        """Single precision holds -999.9 only nearly."""
        with np.errstate(over="ignore"):
            return np.isin(values, [*self.codes, *np.array(self.codes, np.float32).tolist()])

    def mask(self, column: Text) -> Bools:
        return np.array([cell.lower() in self._words for cell in column.tolist()], bool)


def plain_floats(column: Text) -> Floats | None:
    """The quick way, for a column that holds nothing but numbers with a decimal point."""
    try:
        values = column.astype(float)
    except ValueError:
        return None
    # Python reads "1_2" as 12.
    return None if (np.strings.find(column, np.array("_", TEXT)) >= 0).any() else values


@dataclass
class Evidence:
    """What a column says about its decimal mark."""

    only: dict[str, int]  # for each mark, the first row that no other mark can explain
    either: int | None = None  # the first row that reads differently under each, such as 1,234
    small_whole: bool = False  # it has whole numbers under 1000, which need no separator


def evidence(column: Text) -> Evidence:
    found = Evidence({})
    for row, cell in enumerate(column[:5000].tolist()):
        if "." not in cell and "," not in cell:
            found.small_whole |= cell.lstrip("+-").isdigit()
            continue
        marks = [mark for mark in _STYLES if value_of(cell.lstrip("<=≤ "), mark) is not None]
        if len(marks) == 1:
            found.only.setdefault(marks[0], row)
            break
        if marks and found.either is None:
            found.either = row
    return found
