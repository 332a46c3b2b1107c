"""Answers on a scale that were taken for measurements."""

import numpy as np
import xarray as xr

from fabcv.explain.findings import Said, finding, first_of
from fabcv.results.ordinal import is_ordinal, latent_of, looks_ordinal
from fabcv.results.schema import chooser_of, fitted_observations, noise_of
from fabcv.results.views import used_in

_MOST_CHECKED = 200  # items
_UNEQUAL_SKEW = 1.5
_FEW, _FEW_SHARE = 10, 0.1  # of the observations


def _latent_rank(fit: xr.Dataset) -> int:
    """The fit's own, unless its items are such as make false factors, and fewer explain them."""
    k = fit.sizes["factor"]
    if k < 2 or chooser_of(fit) == "given" or fit.sizes["variable"] > _MOST_CHECKED:
        return k
    latent = latent_of(fit)
    values = latent.items.values[latent.items.ordinal]
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    skews = np.nanmean(centred**3, axis=1) / np.nanmean(centred**2, axis=1) ** 1.5
    return k if np.ptp(skews) < _UNEQUAL_SKEW else latent.detected(k)[0]


def _rare_items(fit: xr.Dataset) -> list[str]:
    """An item's correlations rest on those who did not give its commonest answer."""
    values = fit["data"].transpose("variable", ...).values.reshape(fit.sizes["variable"], -1)
    counts = (np.unique(row[~np.isnan(row)], return_counts=True)[1] for row in values[used_in(fit)])
    others = np.array([count.sum() - count.max() for count in counts])
    few = min(_FEW, int(_FEW_SHARE * fitted_observations(fit)))
    if not (rare := fit["variable"].values[used_in(fit)][others < few]).size:
        return []
    return [finding("rare_items", count=rare.size, names=first_of(rare), few=few)]


def about_answers(fit: xr.Dataset) -> Said:
    if "data" not in fit or chooser_of(fit) == "estimator":
        return Said()
    if is_ordinal(fit):
        return Said([], _rare_items(fit))
    if "counts" in noise_of(fit) or not looks_ordinal(fit["data"]):
        return Said()
    if 0 < (rank := _latent_rank(fit)) < fit.sizes["factor"]:
        return Said([], [*_rare_items(fit), finding("difficulty_factor", rank=rank)])
    return Said([finding("looks_ordinal")], _rare_items(fit))
