"""netCDF files, classic or not, under the CF conventions."""

import re
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading
from fabcv.io.store import load
from fabcv.labelled.input.matrix import in_input_layout

# What netCDF leaves in cells that were never written. Bytes have none.
_DEFAULT_FILLS = {
    "f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": -(2**15) + 1, "i4": -(2**31) + 1,
    "u2": 2**16 - 1, "u4": 2**32 - 1,
}  # fmt: skip
_NAMING_OTHERS = ("bounds", "climatology", "ancillary_variables", "grid_mapping", "cell_measures")
_AS_STORED: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
}


def _fields(dataset: xr.Dataset) -> list[str]:
    """The variables that hold numbers, less those that only describe others."""
    described = " ".join(
        str(one.attrs.get(key, "")) for one in dataset.variables.values() for key in _NAMING_OTHERS
    )
    return [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind in "biuf" and name not in described.split()
        and not {"flag_values", "flag_masks", "flag_meanings"} & set(array.attrs)
        and not re.fullmatch(r"(?i)(bounds_.*|.*_(bnds|bounds|qc|flags?))", str(name))
    ]  # fmt: skip


def _invalid(stored: xr.Variable) -> Any:
    attributes, values = stored.attrs, stored.values
    low, high = attributes.get(
        "valid_range", (attributes.get("valid_min"), attributes.get("valid_max"))
    )
    # A range of another type than packed values is in the unpacked units.
    if values.dtype.kind in "iu" and np.asarray(high if low is None else low).dtype.kind == "f":
        scaled = values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
    else:
        scaled = values
    invalid = np.zeros(values.shape, bool)
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if np.asarray(limit).dtype.kind in "iuf" and "_Unsigned" not in attributes:
            invalid |= beyond(scaled, limit)
    declared = [
        *np.ravel(attributes.get("_FillValue", [])),
        *np.ravel(attributes.get("missing_value", [])),
    ]
    if np.isnan(declared).all() and (fill := _DEFAULT_FILLS.get(values.dtype.str[1:])):
        invalid |= values == fill
    return invalid & ~np.isin(values, declared)


def _with_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Dates in any calendar, and names that were stored as characters."""
    for name, coordinate in list(dataset.coords.items()):
        if " since " in str(coordinate.attrs.get("units")):
            # What no calendar can decode, such as months, stays a number with its units.
            with suppress(ValueError, OverflowError, ImportError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dates = (
                    xr.coders.CFDatetimeCoder()
                    .decode(coordinate.variable.to_base_variable())
                    .load()
                )
                dataset = dataset.assign_coords({name: dates})
        elif (
            coordinate.dtype.kind in "SO"
            and coordinate.size
            and isinstance(coordinate.values.flat[0], bytes)
        ):
            words = np.char.strip(np.char.decode(coordinate.values.astype("S"), "utf-8", "replace"))
            dataset = dataset.assign_coords({name: (coordinate.dims, words.astype(object))})
    for dim in set(dataset.dims) - set(dataset.indexes):
        names = [
            c.values for c in dataset.coords.values() if c.dims == (dim,) and c.dtype.kind in "OU"
        ]
        if names and len(set(names[0])) == len(names[0]):
            dataset = dataset.assign_coords({dim: names[0]})
    return dataset


def _decoded(dataset: xr.Dataset, names: list[str], notes: list[str]) -> xr.Dataset:
    texts = [
        name
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "OSU" and name not in names
    ]
    chosen = dataset.set_coords(texts)[names]
    check_array_bytes(
        sum(chosen[name].size for name in names) * 8 * min(len(names), 2) + chosen.nbytes
    )
    stored = chosen.load()
    chosen = xr.decode_cf(stored, decode_times=False, decode_timedelta=False).load()
    for name in names:
        if stored[name].dtype.kind in "iuf" and (invalid := _invalid(stored.variables[name])).any():
            chosen[name] = chosen[name].where(~invalid)
            notes.append(
                f"{counted(invalid.sum(), 'value')} of {name!r} were never written, or lie outside "
                "its valid range, and are missing."
            )
    return _with_labels(chosen)


def _array(
    path: Path, groups: dict[str, xr.Dataset], key: str | None, notes: list[str]
) -> xr.DataArray:
    if "layout" in groups["/"].attrs and "data" in groups["/"] and key in (None, "data"):
        fit = load(path)
        found = in_input_layout(fit["data"], fit)
        return found.to_dataarray("variable") if isinstance(found, xr.Dataset) else found
    homes = {
        f"{place}/{name}".lstrip("/"): (place, str(name))
        for place, group in groups.items()
        for name in group.data_vars
    }
    key = key and key.strip("/")
    scope = {f"/{key}": groups[f"/{key}"]} if f"/{key}" in groups else groups
    key = key if scope is groups else None
    fields = [
        f"{place}/{name}".lstrip("/") for place, group in scope.items() for name in _fields(group)
    ]
    dims = {name: groups[homes[name][0]][homes[name][1]].dims for name in fields}
    matrices = [name for name in fields if len(dims[name]) > 1]
    chosen = matrices or fields
    alike = len({(homes[name][0], frozenset(dims[name])) for name in chosen}) == 1
    if key or len(chosen) < 2 or not alike or "variable" in dims[chosen[0]]:
        chosen = [choose_array(matrices, homes, key, notes)]
    elif left := [name for name in homes if name not in chosen]:
        notes.append(f"Not read as variables: {listing(left)}.")
    place, names = homes[chosen[0]][0], [homes[name][1] for name in chosen]
    dataset = groups[place]
    for parent in map(str, PurePosixPath(place).parents):  # a group inherits its coordinates
        dataset = dataset.assign_coords(
            {
                n: c
                for n, c in groups[parent].coords.items()
                if n in dataset.dims and n not in dataset.coords
            }
        )
    dataset = _decoded(dataset, names, notes)
    return dataset.to_dataarray("variable") if len(names) > 1 else dataset[names[0]]


def read_netcdf(path: Path, reading: Reading) -> xr.DataArray:
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic:
        groups = {"/": xr.open_dataset(path, engine="scipy", **_AS_STORED)}
    else:
        groups = xr.open_groups(path, engine="h5netcdf", phony_dims="sort", **_AS_STORED)
    with ExitStack() as stack:
        for group in groups.values():
            stack.enter_context(group)
        return as_asked(_array(path, groups, reading.key, reading.notes), reading)
