"""The tables of fit indices and reliabilities, where they make sense."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.numerics.parallel import workers
from fabcv.numerics.pattern import adequacy
from fabcv.results.ordinal import is_ordinal, latent_of
from fabcv.results.pattern import is_likeliest, is_whole, model_of, pattern_of, sample_in, used_in
from fabcv.results.schema import denoising_of, is_streamed, layout_of, lazy_of, noise_of, shape_of
from fabcv.results.views import model_deviation

_MOST_VARIABLES = 500


def _count(fit: xr.Dataset) -> int:
    """The observations with any value, less one for each covariate."""
    count, known = shape_of(fit)[1], 0
    if is_streamed(fit):
        count = lazy_of(fit)["observations"]
    elif "data" in fit and fit["data"].dtype.kind == "f":
        count = int(fit["data"].notnull().any("variable").sum())
    if "coefficients" in fit:
        known = int(np.nan_to_num(fit["coefficients"].values).any(axis=0).sum())
    return count - known


def _applies(fit: xr.Dataset) -> bool:
    """They assume independent observations, which pixels and series are not, and more of them."""
    is_table = len(layout_of(fit)["sizes"]) == 2 and not noise_of(fit).get("persists")
    few = 3 <= used_in(fit).sum() <= min(_MOST_VARIABLES, shape_of(fit)[1] - 1)
    return bool(is_table and few and is_whole(fit) and not denoising_of(fit))


def adequacy_tables(fit: xr.Dataset) -> dict[str, pd.DataFrame]:
    if not _applies(fit):
        return {}
    used, model, k = used_in(fit), model_of(fit), fit.sizes["factor"]
    with workers(None):
        sample = sample_in(fit, as_matrix=True)
        misfit = None if sample is None else sample.misfit(model)
        if misfit and is_ordinal(fit):  # KMO, Bartlett's test and alpha stay the answers' own
            latent = latent_of(fit).misfit(model)
            misfit = latent and replace(misfit, factors=latent.factors, rmsr=latent.rmsr)
    if misfit is None:
        return {}
    found = adequacy.indices(misfit, model, _count(fit), likeliest=is_likeliest(fit))
    each = np.full(len(used), np.nan)
    each[used] = adequacy.kmo(misfit.covariance)[1]
    tables = {
        "adequacy": pd.DataFrame({"value": found}, dtype=float),
        "kmo": pd.DataFrame({"kmo": each}, fit.get_index("variable")),
    }
    # Before a rotation, most variables load most on the first factor, and form no scales.
    if k == 1 or (k and "rotation" in fit):
        deviations = model_deviation(fit)[used]
        covariance = misfit.covariance * deviations * deviations[:, None]
        scales = pd.DataFrame(
            adequacy.reliabilities(covariance, pattern_of(fit)[used], model.uniqueness),
            [f"F{label}" for label in fit["factor"].values],
            ["items", "alpha", "omega"],
        ).astype({"items": int})
        tables["reliability"] = scales if is_likeliest(fit) else scales.drop(columns="omega")
    return tables
