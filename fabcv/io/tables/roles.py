"""Which columns label the rows, judged from their names and their values."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fabcv.explain.findings import finding
from fabcv.io.cells import TEXT
from fabcv.io.numbers import MissingWords, value_of
from fabcv.labelled.input import dates
from fabcv.labelled.input.orientation import is_even, names_a_spectrum
from fabcv.numerics.arrays import Floats

_ALWAYS = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|date|datetime|timestamp)|(id|date)[\W_].*|row[\W_]?names?"
    r"|unnamed: 0|\.\.\.1|__index_level_\d__|sasdate|datum"
    r"|(sub|subj|subject|sample|user|case|participant|patient|respondent|record|row|person|gene"
    r"|probe|entrez)id)"
    r"|.*[a-z](ID|Id)"
)
# These are also names of measurements (NO is a gas), so the values must agree.
_OFTEN = re.compile(
    r"(?i:(index|idx|row|no|nr|num|number|#|x|obs|observation|case|record|key|code|sample|subject|subj"
    r"|participant|patient|respondent|person|student|seqn|entrez|gene|probe|pid|caseno)([\W_]*(no|nr|num|number|code|#))?\.?)"
)
_CALENDAR = re.compile(r"(?i:year|quarter|month|week|day|time|period|yyyymm(dd)?)")
_DATE_PARTS = (
    "year|yr|yy|yyyy", "month|mon|mo|mm|quarter|qtr|week", "day|dy|dd|doy", "hour|hh", "minute|mm"
)  # fmt: skip
_STARTS_A_DATE = re.compile("|".join(_DATE_PARTS[:2]), re.IGNORECASE)
_CLASSES = re.compile(
    r"(?i:(sample[\W_]?)?(label|class|group|condition|treatment|phenotype|batch)):?"
)
_TRAITS = re.compile(r"(?i:sex|gender|tissue|genotype|diagnosis|disease|diet|cell[\W_]?type):?")
_DATE = re.compile(
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}[-/: ]?[QqMmWw]?\d{1,2}|(Q\d|\d\d?)[-/ ]\d{4}"
    r"|\d{4}[- ][A-Za-z]{3,9}|(\d{1,2}[- ])?[A-Za-z]{3,9}[-. ]+"
    r"(\d{1,2},? )?\d{2,4})([T ]\d{1,2}:\d\d.{0,20})?"
)
_ID = re.compile(r"[A-Za-z]{0,3}[0-9]+(?:[-_]?[A-Za-z]{1,3}[0-9]*)?")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def names_a_label(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_ALWAYS, _OFTEN, _CALENDAR))


def _names_an_axis(name: str) -> bool:
    return names_a_spectrum(name) or bool(re.fullmatch(r"(?i)time([\W_].*)?", name))


def may_label(name: str) -> bool:
    return names_a_label(name) or _names_an_axis(name)


def always_a_label(name: str) -> bool:
    return bool(_ALWAYS.fullmatch(name))


def parts_of_dates(names: list[str]) -> list[str]:
    """Neighbours such as Year, Month, Day. One such name alone may be a measurement."""
    starts = [at for at, name in enumerate(names) if _STARTS_A_DATE.fullmatch(name)]
    for start, first in itertools.product(starts, (0, 1)):
        pairs = zip(names[start : start + len(_DATE_PARTS)], _DATE_PARTS[first:], strict=False)
        run = list(itertools.takewhile(lambda pair: re.fullmatch(pair[1], pair[0].lower()), pairs))
        if len(run) > 1:
            return [name for name, _ in run]
    return []


@np.errstate(over="ignore", invalid="ignore")
def numbers_label_rows(name: str, values: Floats, *, first: bool) -> bool:
    if not (first or may_label(name)) or not np.isfinite(values).all():
        return False
    values = values.astype(float)
    steps, whole = np.diff(values), bool((values == np.round(values)).all())
    if _CALENDAR.fullmatch(name):
        ordered = bool((steps >= 0).all() or (steps <= 0).all())
        return ordered or (whole and name.lower() != "time" and first)
    if _OFTEN.fullmatch(name):
        distinct = len(np.unique(values)) == len(values)
        measured = name.lower() in ("x", "no", "index", "number", "num")
        return whole and (bool((steps > 0).all()) if measured else distinct or first)
    if len(values) < 5 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if _names_an_axis(name):
        return first or len(values) >= 10
    return bool(is_even(values) or ((steps == 1).all() and whole))


def are_ids(name: str, column: NDArray[Any], *, first: bool) -> bool:
    """Such as 01, 02, 2A: mostly whole numbers, but not written as quantities are."""
    if column.dtype != TEXT or len(column) < 5 or not all(map(_ID.fullmatch, column[:5].tolist())):
        return False
    cells = column.tolist()
    numbers = [cell for cell in cells if cell.isdecimal()]
    if 2 * len(numbers) < len(cells) or not all(map(_ID.fullmatch, cells)):
        return False
    padded = any(cell[0] == "0" and cell != "0" for cell in numbers)
    # Among measurements, a letter is a slip or a footnote.
    regular = padded or len(set(map(len, numbers))) == 1 or numbers == sorted(numbers, key=int)
    lettered = len(numbers) < len(cells) and (regular or names_a_label(name))
    signs = first or names_a_label(name), len(set(cells)) == len(cells), padded, lettered
    return sum(signs) >= 3


def names_classes(name: str, *, coded: bool = False) -> bool:
    """Of samples. If they are `coded` as numbers, a trait may be one of the variables."""
    return bool(_CLASSES.fullmatch(name) or (not coded and _TRAITS.fullmatch(name)))


def are_dates(cells: list[str]) -> bool:
    present = [cell for cell in cells[:200] if cell]
    return bool(present) and all(_DATE.fullmatch(cell) for cell in present)


def as_labels(column: NDArray[Any], *, measured: bool = False) -> NDArray[Any]:
    """Whole numbers and ISO dates get their types, and fractions too if they were `measured`.

    007 and 01/02/2024 stay as they were written.
    """
    if column.dtype != TEXT:
        return column
    cells = column.tolist()
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0)?", cell) for cell in cells):
        return np.array([int(cell.removesuffix(".0")) for cell in cells], np.int64)
    if measured and all(_FRACTION.fullmatch(cell) for cell in cells):
        return np.array(cells, float)
    if all(_ISO_DATE.fullmatch(cell) for cell in cells):
        days = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not days.hasnans:
            return days.to_numpy()
    return np.array(cells, dtype=object)


def row_labels(column: NDArray[Any], notes: list[str], *, measured: bool = False) -> NDArray[Any]:
    """Only these are read as dates in any form. In another column, Jan 2021 may name a batch."""
    labels = as_labels(column, measured=measured)
    found = dates.readings(labels.tolist()) if labels.dtype == object else {}
    if len(found) > 1:
        notes.append(finding("ambiguous_dates", example=labels[0]))
    if len(found) != 1:
        return labels
    ((first, parsed),) = found.items()
    notes.append(finding("dates", example=labels[-1], date=f"{parsed[-1]:%Y-%m-%d}", first=first))
    return parsed.to_numpy()


def typed(column: Sequence[str]) -> NDArray[Any]:
    """What is said of the samples, as numbers if it can be."""
    missing = MissingWords([])
    column = [unicodedata.normalize("NFC", cell) for cell in column]  # macOS's accents
    plain = [unicodedata.normalize("NFKC", cell) for cell in column]  # full-width digits
    for decimal in ".,":
        values = [np.nan if cell in missing else value_of(cell, decimal) for cell in plain]
        if None not in values:
            return np.array(values, float)
    # "None" can be a treatment, so among words only these two are missing.
    return np.array(["" if cell in ("NA", "#N/A") else cell for cell in column], object)
