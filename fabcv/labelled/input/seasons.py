"""Parts of the observations' dates, such as "time.month", as known effects."""

import re
from typing import Any

import pandas as pd
import xarray as xr

from fabcv.labelled.input.dates import as_dates, readings

_PART = re.compile(r"(.+)\.(year|season|quarter|month|dayofyear|dayofweek|weekday|hour)")
# The names of a cycle's places, and the highest number that one can have.
_CYCLES = {
    r"month(of(the)?year)?|mon|mnth": 12,
    r"weekday|wday|dow|dayof(the)?week": 7,
    r"season|quarter|qtr": 4,
}


def without_part(name: str) -> tuple[str, str | None]:
    found = _PART.fullmatch(name)
    return (found[1], found[2]) if found else (name, None)


def dates_in(coordinate: xr.DataArray) -> pd.DatetimeIndex | None:
    """As the clock showed them. A model's calendar arrives as text, and may have 30 February."""
    if coordinate.ndim != 1 or not coordinate.size:
        return None
    index = coordinate.variable.to_index()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if index.dtype.kind != "O" or not readings([str(index[0])]):
        return None
    return as_dates(re.sub(r"-02-(29|30) ", "-02-28 ", str(label)) for label in index)


def dates_of(data: Any, name: str = "time") -> xr.DataArray | None:
    """The observations' coordinate of that name, or else the first that holds dates.

    A table's labels have lost their heading, so any name will do for them.
    """
    labels_first = sorted(data.coords, key=lambda one: one not in data.dims)
    for one in [name] if name in data.coords else labels_first:
        if "variable" not in data[one].dims and (found := dates_in(data[one])) is not None:
            return xr.DataArray(found.to_numpy(), dims=data[one].dims)
    return None


def part_of(dates: pd.Series, part: str) -> pd.Series:
    if part == "season":
        return (dates.dt.month % 12 // 3).map(dict(enumerate(["DJF", "MAM", "JJA", "SON"])))
    names = {"weekday": "day_of_week", "dayofweek": "day_of_week", "dayofyear": "day_of_year"}
    return getattr(dates.dt, names.get(part, part))  # type: ignore[no-any-return]


def is_cyclic(name: str, column: pd.Series, dates: pd.Series | None) -> bool:
    """Whether its numbers are months, weekdays or the like: by its name, or by the `dates`."""
    if without_part(name)[1] not in (None, "year"):
        return True
    if column.dtype.kind not in "iuf" or not (seen := column.dropna()).isin(range(13)).all():
        return False
    if not 2 < seen.nunique() <= len(seen) / 2:
        return False
    plain = re.sub(r"[\W_]", "", name.lower())
    if any(re.fullmatch(cycle, plain) and seen.max() <= last for cycle, last in _CYCLES.items()):
        return True
    parts = [] if dates is None else [dates.dt.month, dates.dt.day_of_week]
    pairs = (pd.DataFrame({0: part, 1: column.to_numpy()}).drop_duplicates() for part in parts)
    return any(one[0].is_unique and one[1].is_unique for one in pairs)
