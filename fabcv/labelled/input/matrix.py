"""Any input to one labelled matrix, without copying its values where that can be avoided."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.memory import check_memory
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, finding, first_of, stored
from fabcv.labelled.input import orientation
from fabcv.labelled.input.labels import (
    READING,
    RESERVED,
    TRANSPOSED,
    declared_levels,
    plain_attributes,
    plain_index,
    unique_names,
)
from fabcv.labelled.input.sources import as_labelled
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import sparse_source
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_lazy
from fabcv.results import grid
from fabcv.results.schema import label_at, layout_of

_SAMPLED_CELLS = 2**17
Variables = Hashable | Sequence[Hashable] | None


@dataclass
class Matrix:
    """`data` has the dimension "variable" first. `layout` says how to get the input's back."""

    data: xr.DataArray
    layout: dict[str, Any]
    notes: list[str]
    warnings: list[str]

    @cached_property
    def values(self) -> NDArray[Any]:
        """(variable, observation)."""
        if not isinstance(stored := self.data.data, SparseArray):
            return self.data.values.reshape(self.data.shape[0], -1)
        check_memory(
            stored.size * stored.dtype.itemsize, "This method needs dense data, which",
            "Select fewer variables, or use the default method, which keeps it sparse.",
        )  # fmt: skip
        return np.asarray(stored)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.data), self.data.size // len(self.data)

    def source(self, *, by_content: bool = False) -> Submatrix:
        """All of it. `by_content` takes a dense table as sparse too, if it is mostly zero."""
        found = sparse_source(self.data.data, by_content=by_content)
        return found or Submatrix.whole(self.values, self.data.shape[1:])

    @property
    def labels(self) -> NDArray[Any]:
        return self.data["variable"].values

    @cached_property
    def sample(self) -> NDArray[Any]:
        """An even part of `values`, for cheap looks at large data."""
        values: Any = self.data.data if isinstance(self.data.data, SparseArray) else self.values
        steps = [1, 1]
        while values.size > _SAMPLED_CELLS * steps[0] * steps[1]:
            longer = int(values.shape[1] / steps[1] > values.shape[0] / steps[0])
            steps[longer] += 1 + steps[longer] // 2
        return np.asarray(values[:: steps[0], :: steps[1]], float)

    def observation_label(self, position: int) -> str:
        return label_at(self.data, position)


def _variable_dimension(array: xr.DataArray, variables: Hashable | None) -> Hashable:
    if array.ndim < 2:
        raise InputError(f"The data needs variables and observations, but has only {array.dims}.")
    wanted = "variable" if variables is None else variables
    if wanted in array.dims:
        return wanted
    if array.ndim == 2 and wanted in ("rows", "columns"):
        return array.dims[(wanted == "columns") != (TRANSPOSED in array.attrs)]
    choices = [*(["rows", "columns"] if array.ndim == 2 else []), *array.dims]
    problem = "Say where the variables are" if variables is None else f"{variables!r} is not known"
    field = ", ".join(f'"{dim}"' for dim in array.dims[-2:])
    several = f" If each cell of a map is a variable, use `variables=[{field}]`." * (array.ndim > 2)
    raise InputError(f"{problem}: variables must be one of {listing(choices)}.{several}")


def _free_names(
    array: xr.DataArray, variable_dim: Hashable, reserved: frozenset[str]
) -> dict[Hashable, str]:
    """New names for the variable dimension and for whatever would clash with the schema."""
    names = {*array.dims, *array.coords}
    renamed: dict[Hashable, str] = {} if variable_dim is None else {variable_dim: "variable"}
    for name in sorted(names - {variable_dim}, key=str):
        if name in reserved or not isinstance(name, str):
            new = "observation" if name == "variable" else str(name)
            while new in reserved or new in {*(names - {variable_dim}), *renamed.values()}:
                new += "_"
            renamed[name] = new
    return {old: new for old, new in renamed.items() if old != new}


def plain_coordinates(array: Any) -> Any:
    array = array.copy(deep=False)  # `drop_encoding` copies the values in older xarray
    own = [array.variable] if isinstance(array, xr.DataArray) else []
    for variable in (*own, *array.coords.variables.values()):
        variable.encoding = {}
    for name, coordinate in list(array.coords.items()):
        stacked = isinstance(array.indexes.get(name), pd.MultiIndex)
        odd = not isinstance(coordinate.dtype, np.dtype) or coordinate.dtype.kind in "OS"
        if odd and not stacked:
            if coordinate.ndim == 1:
                values: Any = plain_index(pd.Index(coordinate.data, tupleize_cols=False))
            else:
                values = coordinate.values.astype(str)
            array = array.assign_coords({name: (coordinate.dims, values)})
        array[name].attrs = plain_attributes(coordinate.attrs) | declared_levels(coordinate.dtype)
    return array


def rename_all(array: Any, names: dict[Any, Any]) -> Any:
    """Through spare names, because xarray cannot swap two at once."""
    present = [name for name in names if name in array.dims or name in array.coords]
    spare = {name: f"__fabcv_{number}" for number, name in enumerate(present)}
    if not spare:
        return array
    return array.rename(spare).rename({spare[name]: names[name] for name in present})


def carries_data(data: Any) -> bool:
    """One of our own results, such as a simulation, stands for the matrix in its `data`."""
    return isinstance(data, xr.Dataset) and "fabcv_kind" in data.attrs and "data" in data


def to_matrix(
    data: Any,
    variables: Any = None,
    *effects: Any,
    reserved: Iterable[str] = (),
    lazily: bool = False,
) -> Matrix:
    """`effects` are covariates and the like. `reserved` adds to the schema's names.

    Dask-backed data is read into memory, unless it is wanted `lazily`.
    """
    data = data["data"] if carries_data(data) else data
    if isinstance(data, xr.Dataset) and variables not in (None, "variable"):
        raise InputError(
            "A Dataset's data variables are the variables. Leave variables unset, or pass one of "
            "its arrays."
        )
    array = as_labelled(data, effects)
    if is_lazy(array) and not lazily:
        check_memory(
            array.nbytes,
            "Holding this data",
            "Only fit, bcv, denoise, impute and transform work in chunks.",
        )
        array = array.compute()
    if isinstance(variables, list | tuple) and variables not in array.dims and len(variables) == 1:
        variables = variables[0]
    on_grid = isinstance(variables, list | tuple) and variables not in array.dims
    variable_dim = None if on_grid else _variable_dimension(array, variables)
    if not array.size:
        raise InputError(f"The data is empty: its shape is {array.shape}.")
    renamed = _free_names(array, variable_dim, RESERVED.union(reserved))
    layout: dict[str, Any] = {
        "dims": [renamed.get(dim, dim) for dim in array.dims],
        "names": {new: str(old) for old, new in renamed.items()},
        "dataset": isinstance(data, xr.Dataset),
        "named_variables": on_grid or variable_dim in array.indexes,
        "name": None if array.name is None else str(array.name),
    }
    if isinstance(data, xr.Dataset):
        layout["units"] = [
            str(data[name].attrs.get("units", "")) for name in array["variable"].values
        ]
    notes, warnings = (stored(array.attrs, name, READING) for name in ("notes", "warnings"))
    if TRANSPOSED in array.attrs:
        layout["transposed"] = True
    if variables is not None:
        notes, warnings = orientation.settled(notes), orientation.settled(warnings)
    elif TRANSPOSED not in array.attrs and orientation.settled(warnings) == warnings:
        warnings += orientation.doubts(array)
    array = plain_coordinates(rename_all(array, renamed))
    if on_grid:
        array, layout["grid"] = grid.flat_data(array, [renamed.get(dim, dim) for dim in variables])
    array = array.transpose("variable", ...)
    spent = {*as_attributes(notes, warnings, READING), TRANSPOSED}
    array.attrs = {k: v for k, v in plain_attributes(array.attrs).items() if k not in spent}
    labels = array.get_index("variable")
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        notes.append(finding("repeated_names", names=first_of(repeated)))
        array = array.reset_index("variable", drop=True)
        labels = pd.Index(unique_names(map(str, labels)), dtype=object)
    if "variable" not in array.indexes:
        array = array.assign_coords(variable=np.asarray(labels))
    if is_lazy(array):
        return Matrix(array, layout, notes, warnings)
    # A result shares the caller's memory, and must not be a way to change it.
    if not isinstance(view := array.data, SparseArray):
        view = array.values.view()
        view.flags.writeable = False
    return Matrix(array.copy(deep=False, data=view), layout, notes, warnings)


def in_input_layout(array: xr.DataArray, result: xr.Dataset) -> xr.DataArray | xr.Dataset:
    """An array shaped like a result's `data`, with the input's own names and order."""
    layout = layout_of(result)
    if "grid" in layout and "variable" in array.dims:
        array = grid.gridded(array.to_dataset(name="data").assign_attrs(result.attrs))["data"]
    array = array.transpose(*layout["dims"], missing_dims="ignore")
    array = rename_all(array, layout["names"]).rename(layout["name"])
    if not layout["dataset"]:
        return array
    dataset = array.to_dataset("variable")
    if len(layout["units"]) == len(dataset.data_vars):
        for variable, unit in zip(dataset.data_vars.values(), layout["units"], strict=True):
            variable.attrs = {"units": unit} if unit else {}
    return dataset


def _refuse_negative(values: NDArray[Any]) -> None:
    if np.any(values < 0):
        raise InputError("Logs are for counts, and this data has negative values.")


def _checked_logs(values: NDArray[Any]) -> NDArray[Any]:
    _refuse_negative(values)
    return np.log1p(values.astype(float))


def logged(data: Any) -> Any:
    """`numpy.log1p(data)`, for the front ends, with an error in place of a silent NaN."""
    if is_lazy(data):
        return xr.apply_ufunc(
            _checked_logs, data, dask="parallelized", keep_attrs=True, output_dtypes=[float]
        )
    _refuse_negative(
        to_matrix(data, data.dims[0] if isinstance(data, xr.DataArray) else None).values
    )
    with xr.set_options(keep_attrs=True):
        return np.log1p(data.astype(float))
