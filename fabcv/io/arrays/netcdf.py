"""netCDF files, classic or not, under the CF conventions."""

import re
import warnings
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.io.arrays.lazy import Chunks, chunk_lengths
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading
from fabcv.io.store import load
from fabcv.labelled.input.matrix import in_input_layout

# What netCDF leaves in cells that were never written. Bytes have none.
_DEFAULT_FILLS = {
    "f4": 15 * 2.0**119, "f8": 15 * 2.0**119, "i2": -(2**15) + 1, "i4": -(2**31) + 1,
    "u2": 2**16 - 1, "u4": 2**32 - 1, "i8": -(2**63) + 2, "u8": 2**64 - 2,
}  # fmt: skip
_NAMING_OTHERS = ("bounds", "climatology", "ancillary_variables", "grid_mapping", "cell_measures")
AS_STORED: dict[str, Any] = {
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


def _invalid(values: Any, attributes: dict[Any, Any]) -> tuple[Any, Any]:
    """The cells that netCDF's rules make missing, and those that hold a declared code.

    xarray knows only the second kind.
    """
    fill, code = (np.ravel(attributes.get(name, [])) for name in ("_FillValue", "missing_value"))
    declared, invalid = np.zeros((2, *values.shape), bool)
    for one in (one for one in (*fill, *code) if not np.isnan(one)):
        declared |= values == one
    if np.isnan(fill).all() and (default := _DEFAULT_FILLS.get(values.dtype.str[1:])):
        invalid |= values == default
    limits = attributes.get("valid_range", [attributes.get(f"valid_{e}") for e in ("min", "max")])
    unsigned = values.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
    kind = values.dtype.str.replace("i", "u") if unsigned else values.dtype
    for limit, beyond in zip(limits, (np.less, np.greater), strict=True):
        limit, found = np.asarray(limit), values.view(kind)
        if limit.dtype.kind == "f" and values.dtype.kind != "f":  # it is in the unpacked units
            found = found * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0.0)
        elif limit.dtype.kind == "i" and unsigned:
            limit = limit.astype(kind)
        if limit.dtype.kind in "iuf":
            invalid |= beyond(found, limit)
    return invalid & ~declared, declared


def _with_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Dates in any calendar, and names that were stored as characters."""
    for name, coordinate in list(dataset.coords.items()):
        if " since " in str(coordinate.attrs.get("units")):
            # What no calendar can decode, such as months, stays a number with its units.
            with suppress(ValueError, OverflowError, ImportError), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dates = xr.coders.CFDatetimeCoder().decode(coordinate.variable.to_base_variable())
                dataset = dataset.assign_coords({name: dates.load()})
        elif coordinate.dtype.kind in "SO" and isinstance(next(coordinate.values.flat, ""), bytes):
            words = np.char.strip(np.char.decode(coordinate.values.astype("S"), "utf-8", "replace"))
            dataset = dataset.assign_coords({name: (coordinate.dims, words.astype(object))})
    for dim in set(dataset.dims) - set(dataset.indexes):
        along = (one for one in dataset.coords.values() if one.dims == (dim,))
        names = [one.values for one in along if one.dtype.kind in "OU"]
        if names and len(set(names[0])) == len(names[0]):
            dataset = dataset.assign_coords({dim: names[0]})
    return dataset


def _masked(decoded: Any, stored: Any, attributes: dict[Any, Any], dtype: Any) -> Any:
    decoded = decoded.astype(dtype, copy=False)
    missing = np.logical_or(*_invalid(stored, attributes))
    return np.where(missing, np.nan, decoded) if missing.any() else decoded


def _in_chunks(stored: xr.Dataset, names: list[str], chunks: Chunks) -> xr.Dataset:
    """Nothing is read, so the cells that become missing are not counted."""
    first = stored[names[0]]
    own = first.encoding.get("preferred_chunks")
    own = own and tuple({**first.sizes, **own}.values())
    sizes = chunk_lengths(chunks, first.sizes, own, layers=len(names))
    by_dim = dict(zip(first.dims, sizes, strict=True))
    lazy = {name: stored.variables[name].chunk(by_dim) for name in names}
    stored = stored.drop_vars(names).load().assign(lazy)
    chosen = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
    for name in names:
        if (raw := stored[name]).dtype.kind in "iuf":
            dtype, decoded = np.result_type(chosen[name].dtype, np.float32), chosen[name].data
            masked = partial(_masked, attributes=raw.attrs, dtype=dtype)
            values = decoded.map_blocks(masked, raw.data, meta=np.empty((0,) * raw.ndim, dtype))
            chosen[name] = chosen[name].copy(data=values)
    return _with_labels(chosen)


def _decoded(dataset: xr.Dataset, names: list[str], reading: Reading) -> xr.Dataset:
    others = (name for name in dataset.data_vars if name not in names)
    texts = [name for name in others if dataset[name].dtype.kind in "OSU"]
    chosen = dataset.set_coords(texts)[names]
    if reading.chunks is not None:
        return _in_chunks(chosen, names, reading.chunks)
    cells = sum(chosen[name].size for name in names)
    check_array_bytes(cells * 8 * min(len(names), 2) + chosen.nbytes, in_chunks=True)
    stored = chosen.load()
    chosen = xr.decode_cf(stored, decode_times=False, decode_timedelta=False).load()
    for name in names:
        if stored[name].dtype.kind not in "iuf":
            continue
        invalid, declared = _invalid(stored[name].values, stored[name].attrs)
        if invalid.any() or declared.any():
            chosen[name] = chosen[name].where(~(invalid | declared))
        if invalid.any():
            reading.notes.append(
                f"{counted(invalid.sum(), 'value')} of {name!r}, never written or outside its "
                "valid range, became missing."
            )
    return _with_labels(chosen)


def _array(path: Path, groups: dict[str, xr.Dataset], reading: Reading) -> xr.DataArray:
    key, notes = reading.key, reading.notes
    is_saved_fit = path.is_file() and "layout" in groups["/"].attrs and "data" in groups["/"]
    if is_saved_fit and key in (None, "data"):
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
        lacking, above = set(dataset.dims) - set(dataset.coords), groups[parent].coords
        dataset = dataset.assign_coords({name: above[name] for name in above if name in lacking})
    dataset = _decoded(dataset, names, reading)
    return dataset.to_dataarray("variable") if len(names) > 1 else dataset[names[0]]


def from_groups(path: Path, groups: dict[str, xr.Dataset], reading: Reading) -> xr.DataArray:
    """They are closed. Lazy data opens its file again when it is read."""
    with ExitStack() as stack:
        for group in groups.values():
            stack.enter_context(group)
        return as_asked(_array(path, groups, reading), reading)


def read_netcdf(path: Path, reading: Reading) -> xr.DataArray:
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic:
        groups = {"/": xr.open_dataset(path, engine="scipy", **AS_STORED)}
    else:
        groups = xr.open_groups(path, engine="h5netcdf", phony_dims="sort", **AS_STORED)
    return from_groups(path, groups, reading)
