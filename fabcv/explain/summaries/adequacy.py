"""The tables of fit indices and reliabilities, where they make sense."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.explain.checks.pattern import is_plain_table
from fabcv.explain.tables import factor_labels
from fabcv.numerics.arrays import Floats
from fabcv.numerics.ordinal.items import answers_in
from fabcv.numerics.parallel import workers
from fabcv.numerics.pattern import adequacy, reliability
from fabcv.results.ordinal import is_ordinal, latent_of
from fabcv.results.pattern import (
    has_general,
    is_likeliest,
    is_table_at_hand,
    is_whole,
    model_of,
    pattern_of,
    sample_in,
)
from fabcv.results.schema import denoising_of, fitted_observations, shape_of
from fabcv.results.views import factor_correlation, link_of, model_deviation, used_in

_MOST_VARIABLES = 500
_MOST_FOR_KAISER = 100  # more variables have many eigenvalues over 1 with no factor behind them
# From the covariance of a part of the model's variables to that of the variables that are summed.
Summed = Callable[[Floats], Floats]


def _count(fit: xr.Dataset) -> int:
    """The observations with any value, less one for each covariate."""
    slopes = fit["coefficients"].values if "coefficients" in fit else np.empty((0, 0))
    return fitted_observations(fit) - int(np.nan_to_num(slopes).any(axis=0).sum())


def _applies(fit: xr.Dataset) -> bool:
    """They assume independent observations, which pixels and series are not, and more of them.

    Size factors tie the variables to a nearly constant sum, which no factor model fits.
    """
    few = 3 <= used_in(fit).sum() <= min(_MOST_VARIABLES, shape_of(fit)[1] - 1)
    plain = not denoising_of(fit) and "size_factor" not in fit
    return bool(is_plain_table(fit) and few and is_whole(fit) and plain)


def _scales(fit: xr.Dataset, covariance: Floats, uniqueness: Floats) -> pd.DataFrame:
    """Answers on a scale are summed as they are. Other variables' units may differ, and go."""
    used, correlation = used_in(fit), adequacy.correlation_of(covariance)
    deviations = model_deviation(fit)[used] * np.sqrt(np.diag(covariance))
    are_answers: Any = np.zeros(len(deviations), bool)
    if is_table_at_hand(fit) and link_of(fit).is_identity:
        values = fit["data"].transpose("variable", ...).values[used].astype(float)
        are_answers = ~np.isnan(answers_in(values)).all(axis=1)
    rows = []
    for key in reliability.keys_of(pattern_of(fit)[used], has_general=has_general(fit)):
        weights = key * deviations if are_answers[key != 0].all() else key
        rows.append({"items": np.count_nonzero(key), "alpha": np.nan, "omega": np.nan})
        if np.count_nonzero(key) > 1:
            rows[-1]["alpha"] = reliability.alpha(weights, correlation)
            rows[-1]["omega"] = reliability.omega(weights, correlation, uniqueness)
    scales = pd.DataFrame(rows, factor_labels(fit))
    return scales if is_likeliest(fit) else scales.drop(columns="omega")


def _whole_test(
    fit: xr.Dataset, covariance: Floats, uniqueness: Floats, summed: Summed
) -> dict[str, float]:
    """The omegas of all the variables, given a general factor or three correlated ones."""
    pattern, between = pattern_of(fit)[used_in(fit)], factor_correlation(fit)
    if has_general(fit):
        general = pattern[:, 0]
    elif len(between) > 2 and not np.allclose(between, np.eye(len(between)), atol=1e-8):
        general = reliability.second_order_loadings(pattern, between)
    else:
        return {}
    key, correlation = np.where(general < 0, -1.0, 1.0), adequacy.correlation_of(covariance)
    return {
        "omega_h": key @ summed(np.outer(general, general)) @ key / (key @ correlation @ key),
        "omega_total": reliability.omega(key, correlation, uniqueness),
    }


def adequacy_tables(fit: xr.Dataset) -> dict[str, pd.DataFrame]:
    if not _applies(fit):
        return {}
    used, model, k, count = used_in(fit), model_of(fit), fit.sizes["factor"], _count(fit)
    summed: Summed = np.asarray
    with workers(None):
        sample = sample_in(fit, as_matrix=True)
        tested = misfit = None if sample is None else sample.misfit(model)
        if misfit and is_ordinal(fit):  # KMO, Bartlett's test and the sums stay the answers' own
            latent = latent_of(fit)
            tested, summed = latent.misfit(model), latent.items.in_answers
    if misfit is None or tested is None:
        return {}
    misfit = replace(misfit, factors=tested.factors, rmsr=tested.rmsr)
    found = adequacy.indices(misfit, model, count, likeliest=is_likeliest(fit))
    if used.sum() <= _MOST_FOR_KAISER:
        found["detectable"] = adequacy.detectable(tested.covariance, count)
    each = np.full(len(used), np.nan)
    each[used] = adequacy.kmo(misfit.covariance)[1]
    tables = {"kmo": pd.DataFrame({"kmo": each}, fit.get_index("variable"))}
    # Before a rotation, most variables load most on the first factor, and form no scales.
    if k == 1 or (k and "rotation" in fit):
        uniqueness = 1 - np.diag(summed(model.loadings @ model.loadings.T))
        tables["reliability"] = _scales(fit, misfit.covariance, uniqueness)
        if is_likeliest(fit):
            found |= _whole_test(fit, misfit.covariance, uniqueness, summed)
    return {"adequacy": pd.DataFrame({"value": found}, dtype=float), **tables}
