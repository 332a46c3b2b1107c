"""Variables that are the cells of a grid, such as latitudes by longitudes.

Inside the package they lie along "variable", like any others. A result shows them on their grid.
The layout's entry "grid" holds the grid's dimensions, and those of each coordinate on it.
"""

import itertools
import json
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError


def grid_of(result: xr.Dataset) -> dict[str, Any] | None:
    return json.loads(result.attrs.get("layout", "{}")).get("grid")


def _reshaped(variable: xr.Variable, old: dict[Any, int], new: dict[Any, int]) -> xr.Variable:
    """With the dimensions `new` in the place of `old`, over any of which it is spread first."""
    at = min(variable.dims.index(dim) for dim in old if dim in variable.dims)
    before = {dim: variable.sizes[dim] for dim in variable.dims[:at]}
    after = {dim: variable.sizes[dim] for dim in variable.dims[at:] if dim not in old}
    values, sizes = variable.set_dims(before | old | after).data, before | new | after
    return xr.Variable(list(sizes), values.reshape(list(sizes.values())), variable.attrs)


def _flattened(dataset: xr.Dataset, dims: list[str]) -> xr.Dataset:
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    words = (
        [f"{dim}={f'{v:g}' if isinstance(v, float) else v}" for v in dataset.get_index(dim)]
        for dim in dims
    )
    labels = np.array([", ".join(cell) for cell in itertools.product(*words)], object)
    moved = {
        name: _reshaped(variable.to_base_variable(), sizes, {"variable": len(labels)})
        for name, variable in dataset.variables.items()
        if set(variable.dims) & set(dims)
    }
    flat = dataset.drop_dims(dims).assign(moved).assign_coords(variable=labels)
    return flat.set_coords([name for name in moved if name in dataset.coords])


def flat_data(array: xr.DataArray, dims: list[str]) -> tuple[xr.DataArray, dict[str, Any]]:
    if not dims or len(set(dims) & set(array.dims)) != len(dims) or len(dims) == array.ndim:
        raise InputError(
            f"variables must be some of {listing(array.dims)}, leaving one for the observations; "
            f"not {listing(dims)}."
        )
    on_grid = {
        str(name): list(one.dims) for name, one in array.coords.items() if set(one.dims) & set(dims)
    }
    flat = _flattened(array.to_dataset(name="data"), dims)["data"]
    return flat, {"dims": dims, "sizes": [array.sizes[dim] for dim in dims], "coords": on_grid}


def flat(result: xr.Dataset) -> xr.Dataset:
    """Any result, with its variables along "variable"."""
    grid = grid_of(result)
    if grid is None or "variable" in result.dims:
        return result
    if not (dims := [dim for dim in grid["dims"] if dim in result.dims]):
        return result
    # A selection from the grid is a grid too.
    coords = {name: [d for d in own if d in result.dims] for name, own in grid["coords"].items()}
    grid = {"dims": dims, "sizes": [result.sizes[dim] for dim in dims], "coords": coords}
    layout = {**json.loads(result.attrs["layout"]), "grid": grid}
    return _flattened(result, dims).assign_attrs(layout=json.dumps(layout))


def gridded(result: xr.Dataset) -> xr.Dataset:
    """The reverse of `flat`. Once variables have been left out, they form no grid."""
    grid = grid_of(result)
    if grid is None or result.sizes.get("variable") != np.prod(grid["sizes"]):
        return result
    sizes, moved = dict(zip(grid["dims"], grid["sizes"], strict=True)), {}
    for name, variable in result.drop_vars("variable").variables.items():
        if "variable" in variable.dims:
            whole = _reshaped(variable, {"variable": result.sizes["variable"]}, sizes)
            own = grid["coords"].get(name, whole.dims)
            moved[name] = whole.isel({dim: 0 for dim in sizes if dim not in own}).transpose(*own)
    coordinates = [name for name in moved if name in result.coords]
    return result.drop_dims("variable").assign(moved).set_coords(coordinates)
