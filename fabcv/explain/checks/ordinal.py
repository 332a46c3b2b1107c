"""Answers on a scale that were taken for measurements."""

import numpy as np
import xarray as xr

from fabcv.explain.findings import finding
from fabcv.results.ordinal import is_ordinal, latent_of, looks_ordinal
from fabcv.results.schema import chooser_of, noise_of

_MOST_CHECKED = 200  # items
_UNEQUAL_SKEW = 1.5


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


def offers_of_ordinal(fit: xr.Dataset) -> tuple[list[str], list[str]]:
    """Notes and warnings: one or the other, if the data looks ordinal."""
    if "data" not in fit or is_ordinal(fit) or chooser_of(fit) == "estimator":
        return [], []
    if "counts" in noise_of(fit) or not looks_ordinal(fit["data"]):
        return [], []
    if 0 < (rank := _latent_rank(fit)) < fit.sizes["factor"]:
        return [], [finding("difficulty_factor", rank=rank)]
    return [finding("looks_ordinal")], []
