"""A sample sheet: a file with a row for each observation, matched to the data by label."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support import validation
from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, finding, stored
from fabcv.io.formats import TEXT_TABLE, recognise
from fabcv.io.reading import naming_the_file
from fabcv.io.tables.delimited import read_delimited
from fabcv.io.tables.orientation import turned
from fabcv.io.tables.roles import typed
from fabcv.labelled.input.groups import crossed, filled_down, names_groups, without_kind
from fabcv.labelled.input.labels import READING, TRANSPOSED, unique_names
from fabcv.labelled.input.matching import Match, match
from fabcv.labelled.input.matrix import rename_all
from fabcv.labelled.input.orientation import heads_features, settled
from fabcv.labelled.input.seasons import without_part


def tables_in(path: Path) -> Iterator[pd.DataFrame]:
    """Each sheet of a workbook, or the one table of another file, as text."""
    found = recognise(path)
    if found.as_text is None:
        raise InputError(f"This is no table, but {found.name}. Save it as CSV or .xlsx.")
    return found.as_text(path)


def names_in(path: Path) -> list[str]:
    """A list, such as that of the negative controls: a first column, less a heading like "gene"."""
    with naming_the_file(path):
        if recognise(path) is TEXT_TABLE:
            names = read_delimited(path, "," if path.suffix == ".csv" else "\t", None, [])[0]
            first, *others = names.text[:, 0].tolist()
        else:
            column = next(tables_in(path)).iloc[:, 0]
            first, others = str(column.name), column.tolist()
    heading = heads_features(first) or first.lower() in ("x", "id", "name", "control", "controls")
    return [name for name in [first] * (not heading) + others if name]


def _candidates(
    path: Path, data: xr.DataArray, dims: list[str], names: list[str]
) -> Iterator[tuple[pd.DataFrame, str, str, Match]]:
    """Each column against each dimension's labels, the likeliest first."""
    tables = sorted(tables_in(path), key=lambda table: -len({*names} & {*table}))
    pairs = [(table, dim) for table in tables for dim in dims if dim in data.indexes]
    # A workbook may hold the data too, whose own first column lists the genes.
    pairs.sort(key=lambda pair: (data.sizes[pair[1]] > len(pair[0]), pair[0].size >= data.size))
    for table, dim in pairs:
        labels = data.get_index(dim)[: 1000 + len(table)]  # more cannot all be there
        for name in table.columns[:200]:
            yield table, dim, name, match(table[name], labels)


def _matched(
    path: Path, data: xr.DataArray, dims: list[str], names: list[str]
) -> tuple[pd.DataFrame, str, str, Match]:
    tried = []
    for one in _candidates(path, data, dims, names):
        if one[-1].is_whole:
            return one
        tried.append(one)
    if not tried:
        raise InputError("The data has no labels to match the sheet's rows to.")
    table, _, name, found = max(tried, key=lambda one: one[-1].share)
    if found.share:
        lacks = f"lacks {counted(len(found.absent), 'sample')} of the data:"
        raise InputError(f"The column {name!r} {found.fault(lacks, 'repeats', 'It has')}")
    ours = "; or ".join(listing(data.get_index(dim), 3) for dim in dims if dim in data.indexes)
    name = next((name for name in table if table[name].is_unique), name)
    raise InputError(
        f"No column holds the data's labels, which are {ours}. The sheet's column {name!r} has "
        f"{listing(table[name], 3)}. Write them alike."
    )


def with_samples(
    data: xr.DataArray, path: Path, names: list[str] | None = None, variables: str | None = None
) -> xr.DataArray:
    """The data, with the sheet's columns as coordinates, and the samples as observations.

    `names` are the columns that are needed, and `variables` is as in `fit`.
    """
    if data.ndim != 2:
        raise InputError("A sample sheet goes with a table, not with maps.")
    dims = list(map(str, data.dims[:: -1 if TRANSPOSED in data.attrs else 1]))  # as in the file
    others = [dim for dim in dims if dim != variables]
    fixed = {"columns": dims[:1], "rows": dims[1:]}.get(variables or "", others)
    needed = [without_kind(one)[0] for name in names or () for one in crossed(name) or [name]]
    notes, warnings = (settled(stored(data.attrs, kind, READING)) for kind in ("notes", "warnings"))
    with naming_the_file(path):
        table, dim, key, found = _matched(path.expanduser(), data, fixed, needed)
        other = next(one for one in dims if one != dim)
        for name in needed:
            is_known = name in data.coords or name in data.get_index(other) or without_part(name)[1]
            if not is_known:
                validation.one_of("A column", name, table)
    needed += [without_part(name)[0] for name in needed]
    notes += [finding("sample_sheet", side="rows" if dim == dims[0] else "columns"), *found.notes()]
    if (spare := len(table) - data.sizes[dim]) > 0:
        notes.append(f"It has {counted(spare, 'more sample')} than the data.")
    own = [name for name in table if name in needed or (names is None and name != key)]
    for name, new in zip(own, unique_names([*dims, *own])[2:], strict=True):
        # In the sheet's own order, before its rows are rearranged.
        column = pd.Series(typed(table[name].tolist()))
        column = filled_down(name, column, notes) if names or names_groups(name) else column
        values = np.asarray(column)[found.positions]
        data = data.assign_coords({new: (dim, values, table.attrs.get(name))})
    data = rename_all(data.transpose(*dims), {dims[0]: "observation", dims[1]: "variable"})
    data.attrs = {key: value for key, value in data.attrs.items() if not key.startswith(READING)}
    data = data if dim == dims[0] else turned(data)
    return data.assign_attrs(as_attributes(notes, warnings, READING))
