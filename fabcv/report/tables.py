"""A result's CSV tables, by file name."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.explain.summaries.association import TEST_COLUMNS
from fabcv.explain.summaries.fit import fit_tables
from fabcv.explain.tables import factor_labels
from fabcv.labelled.input.labels import HEADING
from fabcv.results.grid import grid_of
from fabcv.results.schema import label_at, layout_of
from fabcv.results.views import corrected, signal_of


def _by_observation(array: xr.DataArray, names: Iterable[Any]) -> pd.DataFrame:
    """A row for each observation: its labels and coordinates, then the first dimension's values."""
    template = array.to_dataset(name="data").drop_dims([array.dims[0]])
    sizes = {dim: array.sizes[dim] for dim in array.dims[1:]}
    labels = {}
    for name in dict.fromkeys([*sizes, *template.coords]):
        index = array.indexes.get(name) if name in sizes else None
        if not isinstance(index, pd.MultiIndex) and array[name].ndim:
            labels[name] = array[name].variable.set_dims(sizes).values.ravel()
    values = array.values.reshape(len(array), int(np.prod(array.shape[1:]))).T
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=list(names))], axis=1)


def _by_variable(result: xr.Dataset) -> pd.DataFrame:
    """Labels, and for the cells of a grid their places too."""
    labels = [str(label) for label in result.get_index("variable")]
    dims = (grid_of(result) or {}).get("dims", [])
    places = {dim: result[dim].values for dim in dims if dim in result.coords}
    return pd.DataFrame({"variable": labels, **places})


def _as_it_came(fit: xr.Dataset, signal: xr.DataArray) -> pd.DataFrame:
    """Variables that came in rows go back in rows."""
    layout = layout_of(fit)
    in_rows = (layout["dims"][0] == "variable") != layout.get("transposed", False)
    if signal.ndim > 2 or layout["dataset"] or "grid" in layout or not in_rows:
        table, dim = _by_observation(signal, _by_variable(fit)["variable"]), signal.dims[1]
        heading = signal[dim].attrs.get(HEADING, dim) if "filled" in fit else dim
        return table.rename(columns={dim: heading})  # signal.csv keeps its released header
    table = _by_observation(signal.T, (label_at(signal, at) for at in range(signal.shape[1])))
    return table.rename(columns={"variable": fit["variable"].attrs.get(HEADING, "variable")})


def _draws(result: xr.Dataset) -> pd.DataFrame:
    """One under another, with their numbers in the first column."""
    tables = {
        one["draw"].item(): _as_it_came(result, one.drop_vars("draw")) for one in result["draws"]
    }
    return pd.concat(tables, names=["draw"]).reset_index("draw", allow_duplicates=True)


def _pattern(fit: xr.Dataset) -> pd.DataFrame:
    tables = fit_tables(fit)
    parts = [_by_variable(fit), tables["variables"].drop(columns="noise_variance")]
    if "variables_lower" in tables:
        parts += [tables[f"variables_{end}"].add_suffix(f"_{end}") for end in ("lower", "upper")]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _ranks(result: xr.Dataset) -> pd.DataFrame:
    table = result[["n_factors", "counts", "remark"]].reset_coords(drop=True).to_dataframe()
    return table.astype({"n_factors": "Int64"}).reset_index()


def _tests(tests: xr.Dataset) -> pd.DataFrame:
    """A row for each term and variable, with the variables' annotations, best first."""
    columns = tests[[name for name in (*TEST_COLUMNS, "dof", "mean") if name in tests]]
    for end in tests["bound"].values if "effect_interval" in tests else ():
        columns[f"effect_{end}"] = tests["effect_interval"].sel(bound=end, drop=True)
    table = columns.to_dataframe(["term", "variable"]).reset_index()
    by_term = table.groupby("term", sort=False)
    return pd.concat([part.sort_values("p_value", kind="stable") for _, part in by_term])


TABLES: dict[str, Callable[[xr.Dataset], pd.DataFrame]] = {
    "ranks.csv": _ranks,
    "tests.csv": _tests,
    "corrected.csv": lambda tests: _as_it_came(tests, corrected(tests)),
    "scores.csv": lambda fit: _by_observation(fit["scores"], factor_labels(fit)),
    "signal.csv": lambda fit: _as_it_came(fit, signal_of(fit, detail=True)),
    "filled.csv": lambda result: _as_it_came(result, result["filled"]),
    "standard_errors.csv": lambda result: _as_it_came(result, result["standard_error"]),
    "draws.csv": _draws,
    "loadings.csv": lambda fit: _by_variable(fit).join(
        pd.DataFrame(fit["loadings"].values, columns=factor_labels(fit))
    ),
    "standardised_loadings.csv": _pattern,
    "noise_variance.csv": lambda fit: _by_variable(fit).assign(
        noise_variance=fit["noise_variance"].values, offset=fit["offset"].values
    ),
}
