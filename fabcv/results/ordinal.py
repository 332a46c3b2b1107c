"""The latent variables behind a fit's answers, and whether data looks like answers."""

import numpy as np
import xarray as xr

from fabcv.numerics.ordinal.latent import Latent
from fabcv.results.schema import settings_of
from fabcv.results.views import covariates_in, used_in

MOST_ITEMS = 1000  # every pair has its own table
# Longer scales, and small samples, lose too little by being taken as continuous.
_SHORT_SCALE, _FEWEST_OBSERVATIONS = 7, 30


def is_ordinal(result: xr.Dataset) -> bool:
    return settings_of(result).get("noise") == "ordinal"


def looks_ordinal(data: xr.DataArray) -> bool:
    """Whether most variables, along the first dimension, take a few whole numbers."""
    if data.ndim != 2 or not 3 <= len(data) <= MOST_ITEMS or data.shape[1] < _FEWEST_OBSERVATIONS:
        return False
    if not isinstance(data.data, np.ndarray):
        return False
    some = np.asarray(data[:: 1 + len(data) // 50, :: 1 + data.shape[1] // 1000].values, float)
    steps = np.diff(np.sort(some, axis=1), axis=1) > 0
    few = (steps.sum(axis=1) < _SHORT_SCALE) & ~(np.modf(some)[0] > 0).any(axis=1)
    return bool((few & steps.any(axis=1)).mean() > 0.5)


def latent_of(fit: xr.Dataset) -> Latent:
    values = fit["data"].transpose("variable", ...).values.reshape(fit.sizes["variable"], -1)
    return Latent.behind(values[used_in(fit)].astype(float), covariates_in(fit))
