"""A fit: its estimator, its residuals and its tables."""

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.checks.pattern import pattern_notes, pattern_warnings
from fabcv.explain.checks.rank import EXACT
from fabcv.explain.diagnosis import diagnose
from fabcv.explain.findings import code_of, finding, first_of
from fabcv.explain.summaries.adequacy import adequacy_tables
from fabcv.explain.summaries.rank import describe_rank
from fabcv.explain.summary import Summary
from fabcv.explain.tables import factor_labels
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.results.ordinal import is_ordinal
from fabcv.results.pattern import (
    explained_shares,
    has_components,
    has_general,
    in_own_units,
    method_of,
    pattern_of,
    with_pattern,
)
from fabcv.results.schema import denoising_of, has_detail, is_streamed, noise_of, settings_of
from fabcv.results.views import factor_correlation, model_deviation


def fit_tables(fit: xr.Dataset) -> dict[str, pd.DataFrame]:
    fit = with_pattern(fit)
    names = factor_labels(fit)
    standardised, correlation = pattern_of(fit), factor_correlation(fit)
    variables = pd.DataFrame(standardised, fit.get_index("variable"), names)
    variables = variables.assign(communality=fit["communality"].values)
    tables = {}
    if names:
        shares = explained_shares(fit)
        tables["factors"] = pd.DataFrame(
            {"explained": shares, "cumulative": shares.cumsum()}, names
        )
        tables["factors"].attrs["in_own_units"] = in_own_units(fit)
    tables["variables"] = variables.assign(noise_variance=fit["noise_variance"].values)
    tables["variables"].attrs["has_general"] = has_general(fit)
    if not np.allclose(correlation, np.eye(len(names)), atol=1e-8):
        tables["factor_correlation"] = pd.DataFrame(correlation, names, names)
    for end in fit["bound"].values if "bound" in fit.dims else ():
        ends = fit.sel(bound=end, other_factor=fit["factor"].values)
        tables[f"variables_{end}"] = pd.DataFrame(ends["pattern_interval"], variables.index, names)
        if "factor_correlation" in tables:
            between = ends["factor_correlation_interval"].where(~np.eye(len(names), dtype=bool))
            tables[f"factor_correlation_{end}"] = pd.DataFrame(between, names, names)
    return tables


def _describe_factors(fit: xr.Dataset) -> Summary:
    fit = with_pattern(fit)
    tables, settings = fit_tables(fit) | adequacy_tables(fit), settings_of(fit)
    described = describe_rank(fit, tables.get("adequacy"))
    estimator = method_of(fit) if is_ordinal(fit) else ESTIMATORS[settings["estimator"]].title
    pattern = "" if is_ordinal(fit) or has_components(fit) else method_of(fit)
    described.notes.append(finding("estimated_by", estimator=estimator, pattern=pattern))
    if rotation := settings.get("rotation"):
        described.notes.append(finding("rotated_by", rotation=rotation, general=has_general(fit)))
    described.notes += pattern_notes(fit)
    described.warnings += pattern_warnings(fit)
    described.tables = tables
    return described


def describe_covariance_fit(fit: xr.Dataset) -> Summary:
    described = _describe_factors(fit)
    described.notes.append(finding("no_scores"))
    return described


def _denoising_notes(fit: xr.Dataset) -> list[str]:
    how = denoising_of(fit)
    distribution = finding(how["noise"], gain=how["gain"], offset=how["offset"])
    notes: list[str] = [finding("more_than_fit")] if fit.sizes["factor"] else []
    if how["removed"] is not None:
        notes.append(finding("noise_removed", share=how["removed"]))
    notes.append(finding("noise_law", law=distribution, neighbours=first_of(how["neighbours"])))
    if how["correlated"]:
        notes.append(finding("neighbours_share_noise"))
    if not has_detail(fit):
        notes.append(finding("no_detail"))
    return notes


def describe_fit(fit: xr.Dataset) -> Summary:
    if "data" in fit and not is_streamed(fit) and is_lazy(fit["data"]):  # once, for all below
        fit = fit.assign(data=fit["data"].compute())
    described = _describe_factors(fit)
    if denoising_of(fit):
        described.notes[:0] = _denoising_notes(fit)
    if has_detail(fit):  # the factors' residuals then hold signal, and are no test of the model
        common = counted(fit.sizes["factor"], "common factor")
        described.headline = f"Denoised: {common}, and each variable's own detail."
        return described
    if (fit["noise_variance"] > EXACT * model_deviation(fit) ** 2).sum() < 2:
        described.notes = [said for said in described.notes if code_of(said) != "plain_noise"]
        described.notes.append(finding("exact_fit"))
    elif not (noise_of(fit) or is_ordinal(fit)) and (diagnosis := diagnose(fit)):
        if "counts_with_k" in map(code_of, described.warnings):  # the cause of any misfit
            return described
        if parts := diagnosis.findings():
            described.warnings.append(finding("misfit", parts=parts))
        else:
            described.notes.append(finding("plain_noise"))
    return described
