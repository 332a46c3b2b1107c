"""Known covariates, from names, tables or arrays to numeric terms over the observations."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.input.labels import unique_names
from fabcv.labelled.input.matrix import Matrix, rename_all
from fabcv.numerics.arrays import Floats

# Each covariate's name, with its levels if it is categorical.
Coding = dict[str, list[str] | None]


class Role(NamedTuple):
    """What an error calls the effects."""

    one: str
    possessive: str
    has: str


COVARIATE = Role("The covariate", "The covariates'", "The covariates have")
PRIMARY = Role("The primary variable", "The primary variable's", "The primary variable has")


@dataclass
class Covariates:
    terms: Floats  # (term, observation)
    labels: list[str]
    coding: Coding


def _over_observations(array: xr.DataArray, matrix: Matrix, name: str, role: Role) -> pd.Series:
    template = matrix.data.isel(variable=0, drop=True)
    if not set(array.dims) <= set(template.dims):
        raise InputError(
            f"{role.one} {name!r} has dimensions {array.dims}, but the observations have "
            f"{template.dims}."
        )
    for dim in array.dims:
        if dim in array.indexes and dim in template.indexes:
            array = array.isel({dim: _positions(array.indexes[dim], template.indexes[dim], role)})
        elif array.sizes[dim] != template.sizes[dim]:
            raise InputError(f"{role.one} {name!r} has another length along {dim!r} than the data.")
    return pd.Series(array.variable.set_dims(dict(template.sizes)).values.ravel())


def _positions(given: pd.Index, wanted: pd.Index, role: Role) -> Any:
    if given.equals(wanted):
        return slice(None)
    if not given.is_unique:
        raise InputError(
            f"{role.possessive} labels do not match the observations': "
            f"{listing(given[given.duplicated()].unique(), 3)} "
            "occurs more than once. Pass a plain array to match by position."
        )
    positions = given.get_indexer(wanted)
    if (positions < 0).all() and given.map(str).is_unique:  # a header's 101 is text
        positions = given.map(str).get_indexer(wanted.map(str))
    if (positions < 0).any():
        raise InputError(
            f"{role.possessive} labels do not match the observations': they lack "
            f"{listing(wanted[positions < 0], 3)}. Pass a plain array to match by position."
        )
    return positions


def _by_name(names: list[str], matrix: Matrix, role: Role) -> tuple[pd.DataFrame, Matrix]:
    """Coordinates, or variables, which then stop being variables."""
    current = {old: new for new, old in matrix.layout["names"].items()}
    labels = [str(label) for label in matrix.labels]
    columns = {}
    for name in names:
        if name in labels:
            columns[name] = pd.Series(matrix.values[labels.index(name)])
        elif current.get(name, name) in {*matrix.data.coords, *matrix.data.dims} - {"variable"}:
            coordinate = matrix.data[current.get(name, name)]
            columns[name] = _over_observations(coordinate, matrix, name, role)
        else:
            raise InputError(f"{role.one} {name!r} is no column or coordinate of the data.")
    kept = [position for position, label in enumerate(labels) if label not in names]
    if not kept:
        raise InputError("Every variable is named as a covariate, so none is left to fit.")
    if len(kept) < len(labels):
        layout = dict(matrix.layout)
        if "units" in layout:
            layout["units"] = [layout["units"][position] for position in kept]
        matrix = replace(matrix, data=matrix.data.isel(variable=kept), layout=layout)
    return pd.DataFrame(columns), matrix


def _table(given: Any, matrix: Matrix, role: Role) -> pd.DataFrame:
    count = matrix.data[0].size
    if isinstance(given, xr.DataArray | xr.Dataset):
        given = rename_all(given, {old: new for new, old in matrix.layout["names"].items()})
    if isinstance(given, xr.DataArray):
        extra = [dim for dim in given.dims if dim not in matrix.data.dims[1:]]
        if len(extra) == 1:
            labels = [str(label) for label in given.get_index(extra[0])]
            given = given.assign_coords({extra[0]: labels}).to_dataset(extra[0])
        else:
            name = str(given.name or "covariate")
            return pd.DataFrame({name: _over_observations(given, matrix, name, role)})
    if isinstance(given, xr.Dataset):
        arrays = {str(name): array for name, array in given.data_vars.items()}
        return pd.DataFrame({n: _over_observations(a, matrix, n, role) for n, a in arrays.items()})
    if isinstance(given, pd.Series | pd.DataFrame):
        table = pd.DataFrame(given)
        if isinstance(table.columns, pd.RangeIndex):
            table = table.add_prefix("covariate_")
        dim = matrix.data.dims[1]
        if matrix.data.ndim == 2 and dim in matrix.data.indexes:
            # A default index is no labelling, unless the data's labels are row numbers too.
            wanted = matrix.data.indexes[dim]
            if not isinstance(table.index, pd.RangeIndex) or wanted.isin(table.index).all():
                table = table.iloc[_positions(table.index, wanted, role)]
    else:
        values = np.asarray(given)
        if values.ndim not in (1, 2):
            raise InputError(
                "covariates must be names, or a table with a row for each observation."
            )
        table = pd.DataFrame(values).infer_objects().add_prefix("covariate_")
    if len(table) != count:
        raise InputError(f"{role.has} {len(table)} rows, but there are {count} observations.")
    return table.set_axis(unique_names(map(str, table.columns)), axis=1)


def _levels(column: pd.Series, as_declared: bool) -> list[str] | None:
    if as_declared and isinstance(column.dtype, pd.CategoricalDtype):
        return list(map(str, column.cat.remove_unused_categories().cat.categories))
    return None if column.dtype.kind in "biufMm" else sorted({str(v) for v in column.dropna()})


def _encode(name: str, column: pd.Series, levels: list[str] | None) -> Floats:
    missing = column.isna().to_numpy()
    if levels is not None:
        text = column.astype(str).to_numpy()
        unseen = sorted(set(text[~missing]) - set(levels))
        if unseen:
            raise InputError(f"The covariate {name!r} has new levels: {listing(unseen)}.")
        return np.where(missing, np.nan, text == np.array(levels, dtype=object)[:, None])
    if column.dtype.kind == "M":
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if column.dtype.kind not in "biuf":
        raise InputError(f"The covariate {name!r} must be numeric, as it was in the fit.")
    return column.to_numpy(float, na_value=np.nan)[None]


def resolve(
    given: Any,
    matrix: Matrix,
    *,
    center: bool,
    coding: Coding | None = None,
    role: Role = COVARIATE,
) -> tuple[Covariates | None, Matrix]:
    """Text and categories become indicators, and dates become days. `coding` repeats a fit's.

    The first level is the reference: in sorted order, or as a categorical primary declares it.
    """
    if given is None:
        return None, matrix
    names = [given] if isinstance(given, str) else given
    listed = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if listed and not names:
        return None, matrix
    # A list of words as long as the data, with repeats, is one categorical covariate.
    if listed and not (len(names) == matrix.data[0].size and len(set(names)) < len(names)):
        table, matrix = _by_name(list(names), matrix, role)
    else:
        table = _table(given, matrix, role)
    if coding is None:
        coding = {str(name): _levels(column, role is PRIMARY) for name, column in table.items()}
    elif not set(coding) <= set(table.columns):
        positional = list(table.columns) == [f"covariate_{n}" for n in range(len(coding))]
        if not positional:
            raise InputError(f"The fit's covariates are {listing(coding)}. Pass the same.")
        table = table.set_axis(list(coding), axis=1)
    terms, labels = [], []
    for name, levels in coding.items():
        # With an intercept, the first level is the reference.
        first = int(center and levels is not None)
        terms.append(_encode(name, table[name], levels)[first:])
        labels += [name] if levels is None else [f"{name}={level}" for level in levels[first:]]
    if not labels:
        return None, matrix
    return Covariates(np.vstack(terms), unique_names(labels), coding), matrix


def check_finite(covariates: Covariates, used: Any, matrix: Matrix, role: Role = COVARIATE) -> None:
    bad = ~np.isfinite(covariates.terms) & used
    if bad.any():
        term, position = np.argwhere(bad)[0]
        raise InputError(
            f"{role.one} {covariates.labels[term]!r} is missing or infinite at observation "
            f"{matrix.observation_label(position)}. Fill it in, or drop that observation."
        )
