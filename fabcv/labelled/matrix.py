"""Any input to one labelled matrix, without copying its values where that can be avoided."""

import json
import numbers
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.labels import RESERVED, plain_attributes, plain_index, texts, unique_names

READING_NOTES = "fabcv_notes"


@dataclass
class Matrix:
    """`data` has the dimension "variable" first. `layout` says how to get the input's back."""

    data: xr.DataArray
    layout: dict[str, Any]
    notes: list[str]

    @property
    def values(self) -> NDArray[Any]:
        """(variable, observation)."""
        return self.data.values.reshape(self.data.shape[0], -1)

    @property
    def labels(self) -> NDArray[Any]:
        return self.data["variable"].values

    def observation_label(self, position: int) -> str:
        return label_at(self.data, position)


def label_at(array: xr.DataArray, position: int) -> str:
    """Of the observation at a flat position. All dimensions but the first are observations."""
    indices = np.unravel_index(position, array.shape[1:])
    dims = array.dims[1:]
    labels = [str(array.get_index(d)[int(i)]) for d, i in zip(dims, indices, strict=True)]
    if len(labels) == 1:
        return labels[0]
    return ", ".join(f"{dim}={label}" for dim, label in zip(dims, labels, strict=True))


def _numeric(values: NDArray[Any], what: str = "The data") -> NDArray[Any]:
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind == "O":
        missing = pd.isna(values)
        odd = next(
            (v for v in values[~missing] if not isinstance(v, numbers.Real | np.bool_)), None
        )
        if odd is None:
            return np.where(missing, np.nan, values).astype(float)
        held = f"the value {odd!r}"
    else:
        kinds = {"c": "complex numbers", "M": "dates", "m": "durations", "U": "text", "S": "text"}
        held = kinds.get(values.dtype.kind, f"values of type {values.dtype}")
    raise InputError(
        f"{what} holds {held}, and only real numbers can be fitted. Drop it, make it a label "
        "(an index or a coordinate), or load the file with fabcv.read, which does so."
    )


def _coordinates(dim: str, index: pd.Index) -> xr.Coordinates:
    index = plain_index(index)
    if isinstance(index, pd.MultiIndex):
        levels = unique_names(["variable", "observation", *index.names])[2:]
        return xr.Coordinates.from_pandas_multiindex(index.set_names(levels), dim)
    return xr.Coordinates({dim: index.rename(dim)})


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in set(frame.dtypes)):
        values = frame.to_numpy()
    else:
        values = np.empty(frame.shape, order="F")
        for position, (name, column) in enumerate(frame.items()):
            values[:, position] = _numeric(column.to_numpy(), f"The column {name!r}")
    columns = frame.columns
    if isinstance(columns, pd.MultiIndex) and isinstance(frame.index, pd.MultiIndex):
        rows = plain_index(frame.index).names
        columns = columns.set_names(unique_names([*rows, *plain_index(columns).names])[len(rows) :])
    array = xr.DataArray(values, dims=("observation", "variable"))
    array = array.assign_coords(_coordinates("observation", frame.index))
    return array.assign_coords(_coordinates("variable", columns))


def _from_array(data: Any) -> xr.DataArray:
    if isinstance(data, str | os.PathLike):
        raise InputError(f"Expected data, not the text {str(data)!r}. Use fabcv.read(path) first.")
    if scipy.sparse.issparse(data):
        raise InputError("Sparse matrices are not taken. Pass matrix.toarray().")
    if np.ma.isMaskedArray(data):
        data = np.where(np.ma.getmaskarray(data), np.nan, _numeric(np.ma.getdata(data)))
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise InputError("The rows of the data are not all of one length.") from error
    if values.ndim != 2:
        raise InputError(
            f"The data must have rows and columns, but its shape is {values.shape}. For more "
            "dimensions, use an xarray.DataArray and name the one that holds the variables."
        )
    return xr.DataArray(_numeric(values), dims=("observation", "variable"))


def _from_dataset(dataset: xr.Dataset) -> xr.DataArray:
    if not dataset.data_vars:
        raise InputError("The Dataset has no data variables.")
    first = next(iter(dataset.data_vars.values()))
    for name, array in dataset.data_vars.items():
        _numeric(array.values, f"The data variable {name!r}")
        if set(array.dims) != set(first.dims):
            raise InputError(
                f"A Dataset's data variables must share their dimensions, but {first.name!r} has "
                f"{first.dims} and {name!r} has {array.dims}. Select some, as in data[['a', 'b']]."
            )
    if "variable" in dataset.dims or "variable" in dataset.coords:
        raise InputError(
            "A Dataset's data variables are the variables, but this one also has a dimension or "
            f"coordinate 'variable'. Pass one array, as in data[{first.name!r}]."
        )
    return dataset.to_dataarray("variable")


def _variable_dimension(array: xr.DataArray, variables: Hashable | None) -> Hashable:
    if array.ndim < 2:
        raise InputError(f"The data needs variables and observations, but has only {array.dims}.")
    wanted = "variable" if variables is None else variables
    if wanted in array.dims:
        return wanted
    if array.ndim == 2 and wanted in ("rows", "columns"):
        return array.dims[wanted == "columns"]
    choices = [*(["rows", "columns"] if array.ndim == 2 else []), *array.dims]
    problem = "Say where the variables are" if variables is None else f"{variables!r} is not known"
    raise InputError(f"{problem}: variables must be one of {listing(choices)}.")


def _free_names(
    array: xr.DataArray, variable_dim: Hashable, reserved: frozenset[str]
) -> dict[Hashable, str]:
    """New names for the variable dimension and for whatever would clash with the schema."""
    names = {*array.dims, *array.coords}
    renamed: dict[Hashable, str] = {variable_dim: "variable"}
    for name in sorted(names - {variable_dim}, key=str):
        if name in reserved or not isinstance(name, str):
            new = "observation" if name == "variable" else str(name)
            while new in reserved or new in {*(names - {variable_dim}), *renamed.values()}:
                new += "_"
            renamed[name] = new
    return {old: new for old, new in renamed.items() if old != new}


def _plain_coordinates(array: xr.DataArray) -> xr.DataArray:
    array = array.copy(deep=False)  # `drop_encoding` copies the values in older xarray
    for variable in (array.variable, *array.coords.variables.values()):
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
        array[name].attrs = plain_attributes(coordinate.attrs)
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


def _named(effects: Iterable[Any]) -> list[str]:
    lists = [given if isinstance(given, list | tuple) else [given] for given in effects]
    return [name for names in lists for name in names if isinstance(name, str)]


def _with_coordinates(data: Any, names: list[str]) -> Any:
    """Columns of text, categories or dates that are named as effects become coordinates."""
    if isinstance(data, xr.Dataset):
        arrays = data.data_vars
        return data.set_coords(
            [n for n in names if n in arrays and arrays[n].dtype.kind not in "biuf"]
        )
    if not isinstance(data, pd.DataFrame) or not data.columns.is_unique:
        return data
    columns = {
        name: column for name in names
        if isinstance(column := data.get(name), pd.Series) and column.dtype.kind not in "biuf"
    }  # fmt: skip
    if not columns:
        return data
    array = _from_frame(data.drop(columns=list(columns)))
    for name, column in columns.items():
        text = column if column.dtype.kind in "Mm" else column.astype(str).where(column.notna(), "")
        array = array.assign_coords({name: ("observation", pd.Index(text))})
    return array


def to_matrix(
    data: Any, variables: Any = None, *effects: Any, reserved: Iterable[str] = ()
) -> Matrix:
    """`effects` are covariates and the like, which may name columns that are not numbers."""
    data = _with_coordinates(data["data"] if carries_data(data) else data, _named(effects))
    if isinstance(data, xr.Dataset):
        if variables not in (None, "variable"):
            raise InputError("A Dataset's data variables are the variables. Leave variables unset.")
        array = _from_dataset(data)
    elif isinstance(data, xr.DataArray):
        array = data.copy(deep=False, data=_numeric(data.values))
    else:
        array = _from_frame(data) if isinstance(data, pd.DataFrame) else _from_array(data)
    variable_dim = _variable_dimension(array, variables)
    if not array.size:
        raise InputError(f"The data is empty: its shape is {array.shape}.")
    renamed = _free_names(array, variable_dim, RESERVED.union(reserved))
    layout = {
        "dims": [renamed.get(dim, dim) for dim in array.dims],
        "names": {new: str(old) for old, new in renamed.items()},
        "dataset": isinstance(data, xr.Dataset),
        "named_variables": variable_dim in array.indexes,
        "name": None if array.name is None else str(array.name),
    }
    if isinstance(data, xr.Dataset):
        layout["units"] = [str(v.attrs.get("units", "")) for v in data.data_vars.values()]
    notes = texts(array.attrs, READING_NOTES)
    array = _plain_coordinates(rename_all(array, renamed).transpose("variable", ...))
    array.attrs = {k: v for k, v in plain_attributes(array.attrs).items() if k != READING_NOTES}
    labels = array.get_index("variable")
    if not labels.is_unique:
        repeated = listing(labels[labels.duplicated()].unique())
        notes.append(f"Repeated variable names were numbered: {repeated}.")
        array = array.reset_index("variable", drop=True)
        labels = pd.Index(unique_names(map(str, labels)), dtype=object)
    if "variable" not in array.indexes:
        array = array.assign_coords(variable=np.asarray(labels))
    # A result shares the caller's memory, and must not be a way to change it.
    view = array.values.view()
    view.flags.writeable = False
    return Matrix(array.copy(deep=False, data=view), layout, notes)


def in_input_layout(array: xr.DataArray, result: xr.Dataset) -> xr.DataArray | xr.Dataset:
    """An array shaped like a result's `data`, with the input's own names and order."""
    layout = json.loads(result.attrs["layout"])
    array = array.transpose(*layout["dims"], missing_dims="ignore")
    array = rename_all(array, layout["names"]).rename(layout["name"])
    if not layout["dataset"]:
        return array
    dataset = array.to_dataset("variable")
    if len(layout["units"]) == len(dataset.data_vars):
        for variable, unit in zip(dataset.data_vars.values(), layout["units"], strict=True):
            variable.attrs = {"units": unit} if unit else {}
    return dataset


def logged(data: Any) -> Any:
    """`numpy.log1p(data)`, for the front ends, with an error in place of a silent NaN."""
    if np.any(to_matrix(data, data.dims[0] if isinstance(data, xr.DataArray) else None).values < 0):
        raise InputError("Logs are for counts, and this data has negative values.")
    with xr.set_options(keep_attrs=True):
        return np.log1p(data.astype(float))
