"""Known covariates, from names, tables or arrays to numeric terms over the observations."""

import json
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import code_of, finding, first_of
from fabcv.labelled.input import seasons
from fabcv.labelled.input.groups import as_text, filled_down, levels_of, names_groups, without_kind
from fabcv.labelled.input.labels import LEVELS, declared_levels, unique_names
from fabcv.labelled.input.matching import match, spelt_alike
from fabcv.labelled.input.matrix import Matrix, rename_all
from fabcv.labelled.input.sources import in_pandas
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
            positions = _positions(array.indexes[dim], template.indexes[dim], matrix, role)
            array = array.isel({dim: positions})
        elif array.sizes[dim] != template.sizes[dim]:
            raise InputError(f"{role.one} {name!r} has another length along {dim!r} than the data.")
    column = pd.Series(array.variable.set_dims(dict(template.sizes)).values.ravel())
    if role is not PRIMARY or not (
        levels := (array.attrs | declared_levels(array.dtype)).get(LEVELS)
    ):
        return column
    text = as_text(column).where(column.notna(), "")
    return text.astype(pd.CategoricalDtype(list(dict.fromkeys([*json.loads(levels), *text]))))


def _positions(given: pd.Index, wanted: pd.Index, matrix: Matrix, role: Role) -> Any:
    if given.equals(wanted):
        return slice(None)
    if given.is_unique and ((positions := given.get_indexer(wanted)) >= 0).all():
        return positions
    if not (found := match(given, wanted)).is_whole:
        raise InputError(
            f"{role.possessive} labels do not match the observations': they "
            f"{found.fault('lack', 'repeat', 'They have')} Correct them, or pass a plain array to "
            "match by position."
        )
    matrix.notes += [note for note in found.notes() if note not in matrix.notes]
    return found.positions


def _aligned(table: pd.DataFrame, matrix: Matrix, role: Role) -> pd.DataFrame:
    """In the observations' order: by its index, or by a column that holds their labels."""
    dim = matrix.data.dims[1]
    if matrix.data.ndim > 2 or dim not in matrix.data.indexes:
        return table
    wanted = matrix.data.indexes[dim]
    # A default index is no labelling, unless the data's labels are row numbers too.
    indexed = not isinstance(table.index, pd.RangeIndex) or wanted.isin(table.index).all()
    named = wanted.dtype.kind not in "biufMm" and table.shape[1] > 1
    if named and not (indexed and wanted.isin(table.index).all()):
        for name, column in table.items():
            if column.dtype.kind == "O" and match(column, wanted).is_whole:
                matrix.notes.append(finding("matched_by_column", name=str(name)))
                table, indexed = table.set_index(name), True
                break
    if indexed:
        return table.iloc[_positions(table.index, wanted, matrix, role)]
    # A sample sheet seldom has another order than the dates or numbers that label the data.
    said = matrix.notes if wanted.dtype.kind in "biufMm" else matrix.warnings
    if len(table) == len(wanted) and "matched_by_position" not in map(code_of, said):
        said.append(finding("matched_by_position", labels=first_of(wanted[:2])))
    return table


def _filled_down(table: pd.DataFrame, matrix: Matrix) -> pd.DataFrame:
    filled = {name: filled_down(str(name), column, matrix.notes) for name, column in table.items()}
    return pd.DataFrame({name: column.array for name, column in filled.items()}, table.index)


def _by_name(names: list[str], matrix: Matrix, role: Role) -> tuple[pd.DataFrame, Matrix]:
    """Coordinates, or variables, which then stop being variables."""
    current = {old: new for new, old in matrix.layout["names"].items()}
    labels = [str(label) for label in matrix.labels]
    columns = {}
    as_typed, names = names, [without_kind(name)[0] for name in names]
    for typed, name in zip(as_typed, names, strict=True):
        if name in labels:
            columns[typed] = pd.Series(matrix.data[labels.index(name)].values.ravel())
        elif current.get(name, name) in {*matrix.data.coords, *matrix.data.dims} - {"variable"}:
            coordinate = matrix.data[current.get(name, name)]
            columns[typed] = _over_observations(coordinate, matrix, name, role)
        elif part := seasons.without_part(name)[1]:
            if (dates := seasons.dates_of(matrix.data, seasons.without_part(name)[0])) is None:
                raise InputError(f"{role.one} {name!r} needs dates, and the data has none there.")
            columns[typed] = seasons.part_of(_over_observations(dates, matrix, name, role), part)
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
    return _filled_down(pd.DataFrame(columns), matrix), matrix


def _table(given: Any, matrix: Matrix, role: Role) -> pd.DataFrame:
    count, given = matrix.data[0].size, in_pandas(given)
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
        table = table.set_axis(unique_names(map(str, table.columns)), axis=1)
        table = _aligned(_filled_down(table, matrix), matrix, role)
    else:
        values = np.asarray(given)
        if values.ndim not in (1, 2):
            raise InputError(
                "covariates must be names, or a table with a row for each observation."
            )
        table = pd.DataFrame(values).infer_objects().add_prefix("covariate_")
    if len(table) != count:
        raise InputError(f"{role.has} {len(table)} rows, but there are {count} observations.")
    return table


def _with_kind(typed: str, column: pd.Series, matrix: Matrix, role: Role) -> str:
    """December is next to January, so months and weekdays are groups. A tested month may not be."""
    name, kind = without_kind(typed)
    if kind or column.dtype.kind not in "iuf":
        return typed
    if role is PRIMARY and not seasons.without_part(name)[1]:
        return typed
    dates = seasons.dates_of(matrix.data)
    days = None if dates is None else _over_observations(dates, matrix, name, role)
    if not seasons.is_cyclic(name, column, days):
        return typed
    matrix.notes.append(finding("numbered_groups", name=name, count=column.nunique()))
    return f"{name}:groups"


def _check_words(typed: str, column: pd.Series, matrix: Matrix, role: Role) -> None:
    """One slip makes a group of each age, or two groups of one."""
    name, kind = without_kind(typed)
    if column.dtype.kind != "O":
        return
    cells = column.reset_index(drop=True).dropna().astype(str)
    for rare, common in spelt_alike(cells):
        where = matrix.observation_label(int((cells == rare).idxmax()))
        said = finding("spelt_alike", name=name, rare=rare, common=common, where=where)
        matrix.warnings.append(said)
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    words = cells[numbers.isna() & ~cells.str.fullmatch(r"(\d+[A-Za-z]+)?")]
    # A dose of 'none' among doses of 1, 10 and 100 is a group, and is given to several.
    measured = numbers.nunique() > 10 or (len(words) == 1 and numbers.nunique() > 1)
    if 0 < len(words) <= len(cells) / 5 and measured and not (kind or names_groups(name)):
        where = listing(map(matrix.observation_label, words.index.tolist()), 3)
        raise InputError(
            f"{role.one} {name!r} is mostly numbers, but holds {listing(words.unique(), 3)}, for "
            f"{where}. Correct that, or if its values name groups, call it '{name}:groups'."
        )


def _encode(name: str, column: pd.Series, levels: list[str] | None) -> Floats:
    missing = column.isna().to_numpy()
    if levels is not None:
        text = column.astype(str).to_numpy()
        text = text if set(text[~missing]) <= set(levels) else as_text(column).to_numpy()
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
    typed, table = list(table), table.rename(columns=lambda name: without_kind(name)[0])
    if coding is None:
        for as_typed, (_, column) in zip(typed, table.items(), strict=True):
            _check_words(as_typed, column, matrix, role)
        coding = {
            str(name): levels_of(
                _with_kind(as_typed, column, matrix, role),
                column,
                matrix.notes,
                matrix.warnings,
                as_declared=role is PRIMARY,
            )
            for as_typed, (name, column) in zip(typed, table.items(), strict=True)
        }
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
