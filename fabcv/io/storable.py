"""What netCDF has no form for: stacked labels, time zones, periods, odd names and attributes.

Each is stored in a plain form, with a note in the attribute `fabcv_restore` that puts it back.
"""

import datetime
import json
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.explain.findings import finding, warn

_RESTORE = "fabcv_restore"
_PLAIN_NAME = re.compile(r"\w[\w.-]*")
# xarray or HDF5 would act on these when the file is opened.
_ACTIVE_ATTRIBUTES = (
    "calendar",
    "dtype",
    "bounds",
    "CLASS",
    "NAME",
    "DIMENSION_LIST",
    "REFERENCE_LIST",
    "endian",
    "least_significant_digit",
)


def _zone_note(zone: Any) -> dict[str, Any]:
    offset = zone.utcoffset(None)
    if isinstance(zone, datetime.timezone) or (offset is not None and str(zone) != "UTC"):
        return {"seconds": offset.total_seconds(), "zone": zone.tzname(None)}
    return {"zone": str(zone)}


def _zone(note: dict[str, Any]) -> Any:
    """Format 1 held only the zone's text, whatever library it came from."""
    name = note["zone"] or ""
    seconds = note.get("seconds")
    if found := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)|pytz\.FixedOffset\((-?\d+)\)", name):
        seconds, name = int(found[1] or 60 * int(found[2])), ""
    if seconds is not None:
        unnamed = datetime.timezone(offset := datetime.timedelta(seconds=seconds))
        return unnamed if name in ("", unnamed.tzname(None)) else datetime.timezone(offset, name)
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", name):
        name = found[1]  # pandas misreads the zones of recent versions of dateutil
    with suppress(KeyError, ValueError, OSError):
        if zone := pd.Timestamp(0, tz="UTC" if name == "tzutc()" else name).tz:
            return zone
    warn([finding("unknown_time_zone", name=name)])
    return "UTC"


def _plain_times(result: xr.Dataset, times: dict[str, Any]) -> xr.Dataset:
    for name, coordinate in list(result.coords.items()):
        note: dict[str, Any] = {}
        of_pandas = not isinstance(coordinate.dtype, np.dtype) or coordinate.dtype == object
        if of_pandas and coordinate.ndim == 1:
            index = pd.Index(coordinate.variable.to_index())
            if isinstance(index, pd.PeriodIndex):
                note, plain = {"period": index.freqstr}, index.to_timestamp()
            elif isinstance(index, pd.DatetimeIndex) and index.tz is not None:
                note, plain = _zone_note(index.tz), index.tz_convert(None)
        if note:
            variable = coordinate.dims, plain.to_numpy(), coordinate.attrs
            result = result.assign_coords({name: variable})
        if result[name].dtype.kind in "Mm":
            times[str(name)] = note | {"unit": np.datetime_data(result[name].dtype)[0]}
    return result


def _with_plain_attributes(result: xr.Dataset, kept_aside: dict[str, Any]) -> xr.Dataset:
    result = result.copy()
    for name, variable in result.variables.items():
        is_time = variable.dtype.kind in "Mm" or " since " in str(variable.attrs.get("units"))
        acted_on = (*_ACTIVE_ATTRIBUTES, "units") if is_time else _ACTIVE_ATTRIBUTES
        odd = [key for key in variable.attrs if key in acted_on or not _PLAIN_NAME.fullmatch(key)]
        if odd:
            kept_aside[str(name)] = {key: np.asarray(variable.attrs[key]).tolist() for key in odd}
            variable.attrs = {key: value for key, value in variable.attrs.items() if key not in odd}
    return result


def storable(result: xr.Dataset) -> xr.Dataset:
    stacked = {
        str(dim): list(index.names)
        for dim in result.dims
        if isinstance(index := result.indexes.get(dim), pd.MultiIndex)
    }
    notes: dict[str, Any] = {"stacked": stacked, "times": {}, "attributes": {}}
    result = _plain_times(result.reset_index(list(stacked)).drop_encoding(), notes["times"])
    for name, variable in list(result.variables.items()):
        if variable.dtype in (np.float16, np.longdouble):  # netCDF has neither
            result[name] = variable.astype(np.float32 if variable.dtype == np.float16 else float)
    result = _with_plain_attributes(result, notes["attributes"])
    odd = {str(n) for n in (*result.variables, *result.dims) if not _PLAIN_NAME.fullmatch(str(n))}
    notes["names"] = {name: f"_{quote(name, safe='')}" for name in sorted(odd)}
    result = result.rename(notes["names"])
    return result.assign_attrs({_RESTORE: json.dumps(notes)}) if any(notes.values()) else result


def _decoded_times(stored: xr.Variable, unit: Any) -> xr.Variable:
    """Those that xarray encoded. Numbers that merely came with units of time stay numbers."""
    attributes = stored.attrs
    if attributes.get("calendar") == "proleptic_gregorian" and stored.dtype == np.int64:
        for tried in (unit, "us"):  # nanoseconds reach only from 1678 to 2262
            with suppress(ValueError, OverflowError):
                coder = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit=tried)
                return coder.decode(stored).load()
    if str(attributes.get("dtype")).startswith("timedelta64"):
        return xr.coders.CFTimedeltaCoder().decode(stored).load()
    return stored


def restored(stored: xr.Dataset) -> xr.Dataset:
    """From a file that was opened without decoding its times."""
    notes = json.loads(stored.attrs.pop(_RESTORE, "{}"))
    result = stored.rename({plain: name for name, plain in notes.get("names", {}).items()})
    for name, coordinate in list(result.coords.items()):
        note = notes.get("times", {}).get(name, {})
        variable = coordinate.variable.to_base_variable()
        if (decoded := _decoded_times(variable, note.get("unit", "ns"))) is variable:
            continue
        values: Any = decoded.values
        if "period" in note:
            values = pd.DatetimeIndex(values).to_period(note["period"])
        elif "zone" in note:
            values = pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(_zone(note))
        result = result.assign_coords({name: (decoded.dims, values, decoded.attrs)})
    for name, attributes in notes.get("attributes", {}).items():
        result[name].attrs.update(attributes)
    for dim, levels in notes.get("stacked", {}).items():
        result = result.set_index({dim: levels})
    return result.assign_attrs(format_version=int(result.attrs["format_version"]))
