"""`rotate`, and the standardised loadings that it works on."""

import json

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv.labelled.apply import unrotated
from fabcv.labelled.factors import signs
from fabcv.labelled.result import require, settings_of
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.rotation import ROTATIONS


def factor_correlation(fit: xr.Dataset) -> Floats:
    if "factor_correlation" not in fit:
        return np.eye(fit.sizes["factor"])
    return fit["factor_correlation"].sel(other_factor=fit["factor"].values).values


def model_deviation(fit: xr.Dataset) -> Floats:
    """Each variable's standard deviation, from signal and noise. NaN if it was set aside."""
    loadings = fit["loadings"].transpose("variable", "factor").values
    signal = ((loadings @ factor_correlation(fit)) * loadings).sum(axis=1)
    return np.sqrt(
        np.where(fit["weight"].values > 0, signal + fit["noise_variance"].values, np.nan)
    )


def standardised_loadings(fit: xr.Dataset) -> Floats:
    return fit["loadings"].transpose("variable", "factor").values / model_deviation(fit)[:, None]


def explained_shares(standardised: Floats, correlation: Floats) -> Floats:
    """Each factor's share of the standardised variance. They add up to the mean communality."""
    used = standardised[~np.isnan(standardised).any(axis=1)]
    return (correlation * (used.T @ used)).sum(axis=0) / len(used)


def rotate(fit: xr.Dataset, method: str = "varimax") -> xr.Dataset:
    """Rotate the factors toward simple structure. The signal is unchanged.

    `method` is ``"varimax"`` (orthogonal, with Kaiser's normalisation), ``"promax"`` (power 4) or
    ``"oblimin"`` (γ = 0). Each works on the standardised loadings, so units do not matter.

    Returns
    -------
    A fit with new ``loadings`` (the pattern) and ``scores``, ordered by variance explained, and
    with ``factor_correlation`` and ``rotation`` (both other_factor, factor).

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.simulate(3, 30, 200)["data"], k=3)
    >>> fabcv.rotate(fit, "promax")["factor_correlation"].shape
    (3, 3)
    """
    method = validation.one_of("method", method, ROTATIONS)
    loadings, earlier = unrotated(require(fit, "loadings"))
    standardised = (loadings / model_deviation(fit)[:, None])[fit["weight"].values > 0]
    turn: Floats = np.eye(len(earlier))
    if len(turn) > 1:
        turn = ROTATIONS[method](standardised)
        inverse = np.linalg.inv(turn)
        shares = explained_shares(standardised @ turn, inverse @ inverse.T)
        turn = turn[:, np.argsort(-shares, kind="stable")]
        turn *= signs(standardised @ turn)
    inverse = np.linalg.inv(turn)
    inverse /= np.sqrt(row_squares(inverse))[:, None]
    scores = fit["scores"].transpose("factor", ...)
    square = ("other_factor", "factor")
    rotated = fit.drop_dims("other_factor", errors="ignore").assign(
        other_factor=fit["factor"].values,
        loadings=(("variable", "factor"), loadings @ turn),
        scores=(scores.dims, np.tensordot(inverse @ earlier, scores.values, axes=1)),
        rotation=(square, turn),
        factor_correlation=(square, inverse @ inverse.T),
    )
    return rotated.assign_attrs(settings=json.dumps({**settings_of(fit), "rotation": method}))
