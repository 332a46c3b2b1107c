"""A sample sheet: a file with a row for each observation, matched to the data by label."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support import validation
from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, stored
from fabcv.io.numbers import MissingWords, value_of
from fabcv.io.tables.delimited import read_delimited
from fabcv.io.tables.workbook import read_workbook
from fabcv.labelled.input.labels import READING, TRANSPOSED, unique_names
from fabcv.labelled.input.matrix import rename_all


def _table(path: Path) -> pd.DataFrame:
    """As text. It may have no numbers to find a header by, so that is the first row."""
    if not path.is_file():
        raise InputError("There is no such file.")
    is_workbook = path.suffix.lower() == ".xlsx"
    cells = (
        read_workbook(path, None, []) if is_workbook else read_delimited(path, None, None, [])[0]
    )
    names = cells.text[0].tolist()
    if len(cells) > 1 and cells.lengths[0] == cells.lengths[1] - 1:  # R's row names
        names = ["", *names[:-1]]
    return pd.DataFrame(cells.text[1:].tolist(), columns=unique_names(names), dtype=object)


def typed(column: Iterable[str]) -> np.ndarray:
    """What is said of the samples, as numbers if it can be."""
    missing = MissingWords([])
    for decimal in ".,":
        values = [np.nan if cell in missing else value_of(cell, decimal) for cell in column]
        if None not in values:
            return np.array(values, float)
    # "None" can be a treatment, so among words only these two are missing.
    return np.array(["" if cell in ("NA", "#N/A") else cell for cell in column], object)


def _matched(sheet: pd.DataFrame, data: xr.DataArray, dims: list[str]) -> tuple[str, pd.DataFrame]:
    """The dimension whose labels some column holds, and the sheet's rows in its order."""
    labels = {dim: data.get_index(dim).map(str) for dim in dims if dim in data.indexes}
    shares = {(dim, name): labels[dim].isin(sheet[name]).mean() for dim in labels for name in sheet}
    if not any(shares.values()):
        some = "; ".join(listing(index, 3) for index in labels.values()) or "none"
        raise InputError(f"No column holds the data's labels, which are: {some}.")
    dim, name = max(shares, key=lambda pair: shares[pair])
    if (absent := labels[dim][~labels[dim].isin(sheet[name])]).size:
        spare = sheet[name][~sheet[name].isin(labels[dim])]
        raise InputError(
            f"The column {name!r} lacks {counted(absent.size, 'sample')} of the data: "
            f"{listing(absent)}."
            + (f" It has these, which the data lacks: {listing(spare)}." if spare.size else "")
        )
    used = sheet[sheet[name].isin(labels[dim])].set_index(name, drop=False)
    if not used.index.is_unique:
        raise InputError(
            f"The column {name!r} repeats {listing(used.index[used.index.duplicated()].unique())}."
        )
    return dim, used.loc[labels[dim]]


def with_samples(
    data: xr.DataArray, path: Path, names: list[str], variables: str | None
) -> xr.DataArray:
    """The data, with these columns of the sheet as coordinates, and the samples as observations."""
    if data.ndim != 2:
        raise InputError("A sample sheet goes with a table, not with maps.")
    dims = list(map(str, data.dims[:: -1 if TRANSPOSED in data.attrs else 1]))  # as in the file
    fixed = {"columns": dims[:1], "rows": dims[1:]}.get(
        variables or "", [d for d in dims if d != variables]
    )
    try:
        sheet = _table(path.expanduser())
        dim, rows = _matched(sheet, data, fixed)
        own = [
            name
            for name in names
            if name in sheet or not (name in data.coords or name in data.get_index(dims[1]))
        ]
        columns = {validation.one_of("A column", name, sheet): typed(rows[name]) for name in own}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = [
        *stored(data.attrs, "notes", READING),
        f"The sample sheet matched the file's {'rows' if dim == dims[0] else 'columns'}.",
    ]
    if len(sheet) > len(rows):
        notes.append(f"It has {counted(len(sheet) - len(rows), 'more sample')} than the data.")
    data = data.assign_coords({name: (dim, values) for name, values in columns.items()})
    other = next(one for one in dims if one != dim)
    data = rename_all(data, {dim: "observation", other: "variable"})
    warnings = stored(data.attrs, "warnings", READING)
    return data.assign_attrs(as_attributes(notes, warnings, READING))
