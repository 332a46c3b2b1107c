"""Each kind of input as a DataArray of numbers."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import NDArray

from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, finding, first_of
from fabcv.labelled.input.groups import crossed, without_kind
from fabcv.labelled.input.labels import (
    READING,
    STORED_SHARE,
    declared_levels,
    plain_index,
    unique_names,
)
from fabcv.labelled.input.long import MOST_COLUMNS, long_form
from fabcv.labelled.input.orientation import frame_doubts
from fabcv.labelled.input.seasons import without_part
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.tiles import is_lazy


def _numeric(values: NDArray[Any], what: str = "The data") -> NDArray[Any]:
    if values.dtype.kind in "biuf":
        return values
    values = np.asarray(values) if values.dtype.kind == "O" else values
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


def _if_long(frame: pd.DataFrame) -> list[str]:
    if frame.shape[1] > MOST_COLUMNS or not frame.columns.is_unique:
        return []
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    form = long_form({name: column.to_numpy() for name, column in frame.items()}, numeric)
    return [finding("long_frame", **form)] if form else []


def _from_frame(frame: pd.DataFrame) -> xr.DataArray:
    notes, long = list[str](), _if_long(frame)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in set(frame.dtypes)):
        values = frame.to_numpy()
    else:
        if long and any(dtype.kind not in "biuf" for dtype in frame.dtypes):
            raise InputError(long[0])
        frame, values = with_ordered_coded(frame, notes), np.empty(frame.shape, order="F")
        for position, (name, column) in enumerate(frame.items()):
            values[:, position] = _numeric(column.to_numpy(), f"The column {name!r}")
    columns = frame.columns
    if isinstance(columns, pd.MultiIndex) and isinstance(frame.index, pd.MultiIndex):
        rows = plain_index(frame.index).names
        columns = columns.set_names(unique_names([*rows, *plain_index(columns).names])[len(rows) :])
    array = xr.DataArray(values, dims=("observation", "variable"))
    array.attrs = as_attributes(notes, long + frame_doubts(frame, values), READING)
    array = array.assign_coords(_coordinates("observation", frame.index))
    return array.assign_coords(_coordinates("variable", columns))


def _dense(chunk: Any) -> NDArray[Any]:
    return chunk.toarray() if scipy.sparse.issparse(chunk) else chunk.todense()  # type: ignore[no-any-return]


def _from_dask(array: xr.DataArray) -> xr.DataArray:
    """With dense chunks. If they were sparse, the first tells how sparse."""
    values, attributes = array.data, array.attrs
    if hasattr(values._meta, "nnz"):
        first = values.blocks[(0,) * values.ndim].compute()
        attributes = attributes | {STORED_SHARE: first.nnz / max(math.prod(first.shape), 1)}
        values = values.map_blocks(_dense, meta=np.empty((0,) * values.ndim, values.dtype))
    return array.copy(deep=False, data=_numeric(values)).assign_attrs(attributes)


def _from_array(data: Any) -> xr.DataArray:
    if isinstance(data, str | os.PathLike):
        raise InputError(f"Expected data, not the text {str(data)!r}. Use fabcv.read(path) first.")
    if hasattr(data, "to_memory"):  # AnnData's sparse matrix on disk
        data = data.to_memory()
    if is_lazy(data) and np.isnan(data.size):  # as after a selection of rows
        data = data.copy().compute_chunk_sizes()
    if scipy.sparse.issparse(data) and data.ndim == 2:
        _numeric(np.empty(0, data.dtype))
        return xr.DataArray(SparseArray(data), dims=("observation", "variable"))
    data = data.toarray() if scipy.sparse.issparse(data) else data
    if np.ma.isMaskedArray(data):
        data = np.where(np.ma.getmaskarray(data), np.nan, _numeric(np.ma.getdata(data)))
    try:
        values = data if is_lazy(data) else np.asarray(data)
    except ValueError as error:
        raise InputError("The rows of the data are not all of one length.") from error
    if values.ndim != 2:
        raise InputError(
            f"The data must have rows and columns, but its shape is {values.shape}. For more "
            "dimensions, use an xarray.DataArray and name the one that holds the variables."
        )
    array = xr.DataArray(_numeric(values), dims=("observation", "variable"))
    return _from_dask(array) if is_lazy(array) else array


def _from_dataset(dataset: xr.Dataset) -> xr.DataArray:
    if not dataset.data_vars:
        raise InputError("The Dataset has no data variables.")
    first = next(iter(dataset.data_vars.values()))
    for name, array in dataset.data_vars.items():
        _numeric(array.data if is_lazy(array) else array.values, f"The data variable {name!r}")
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


def in_pandas(data: Any) -> Any:
    """Polars', Arrow's and Dask's tables, with their column names. Anything else stays as it is."""
    library = type(data).__module__.partition(".")[0]
    if library in ("dask", "dask_expr") and hasattr(data, "divisions"):  # not its arrays
        return data.compute()
    if library == "polars":  # its own to_pandas needs pyarrow
        data = data.collect() if hasattr(data, "collect") else data
        if not hasattr(data, "columns"):
            return pd.Series(data.to_numpy(), name=data.name or None)
        return pd.DataFrame({name: in_pandas(data[name]) for name in data.columns})
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return pd.DataFrame(data)
    return data.to_pandas() if library in ("pyarrow", "cudf") else data


def names_in(effects: Iterable[Any]) -> list[str]:
    lists = [given if isinstance(given, list | tuple) else [given] for given in effects]
    typed = [name for names in lists for name in names if isinstance(name, str)]
    found = [without_kind(part)[0] for name in typed for part in (name, *crossed(name))]
    return list(dict.fromkeys([*found, *(without_part(name)[0] for name in found)]))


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
    return array.assign_coords({n: ("observation", *_as_coordinate(c)) for n, c in columns.items()})


def with_ordered_coded(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Ordered categories of words become 1, 2, 3 and so on."""
    coded: dict[str, list[Any]] = {}
    for at, dtype in enumerate(frame.dtypes):
        if (
            isinstance(dtype, pd.CategoricalDtype)
            and dtype.ordered
            and dtype.categories.dtype.kind not in "biuf"
        ):
            frame, codes = frame if coded else frame.copy(deep=False), frame.iloc[:, at].cat.codes
            frame.isetitem(at, np.where(codes < 0, np.nan, codes + 1.0))
            order = ", ".join(f"{str(word)!r} = {n}" for n, word in enumerate(dtype.categories, 1))
            coded.setdefault(order, []).append(frame.columns[at])
    notes += [
        finding("coded_categories", names=first_of(names, 3), order=order)
        for order, names in coded.items()
    ]
    return frame


Annotation = tuple[Any, dict[str, Any]]  # labels, and further columns


def annotated(values: Any, *annotations: Annotation) -> xr.DataArray:
    """A matrix, dense or sparse, with coordinates for its observations and then its variables."""
    array = _from_array(values)
    for dim, (labels, columns) in zip(array.dims, annotations, strict=False):
        taken = [*array.dims, *(name for name in array.coords if name not in array.dims)]
        names = unique_names([*taken, *columns])[len(taken) :]
        array = array if labels is None else array.assign_coords({dim: np.asarray(labels)})
        array = array.assign_coords(
            {n: (dim, *_as_coordinate(c)) for n, c in zip(names, columns.values(), strict=True)}
        )
    return array


def _as_coordinate(column: Any) -> tuple[Any, dict[str, str]]:
    """The values and the attributes. Categories are names, even if they are numbers."""
    if not isinstance(column, pd.Series):
        return column, {}
    if column.dtype.kind in "Mm":
        return pd.Index(column), {}
    if column.dtype.kind not in "biuf":
        return pd.Index(column.astype(str).where(column.notna(), "")), declared_levels(column.dtype)
    return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy(), {}


def _annotation(frame: Any) -> Annotation:
    frame = frame.to_memory() if hasattr(frame, "to_memory") else frame
    return frame.index, {str(name): column for name, column in frame.items()}


def _from_anndata(data: Any) -> xr.DataArray:
    """Or its `raw`, which has no `obs`."""
    if (values := data.X) is None:
        raise InputError("This AnnData has no matrix X. Use one of its layers.")
    cells = _annotation(data.obs) if hasattr(data, "obs") else (data.obs_names, {})
    return annotated(values, cells, _annotation(data.var))


def as_labelled(data: Any, effects: Iterable[Any]) -> xr.DataArray:
    """`effects` are covariates and the like, which may name columns that are not numbers."""
    data = _with_coordinates(in_pandas(data), names_in(effects))
    if isinstance(data, xr.Dataset):
        return _from_dataset(data)
    if isinstance(data, xr.DataArray) and isinstance(data.data, SparseArray):
        return data
    if isinstance(data, xr.DataArray) and is_lazy(data):
        return _from_dask(data)
    if isinstance(data, xr.DataArray):
        return data.copy(deep=False, data=_numeric(data.values))
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    return _from_anndata(data) if hasattr(data, "obs_names") else _from_array(data)
