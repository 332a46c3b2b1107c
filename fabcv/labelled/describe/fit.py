"""A fit: its estimator, its residuals and its tables."""

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.labelled.describe.denoising import denoising_notes
from fabcv.labelled.describe.rank import describe_rank
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.diagnosis import diagnose
from fabcv.labelled.result import denoising_of, has_detail, settings_of
from fabcv.labelled.views import (
    explained_shares,
    factor_correlation,
    model_deviation,
    standardised_loadings,
)
from fabcv.numerics.factors.table import ESTIMATORS


def fit_tables(fit: xr.Dataset) -> dict[str, pd.DataFrame]:
    names = [f"F{label}" for label in fit["factor"].values]
    standardised, correlation = standardised_loadings(fit), factor_correlation(fit)
    noise = fit["noise_variance"].values
    variables = pd.DataFrame(standardised, fit.get_index("variable"), names)
    variables = variables.assign(communality=1 - noise / model_deviation(fit) ** 2)
    tables = {}
    if names:
        shares = explained_shares(standardised, correlation)
        tables["factors"] = pd.DataFrame(
            {"explained": shares, "cumulative": shares.cumsum()}, names
        )
    tables["variables"] = variables.assign(noise_variance=noise)
    if not np.allclose(correlation, np.eye(len(names)), atol=1e-8):
        tables["factor_correlation"] = pd.DataFrame(correlation, names, names)
    return tables


def _describe_factors(fit: xr.Dataset) -> Summary:
    described, settings = describe_rank(fit), settings_of(fit)
    rotation = f", then rotated by {settings['rotation']}" if "rotation" in settings else ""
    described.notes.append(f"Estimated by {ESTIMATORS[settings['estimator']].title}{rotation}.")
    described.tables = fit_tables(fit)
    return described


def describe_covariance_fit(fit: xr.Dataset) -> Summary:
    described = _describe_factors(fit)
    described.notes.append("A matrix holds no observations, so there are no scores.")
    return described


def describe_fit(fit: xr.Dataset) -> Summary:
    described, settings = _describe_factors(fit), settings_of(fit)
    if fit["data"].dtype.kind == "f" and (missing := int(fit["data"].isnull().sum())):
        described.notes.append(
            f"{counted(missing, 'missing value')} ({missing / fit['data'].size:.1%}); "
            "the fit uses the observed ones."
        )
    if denoising_of(fit):
        described.notes[:0] = denoising_notes(fit)
    if has_detail(fit):  # the factors' residuals then hold signal, and are no test of the model
        common = counted(fit.sizes["factor"], "common factor")
        described.headline = f"Denoised: {common}, and each variable's own detail."
        return described
    diagnosis = diagnose(fit)
    if diagnosis is None:
        described.notes.append("The fit is exact: the data has no noise.")
    elif findings := diagnosis.findings():
        remedy = " `fabcv.denoise` allows for much of it." * (settings["estimator"] != "shrink")
        described.warnings.append(
            f"The residuals do not follow the model: {'; '.join(findings)}. Such noise can pass "
            "for extra factors, so trust the leading ones most. See "
            f"`fabcv.plot.residuals`.{remedy}"
        )
    else:
        described.notes.append(
            "The noise is not so correlated, or so unequal between observations, as to matter."
        )
    return described
