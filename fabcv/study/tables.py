"""The paper's tables from a study's results, with Monte Carlo errors, in long form."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.study.runner import PAPER_SELECTORS

_CELL = ["noise_dispersion", "scenario", "n_variables", "n_observations"]
_RESAMPLES = 400


def _mean_and_error(values: xr.DataArray, name: str, over: Any = "replicate") -> dict[str, Any]:
    values = values.astype(float)
    count, mean = values.count(over), values.mean(over)
    squares = ((values - mean) ** 2).sum(over)
    return {name: mean, f"{name}_se": np.sqrt(squares / (count * (count - 1)).where(count > 1))}


def _long(columns: dict[str, Any], keys: list[str]) -> pd.DataFrame:
    table = xr.Dataset(columns).to_dataframe().reset_index()
    table = table[[*keys, *columns]].dropna(subset=list(columns), how="all")
    return table.rename(columns={"selector": "method"}).reset_index(drop=True)


def rank_selection(results: xr.Dataset) -> pd.DataFrame:
    """Tables 5 and 6: mean REE and mean rank in each case, under ESA. The oracle is a method."""
    esa = results.sel(estimator="esa", drop=True)
    oracle = esa["oracle_rank"].expand_dims(selector=["oracle"])
    ranks = xr.concat([esa["n_factors"], oracle], "selector").transpose(..., "selector")
    ree = esa["ree"].reindex(selector=ranks["selector"])
    columns = _mean_and_error(ree, "mean_ree") | _mean_and_error(ranks, "mean_k")
    return _long(columns, [*_CELL, "selector"])


def worst_case(results: xr.Dataset) -> pd.DataFrame:
    """Table 2: each method's largest mean REE over the cases. Its error is by bootstrap."""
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
    return table.dropna(subset="worst_mean_ree").reset_index(drop=True)


def _ratios(results: xr.Dataset) -> xr.DataArray:
    three_steps = results["error"].sel(estimator="esa", drop=True).min("k")
    return (three_steps / results["best_error"]).astype(float).transpose("versus", ...)


def early_stopping(results: xr.Dataset) -> pd.DataFrame:
    """Table 3: the error of three ESA steps over each alternative's, all at their best ranks."""
    ratios = _ratios(results)
    cases = ratios.sizes["scenario"] * ratios.sizes["size"]
    within = _mean_and_error(ratios, "mean")["mean_se"]
    every = ["scenario", "size", "replicate"]
    columns = {
        "mean_ratio": ratios.mean(every),
        "mean_ratio_se": np.sqrt((within**2).sum(every[:2])) / cases,
        "sd_ratio": ratios.std(every),
    }
    return _long(columns, ["versus", "noise_dispersion"])


def early_stopping_by_size(results: xr.Dataset) -> pd.DataFrame:
    """Table 4: the same ratios in each case."""
    return _long(_mean_and_error(_ratios(results), "mean_ratio"), ["versus", *_CELL])


def is_large(cases: xr.Dataset | pd.DataFrame) -> Any:
    """Each aspect ratio has a small size of at most 20,000 cells and a large one."""
    return cases["n_variables"] * cases["n_observations"] > 20_000


def survival_panels(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """Figure 1's four sets of REEs (method, ...), at noise dispersion 1."""
    ree = results["ree"].sel(noise_dispersion=1, drop=True)
    methods = [m for m in PAPER_SELECTORS if m in ree["selector"]]
    esa = ree.sel(estimator="esa", selector=methods, drop=True)
    large = is_large(results).values
    svd = ree.sel(
        estimator="svd", selector=[m.replace("bcv", "bcv_svd") for m in methods], drop=True
    )
    return {
        "All data sets, ESA": esa,
        "Large data sets, ESA": esa.isel(size=large),
        "Small data sets, ESA": esa.isel(size=~large),
        "All data sets, SVD": svd.assign_coords(selector=methods),
    }


def oracle_matches(results: xr.Dataset) -> pd.DataFrame:
    """The share of data sets in each panel of Figure 1 where a method finds the oracle's rank."""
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
    return pd.concat(rows, ignore_index=True)[["panel", "method", "share", "share_se"]]
