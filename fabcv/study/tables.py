"""The paper's tables from a study's results, with Monte Carlo errors, in long form."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.labelled.simulate import SCENARIOS
from fabcv.study.grid import SIZES, size_label

CASE_COLUMNS = ["noise_dispersion", "scenario", "n_variables", "n_observations"]
_RESAMPLES = 400


def _mean_and_error(values: xr.DataArray, name: str) -> dict[str, Any]:
    values = values.astype(float)
    count, mean = values.count("replicate"), values.mean("replicate")
    squares = ((values - mean) ** 2).sum("replicate")
    return {name: mean, f"{name}_se": np.sqrt(squares / (count * (count - 1)).where(count > 1))}


def _long(columns: dict[str, Any], keys: list[str]) -> pd.DataFrame:
    table = xr.Dataset(columns).to_dataframe().reset_index()
    table = table[[*keys, *columns]].dropna(subset=list(columns), how="all")
    return table.rename(columns={"selector": "method"}).reset_index(drop=True)


def has_the_papers_cases(results: xr.Dataset) -> bool:
    sizes = {size_label(*size) for size in SIZES}
    return (set(results["scenario"].values), set(results["size"].values)) == (set(SCENARIOS), sizes)


def _over_cases(table: pd.DataFrame, results: xr.Dataset) -> pd.DataFrame:
    """A summary over other cases than the paper's cannot be compared with its own."""
    table.attrs["other_cases"] = not has_the_papers_cases(results)
    return table


@shared_docs
def rank_selection(results: xr.Dataset) -> pd.DataFrame:
    """Make the paper's Tables 5 and 6: the mean REE and rank in each case, under ESA.

    REE is the error in the signal at the chosen rank over the least at any rank, minus 1.

    Parameters
    ----------
    {study}

    Returns
    -------
    pandas.DataFrame
        A row for each case and method. The oracle, which knows the best rank, is a method.
        A column ending in ``_se`` is a Monte Carlo standard error.

    {end_of_table}
    ['mean_k', 'mean_k_se']
    """
    esa = results.sel(estimator="esa", drop=True)
    oracle = esa["oracle_rank"].expand_dims(selector=["oracle"])
    ranks = xr.concat([esa["n_factors"], oracle], "selector").transpose(..., "selector")
    ree = esa["ree"].reindex(selector=ranks["selector"])
    columns = _mean_and_error(ree, "mean_ree") | _mean_and_error(ranks, "mean_k")
    return _long(columns, [*CASE_COLUMNS, "selector"])


@shared_docs
def worst_case(results: xr.Dataset) -> pd.DataFrame:
    """Make the paper's Table 2: each method's largest mean REE over the cases.

    REE is the error in the signal at the chosen rank over the least at any rank, minus 1.

    Parameters
    ----------
    {study}

    Returns
    -------
    pandas.DataFrame
        A row for each noise dispersion and method.
        A column ending in ``_se`` is a Monte Carlo standard error.

    {end_of_table}
    ['worst_mean_ree', 'worst_mean_ree_se']
    """
    ree = results["ree"].sel(estimator="esa", drop=True).astype(float)
    count = ree.sizes["replicate"]
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    resampled = xr.dot(ree, xr.DataArray(times / count, dims=("resample", "replicate")))
    cases = ["scenario", "size"]
    columns = {
        "worst_mean_ree": ree.mean("replicate")
        .reduce(np.fmax.reduce, "size")
        .reduce(np.fmax.reduce, "scenario"),
        "worst_mean_ree_se": resampled.fillna(0).max(cases).std("resample"),
    }
    table = _long(columns, ["noise_dispersion", "selector"])
    return _over_cases(table.dropna(subset="worst_mean_ree").reset_index(drop=True), results)


def _ratios(results: xr.Dataset) -> xr.DataArray:
    if "best_error" not in results:
        raise InputError("This table needs a study that was run with `early_stopping=True`.")
    three_steps = results["error"].sel(estimator="esa", drop=True).min("k")
    return (three_steps / results["best_error"]).astype(float).transpose("versus", ...)


@shared_docs
def early_stopping(results: xr.Dataset) -> pd.DataFrame:
    """Make the paper's Table 3: the error of three ESA steps over each alternative's.

    Each is at its own best rank. The study must have run with ``early_stopping=True``.

    Parameters
    ----------
    {study}

    Returns
    -------
    pandas.DataFrame
        A row for each alternative and noise dispersion.
        A column ending in ``_se`` is a Monte Carlo standard error.

    {end_of_table}
    ['mean_ratio_se', 'sd_ratio']
    """
    ratios = _ratios(results)
    cases = ratios.sizes["scenario"] * ratios.sizes["size"]
    within = _mean_and_error(ratios, "mean")["mean_se"]
    every = ["scenario", "size", "replicate"]
    columns = {
        "mean_ratio": ratios.mean(every),
        "mean_ratio_se": np.sqrt((within**2).sum(every[:2])) / cases,
        "sd_ratio": ratios.std(every),
    }
    return _over_cases(_long(columns, ["versus", "noise_dispersion"]), results)


@shared_docs
def early_stopping_by_size(results: xr.Dataset) -> pd.DataFrame:
    """Make the paper's Table 4: the ratios of `early_stopping` in each case.

    Parameters
    ----------
    {study}

    Returns
    -------
    pandas.DataFrame
        A row for each alternative and case.
        A column ending in ``_se`` is a Monte Carlo standard error.

    {end_of_table}
    ['mean_ratio', 'mean_ratio_se']
    """
    return _long(_mean_and_error(_ratios(results), "mean_ratio"), ["versus", *CASE_COLUMNS])


def is_large(cases: xr.Dataset | pd.DataFrame) -> Any:
    """Each aspect ratio has a small size of at most 20,000 cells and a large one."""
    return cases["n_variables"] * cases["n_observations"] > 20_000


def survival_panels(
    results: xr.Dataset, selectors: Iterable[str] | None = None
) -> dict[str, xr.DataArray]:
    """Figure 1's sets of REEs (method, ...) at noise dispersion 1, as far as the study has them."""
    if 1 not in results["noise_dispersion"].values:
        raise InputError("Figure 1 is at noise dispersion 1, and this study was run without it.")
    ree, large = results["ree"].sel(noise_dispersion=1, drop=True), is_large(results).values
    present = [name for name in ree["selector"].values.tolist() if ree.sel(selector=name).count()]
    methods = [m for m in selectors or present if m in present and m != "bcv_svd"]
    esa = ree.sel(estimator="esa", selector=methods, drop=True)
    # BCV judges the estimator that it is run with, so the plain SVD needs a run of its own.
    for_svd = {m: own for m in methods if (own := "bcv_svd" if m == "bcv" else m) in present}
    svd = ree.sel(estimator="svd", selector=list(for_svd.values()), drop=True)
    panels = {
        "All data sets, ESA": esa,
        "Large data sets, ESA": esa.isel(size=large),
        "Small data sets, ESA": esa.isel(size=~large),
        "All data sets, SVD": svd.assign_coords(selector=list(for_svd)),
    }
    return {title: panel for title, panel in panels.items() if panel.size}


@shared_docs
def oracle_matches(results: xr.Dataset) -> pd.DataFrame:
    """Count how often each method finds the best rank, in each panel of the paper's Figure 1.

    Parameters
    ----------
    {study}

    Returns
    -------
    pandas.DataFrame
        A row for each panel and method, at noise dispersion 1. The panel for the plain SVD has
        BCV only if the study ran the selector ``"bcv_svd"``.
        A column ending in ``_se`` is a Monte Carlo standard error.

    {end_of_table}
    ['share', 'share_se']
    """
    rows = []
    for panel, ree in survival_panels(results).items():
        by_case = _mean_and_error(ree == 0, "share")
        cases = ["scenario", "size"]
        columns = {
            "share": by_case["share"].mean(cases),
            "share_se": np.sqrt(
                (by_case["share_se"] ** 2).mean(cases) / by_case["share"][..., 0].size
            ),
        }
        rows.append(_long(columns, ["selector"]).assign(panel=panel))
    table = pd.concat(rows, ignore_index=True)[["panel", "method", "share", "share_se"]]
    return _over_cases(table, results)
