"""Which columns label the rows, judged from their names and their values."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fabcv.numerics.arrays import Floats

_ALWAYS = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|date|datetime|timestamp)|(id|date)[\W_].*|row[\W_]?names?"
    r"|unnamed: 0|\.\.\.1|__index_level_\d__|sasdate|datum"
    r"|(sub|subj|subject|sample|user|case|participant|patient|respondent|record|row|person)id)"
    r"|.*[a-z](ID|Id)"
)
# These are also names of measurements (NO is a gas), so the values must agree.
_OFTEN = re.compile(
    r"(?i:(index|idx|row|no|nr|num|number|#|x|obs|observation|case|record|key|code|sample|subject|subj"
    r"|participant|patient|respondent|person|student|seqn)([\W_]*(no|nr|num|number|code|#))?\.?)"
)
_CALENDAR = re.compile(r"(?i:year|quarter|month|week|day|time|period|yyyymm(dd)?)")
_DATE = re.compile(
    r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}[-/ ]?[QqMm]?\d{1,2}|(\d{1,2}[- ])?[A-Za-z]{3,9}[-. ]+"
    r"(\d{1,2},? )?\d{2,4})([T ]\d{1,2}:\d\d.{0,20})?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def names_a_label(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_ALWAYS, _OFTEN, _CALENDAR))


def always_a_label(name: str) -> bool:
    return bool(_ALWAYS.fullmatch(name))


def numbers_label_rows(name: str, values: Floats, *, first: bool) -> bool:
    if np.isnan(values).any() or not (first or names_a_label(name)):
        return False
    steps, whole = np.diff(values), bool((values == np.round(values)).all())
    if _CALENDAR.fullmatch(name):
        ordered = bool((steps >= 0).all() or (steps <= 0).all())
        return ordered or (whole and name.lower() != "time" and first)
    if _OFTEN.fullmatch(name):
        distinct = len(np.unique(values)) == len(values)
        measured = name.lower() in ("x", "no", "index", "number", "num")
        return whole and (bool((steps > 0).all()) if measured else distinct or first)
    return whole and len(values) >= 5 and bool((steps == 1).all())


def are_dates(cells: list[str]) -> bool:
    present = [cell for cell in cells[:200] if cell]
    return bool(present) and all(_DATE.fullmatch(cell) for cell in present)


def as_labels(cells: list[str]) -> NDArray[Any]:
    """Whole numbers and ISO dates get their types. 007 and 01/02/2024 stay as they were written."""
    if all(re.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0)?", cell) for cell in cells):
        return np.array([int(cell.removesuffix(".0")) for cell in cells], np.int64)
    if all(_ISO_DATE.fullmatch(cell) for cell in cells):
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates.to_numpy()
    return np.array(cells, dtype=object)
