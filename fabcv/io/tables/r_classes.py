"""R's classes of tables and columns, as pandas' and SciPy's."""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError


def floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _months(years: Any) -> Any:
    return (np.round(12 * years) - 12 * 1970).astype(int).astype("M8[M]").astype("M8[s]")


def _in_time(values: Any, times: Any) -> pd.DataFrame:
    frame = pd.DataFrame(floats(values).reshape(len(values), -1))
    if isinstance(values, xr.DataArray) and values.ndim > 1:
        frame.columns = values.get_index(values.dims[-1])
    return frame.set_axis(pd.Index(times, name="time"))


def _series(values: Any, attributes: Any) -> pd.DataFrame:
    """A `ts` object. Months and quarters become dates."""
    start, _, frequency = attributes["tsp"]
    times = start + np.arange(len(values)) / frequency
    return _in_time(values, _months(times) if frequency in (4, 12) else times)


def _times(seconds: Any, attributes: Any) -> pd.DatetimeIndex:
    """As R shows them: in their own zone, if they name one."""
    times = pd.to_datetime(floats(seconds), unit="s", utc=True)
    with suppress(KeyError, ValueError):
        times = times.tz_convert(str(attributes["tzone"][0]) or "UTC")
    return times.tz_localize(None)


def _clock_times(parts: Any, _: Any) -> Any:
    """POSIXlt, which is a list of the dates' parts."""
    names = {"year": "year", "month": "mon", "day": "mday", "hour": "hour", "minute": "min"}
    frame = pd.DataFrame({new: floats(parts[old]) for new, old in names.items()})
    frame = frame.assign(year=frame["year"] + 1900, month=frame["month"] + 1)
    return pd.DatetimeIndex(pd.to_datetime(frame.assign(second=floats(parts["sec"]))))


def _long_integers(values: Any, _: Any) -> Any:
    """bit64 keeps them in the bits of doubles, and the lowest is NA."""
    whole = np.asarray(values).astype(float).view(np.int64)
    numbers = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    return values.copy(data=numbers) if isinstance(values, xr.DataArray) else numbers


def _factor(codes: Any, attributes: Any, *, ordered: bool = False) -> pd.Categorical:
    """NA can be one of the levels."""
    levels = pd.Categorical(attributes["levels"], pd.Index(attributes["levels"]).dropna(), ordered)
    return levels.take(np.nan_to_num(floats(codes)).astype(int) - 1, allow_fill=True)


class Sparse(NamedTuple):
    matrix: Any
    rows: Any
    columns: Any


def _sparse(slots: Any, _: Any) -> Sparse:
    matrix = scipy.sparse.csc_array((slots.x, slots.i, slots.p), tuple(slots.Dim))
    matrix.check_format()
    rows, columns = slots.Dimnames.values() if isinstance(slots.Dimnames, dict) else slots.Dimnames
    return Sparse(matrix, rows, columns)


def as_frame(matrix: Any) -> pd.DataFrame:
    if not isinstance(matrix, xr.DataArray):
        return matrix if isinstance(matrix, pd.DataFrame) else pd.DataFrame(floats(matrix))
    return pd.DataFrame(floats(matrix.data), *(matrix.indexes.get(dim) for dim in matrix.dims))


def _data_frame(usual: Any, columns: Any, attributes: Any) -> pd.DataFrame:
    """A column can be a matrix, as spectra often are. R numbers unnamed rows from 1."""
    if len(columns) < len(names := pd.Index(attributes.get("names", ()))):  # only the last is left
        repeated = listing(names[names.duplicated()])
        raise InputError(f"Columns share the names {repeated}. In R, use make.unique.")
    flat = {}
    for name, column in dict(columns).items():
        if np.ndim(column) < 2:
            flat[name] = column.data if isinstance(column, xr.DataArray) else column
            continue
        parts = as_frame(column)
        flat |= {f"{name}.{n}" if parts.shape[1] > 1 else name: c.array for n, c in parts.items()}
    frame = usual(flat, attributes)
    numbered = frame.index.equals(pd.RangeIndex(1, len(frame) + 1))
    return frame.reset_index(drop=True) if numbered else frame


def _labelled_numbers(values: Any, attributes: Any) -> Any:
    """haven's, from SPSS, with the codes that they declare as missing."""
    if np.asarray(values).dtype.kind not in "iuf":
        return values
    values, (low, high) = floats(values), attributes.get("na_range", (np.inf, np.inf))
    blank = np.isin(values, attributes.get("na_values", [])) | ((low <= values) & (values <= high))
    return np.where(blank, np.nan, values)


_CLASSES = {
    "Date": lambda days, _: pd.to_datetime(floats(days), unit="D"),
    "POSIXct": _times,
    "POSIXlt": _clock_times,
    "yearmon": lambda years, _: _months(floats(years)),
    "yearqtr": lambda years, _: _months(floats(years)),
    "zoo": lambda values, attributes: _in_time(values, attributes["index"]),
    "integer64": _long_integers,
    "factor": _factor,
    "ordered": partial(_factor, ordered=True),
    "ts": _series,
    "dgCMatrix": _sparse,
    "haven_labelled": _labelled_numbers,
}


def converter(rdata: Any, encoding: str) -> Any:
    class Converter(rdata.conversion.SimpleConverter):
        def _convert_next(self, node: Any) -> Any:
            """xts keeps its times as seconds of no class, whose zone rdata would drop."""
            value = super()._convert_next(node)
            if not isinstance(value, np.ndarray) or getattr(node, "attributes", None) is None:
                return value
            attributes = self._convert_next(node.attributes)
            is_time = value.ndim == 1 and "tclass" in attributes
            return _times(value, attributes) if is_time else value

    usual = rdata.conversion.DEFAULT_CLASS_MAP
    classes = {**usual, **_CLASSES, "data.frame": partial(_data_frame, usual["data.frame"])}
    return Converter(classes, default_encoding=encoding).convert
