"""Dates as people type them: 05.01.2021, 1/5/2021, Jan 2021, 2021Q1, 2021M01."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTH = {name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_PARTS = {
    "Y": r"(?P<year>1[7-9]\d\d|2[01]\d\d)", "y": r"(?P<short>\d\d)", "m": r"(?P<month>\d\d?)",
    "b": r"(?P<name>[a-z]{3,9})", "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "q": r"(?P<quarter>[1-4])", "w": r"(?P<week>\d\d?)", "-": r"[-/.]", "/": r"[-/]",
    " ": r"[-/.,: ]{0,2}",
}  # fmt: skip
_CLOCK = r"(?:(?:T|,? |:)(?P<clock>\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?))?"
_MONTHS_ALONE = ("Y/m", "m-Y", "Y Mm", "b Y", "Y b", "b y", "Y Qq", "Qq Y")
# Each form, in the letters of `_PARTS`, and what comes first if another form looks the same.
_FORMS = {
    "Y-m-d": "", "d-m-Y": "day", "m-d-Y": "month", "d-m-y": "day", "m-d-y": "month",
    "y-m-d": "year", "d b Y": "", "b d Y": "", "Y b d": "", "d b y": "", "Y Ww": "",
    **dict.fromkeys(_MONTHS_ALONE, ""),
}  # fmt: skip
_PATTERNS = {
    form: re.compile("".join(_PARTS.get(letter, letter) for letter in form) + _CLOCK, re.I | re.A)
    for form in _FORMS
}
# These are as likely to be versions or plots: 1.2.10 and 1-2-10.
_CODE = re.compile(r"(\d[-.]\d\d?|\d\d[-.]\d)[-.]\d\d|\d\.\d{4}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def _times(days: pd.Series, clocks: pd.Series) -> pd.Series:
    """A clock with a zone is brought to UTC."""
    if clocks.isna().all():
        return days
    codes, seen = pd.factorize("2000-01-01 " + clocks.fillna("00:00").str.upper())
    times = pd.to_datetime(seen, format="mixed", errors="coerce", utc=True)
    return days + (times - pd.Timestamp("2000-01-01", tz="UTC"))[codes].to_numpy()


def _in_form(cells: pd.Series, form: str) -> pd.DatetimeIndex | None:
    if not all(map(_PATTERNS[form].fullmatch, cells)):
        return None
    found = pd.DataFrame([_PATTERNS[form].fullmatch(cell).groupdict() for cell in cells])  # type: ignore[union-attr]
    parts = found.drop(columns=["name", "clock"], errors="ignore").astype(int)
    if "name" in found:
        parts["month"] = found["name"].str.lower().map(_MONTH)
    if "quarter" in parts:
        parts["month"] = 3 * parts["quarter"] - 2
    if "short" in parts:  # from 1969 to 2068, unless the series runs across that edge
        years = np.unwrap((parts["short"] - 69) % 100 + 1969, period=100)
        parts["year"] = years - 100 * (years.max() > 2068)
    if "week" in parts:
        weeks = found["year"] + " " + found["week"] + " 1"
        days = pd.to_datetime(weeks, format="%G %V %u", errors="coerce")
    else:
        days = pd.to_datetime(
            parts.reindex(columns=["year", "month", "day"], fill_value=1), errors="coerce"
        )
    dates = pd.DatetimeIndex(_times(days, found["clock"]))
    # Jan-01, Jan-02 and Jan-03 are days of no known year.
    yearly = form == "b y" and dates.month.nunique() < min(4, dates.year.nunique() + 1)
    return None if dates.hasnans or yearly else dates


def _unevenness(dates: pd.DatetimeIndex) -> float:
    """The longest gap, over the usual one. A few dates show nothing."""
    gaps = np.diff(dates.normalize().unique().sort_values().to_numpy())
    return float(gaps.max() / np.median(gaps)) if len(gaps) >= 4 else np.nan


def readings(cells: Sequence[str]) -> dict[str, pd.DatetimeIndex]:
    """The ways to read every cell as a date, by what comes first where that is a question.

    Of several, one that alone spaces the dates evenly is the answer: 3/1, 6/1, 9/1 and 12/1 of
    each year are quarters, and not four days in January.
    """
    if not len(cells) or any(map(_CODE.fullmatch, cells[:200])):
        return {}
    if all(map(_ISO.fullmatch, cells)):
        dates = pd.to_datetime(list(cells), format="ISO8601", errors="coerce")
        return {} if dates.hasnans else {"": dates}
    found: dict[str, pd.DatetimeIndex] = {}
    for form, first in _FORMS.items():
        if not _PATTERNS[form].fullmatch(cells[0]):
            continue
        typed = _in_form(pd.Series(cells, dtype=object), form)
        if typed is not None and not any(map(typed.equals, found.values())):
            found.setdefault(first, typed)
    spans = {first: dates.max() - dates.min() for first, dates in found.items()}
    if "year" in found and spans["year"] > 10 * min(spans.values()):  # days, taken for years
        del found["year"]
    if len(found) > 1:
        best, second, *_ = sorted(found, key=lambda first: _unevenness(found[first]))
        if _unevenness(found[best]) <= 5 and _unevenness(found[second]) >= 8:
            return {best: found[best]}
    return found


def as_dates(labels: Iterable[object]) -> pd.DatetimeIndex | None:
    """None unless every label is a date, in only one way."""
    found = list(readings([str(label) for label in labels]).values())
    return found[0] if len(found) == 1 else None
