"""Numbers as people write them: decimal commas, thousands separators, units, missing values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fabcv.io.cells import TEXT, Text
from fabcv.numerics.arrays import Bools, Floats

MISSING = (
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "#n/a", "#na",
    "#null!", "<na>", "\\n", ".", "..", "-", "--", "---", "–", "—", "?", ":",
    "...", "…",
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
# Footnotes' marks, and the flags of statistical offices, whose letters come in order. A letter that
# could multiply the number, such as k or M, is no flag.
_FLAG = (
    r"[*†‡ᵃᵇᶜᵈᵉᶠᵖʳ]{1,3}|(?<=\d)[a-fprsuEPR]|(?<=\s)(?:(?!bn)a?b?c?d?e?f?i?n?p?r?s?u?z?|[EPR])"
    r"|[(\[](?:[a-fpruxzEPR]|[Nn]ote \d+)[)\]]"
)
_MARKED = re.compile(
    rf"'?(?P<sign>[+-]?)\s*(?P<first>[{_SYMBOLS}]?)\s*(?P<open>\()?(?P<before>[{_SYMBOLS}]?)\s*"
    rf"(?P<digits>\S.*?)\s*(?P<after>[{_SYMBOLS}]?)(?(open)\)|(?P<minus>-)?)\s*(?P<flag>{_FLAG})?"
)
_BELOW = re.compile(r"(?:<=?|≤)\s*(\S{1,30})|b\.?d\.?l?\.?|bql|blq", re.IGNORECASE)
_NEARLY = re.compile(r"[<>≤≥~=]*\s*[+-]?\d[\d.,]*\s*[-*+]*")


class Marked(NamedTuple):
    """A number, and the marks round it."""

    number: str  # with an ordinary sign
    symbol: str = ""  # of a currency, or %
    flag: str = ""
    bracketed: bool = False  # as accountants write a minus


def marked(cell: str) -> Marked:
    found = _MARKED.fullmatch(cell.replace("−", "-").replace("–", "-")) if len(cell) < 99 else None
    if found is None:
        return Marked("")
    sign = "-" * bool(found["open"] or found["minus"]) + found["sign"]
    symbol = found["first"] + found["before"] + found["after"]
    return Marked(sign + found["digits"], symbol, found["flag"] or "", bool(found["open"]))


def value_of(cell: str, decimal: str, *, flagged: bool = False) -> float | None:
    """A number with a flag counts only if `flagged`: among labels, "1 a" is not 1."""
    if not _STYLES[decimal].fullmatch(cell):
        cell, _, flag, _ = marked(cell)
        if (flag and not flagged) or not _STYLES[decimal].fullmatch(cell):
            return None
    return float(cell.translate(_TO_PLAIN[decimal]))


def is_number(cell: str, *, flagged: bool = False) -> bool:
    if len(cell) < 40 and _STYLES["."].fullmatch(cell):  # the usual case, and far quicker
        return True
    return any(value_of(cell, decimal, flagged=flagged) is not None for decimal in _STYLES)


def may_be_a_name(cell: str) -> bool:
    """Such as 2a, which only among numbers is 2 with a footnote."""
    return cell[-1:].isalpha() and cell[:-1].isdecimal()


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
        self.extra = extra = [str(word).strip() for word in extra]
        self._words = {*MISSING, *(word.lower() for word in extra)}
        self.codes = [code for word in extra if (code := value_of(word, ".")) is not None]

    def __contains__(self, cell: str) -> bool:
        # Eurostat gives the reason after its colon.
        return cell.lower() in self._words or (cell[:2] == ": " and len(cell) < 6)

    def including(self, more: Iterable[str]) -> "MissingWords":
        return MissingWords([*self.extra, *more])

    def spellings(self) -> list[str]:
        """In the usual cases, for a parser that cannot ignore case."""
        cases = (str.lower, str.upper, str.title)
        return ["NaN", *{case(word) for word in self._words for case in cases}]

    def is_code(self, values: Floats) -> Bools:
        """Single precision holds -999.9 only nearly."""
        with np.errstate(over="ignore"):
            return np.isin(values, [*self.codes, *np.array(self.codes, np.float32).tolist()])

    def mask(self, column: Text) -> Bools:
        return np.array([cell in self for cell in column.tolist()], bool)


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
        cell = cell.lstrip("<=≤ ")
        marks = [mark for mark in _STYLES if value_of(cell, mark, flagged=True) is not None]
        if len(marks) == 1:
            found.only.setdefault(marks[0], row)
            break
        if marks and found.either is None:
            found.either = row
    return found
