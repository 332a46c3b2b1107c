"""Which array of a file is read, and which of its variables and values."""

from collections.abc import Iterable

import xarray as xr

from fabcv._support import validation
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.reading import Reading, SeveralTables, choose_names
from fabcv.numerics.data.tiles import is_lazy

_USUAL_KEYS = ("data", "Y", "X")


def choose_array(
    matrices: Iterable[str], every: Iterable[str], key: str | None, notes: list[str]
) -> str:
    matrices, every = list(matrices), list(every)
    if key is not None:
        return validation.one_of("key", key, every)
    likely = matrices if len(matrices) < 2 else [n for n in matrices if n in _USUAL_KEYS]
    if len(likely) != 1:
        count = "several matrices" if matrices else "no matrix of numbers"
        raise SeveralTables(f"The file holds {count}. Set key to one of {listing(every)}.", every)
    if len(every) > 1:
        notes.append(f"Read the array {likely[0]!r}; set key for another.")
    return likely[0]


def narrowed(array: xr.DataArray, reading: Reading) -> xr.DataArray:
    if reading.columns is None and not reading.drop:
        return array
    if "variable" not in array.dims:
        raise InputError(f"columns and drop need a dimension 'variable', but it has {array.dims}.")
    names = [str(label) for label in array.get_index("variable")]
    kept = choose_names(names, reading.columns, reading.drop, reading.notes)
    positions = {name: position for position, name in enumerate(names)}
    array = array.assign_coords(variable=array["variable"])
    return array.isel(variable=[positions[name] for name in kept])


def without_codes(array: xr.DataArray, reading: Reading) -> xr.DataArray:
    if not reading.missing.codes:
        return array
    if is_lazy(array):
        coded = array.data.map_blocks(reading.missing.is_code, dtype=bool)
    else:
        coded = reading.missing.is_code(array.values)
    return array.where(array.copy(data=~coded))


def as_asked(array: xr.DataArray, reading: Reading) -> xr.DataArray:
    return without_codes(narrowed(array, reading), reading)
