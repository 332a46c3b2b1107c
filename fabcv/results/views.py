"""What follows from a fit's variables: its signal, and the shares of its variance."""

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.link import Link
from fabcv.numerics.noise.bridge import Bridge
from fabcv.results.schema import denoising_of, has_detail, missing_of, noise_of, observation_dims


def link_of(fit: xr.Dataset) -> Link:
    """The scale that the loadings are on."""
    pseudocount = noise_of(fit).get("counts", {}).get("pseudocount")
    if "size_factor" not in fit:
        return Link(pseudocount)
    return Link(pseudocount, fit["size_factor"].transpose(*observation_dims(fit)).values.ravel())


def modelled(fit: xr.Dataset) -> Floats:
    """The data (variable, ...) on the scale of the loadings."""
    link, values = link_of(fit), fit["data"].transpose("variable", ...).values
    sizes = 1 if link.sizes is None else link.sizes.reshape(values.shape[1:])
    return values if link.is_identity else link.linked(values, sizes)


def _bridge(fit: xr.Dataset, signal: Floats) -> Floats | float:
    """What the neighbours of a missing cell say of its noise, where that persists."""
    residual = (modelled(fit) - signal).reshape(len(signal), -1)
    seen = ~np.isnan(residual)
    present, found = np.flatnonzero(seen.any(axis=0)), np.zeros(seen.shape)
    grid = Grid.of(signal.shape[1:], present if len(present) < seen.shape[1] else None)
    found[:, present] = Bridge(seen[:, present], grid)(np.nan_to_num(residual[:, present]))
    return found.reshape(signal.shape)


def signal_of(fit: xr.Dataset, *, detail: bool = False, linked: bool = False) -> xr.DataArray:
    """The fitted values, shaped like `fit["data"]`. `linked` keeps the loadings' scale."""
    dims = observation_dims(fit)

    def product(by_variable: str, by_observation: str, shared: str) -> Floats:
        left = fit[by_variable].transpose("variable", shared).values
        return np.tensordot(left, fit[by_observation].transpose(shared, *dims).values, axes=1)

    values = product("loadings", "scores", "factor")
    values += fit["offset"].values.reshape(-1, *[1] * len(dims))
    if "covariates" in fit:
        values += product("coefficients", "covariates", "covariate")
    if detail and "detail" in fit:
        values += fit["detail"].transpose("variable", *dims).values
        if (lowest := denoising_of(fit).get("lowest")) is not None:
            np.maximum(values, lowest, out=values)  # the sum can round to just below it
    if (
        detail
        and noise_of(fit).get("persists")
        and missing_of(fit)["cells"]
        and not has_detail(fit)
    ):
        values += _bridge(fit, values)
    if not (linked or (link := link_of(fit)).is_identity):
        values = np.maximum(link.rates(values), 0, out=values)
        values *= 1 if link.sizes is None else link.sizes.reshape(values.shape[1:])
    return fit["data"].transpose("variable", *dims).copy(deep=False, data=values)


def unrotated(fit: xr.Dataset) -> tuple[Floats, Floats]:
    """The loadings before any rotation, and the matrix that took them to the present ones."""
    loadings = fit["loadings"].transpose("variable", "factor").values
    if "rotation" not in fit:
        return loadings, np.eye(loadings.shape[1])
    turn = fit["rotation"].transpose("other_factor", "factor").values
    if turn.shape[0] != turn.shape[1]:
        raise InputError("This needs all the factors of a rotated fit, not a selection of them.")
    return loadings @ np.linalg.inv(turn), turn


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


def explained_shares(standardised: Floats, correlation: Floats) -> Floats:
    """Each factor's share of the standardised variance. They add up to the mean communality."""
    used = standardised[~np.isnan(standardised).any(axis=1)]
    return (correlation * (used.T @ used)).sum(axis=0) / len(used)


def by_main_factor(standardised: Floats) -> Ints:
    """The variables in groups, by the factor that each loads on most, strongest first."""
    sizes = np.abs(np.nan_to_num(standardised))
    if not sizes.shape[1]:
        return np.arange(len(sizes))
    return np.lexsort(
        [-sizes.max(axis=1), np.where(sizes.any(axis=1), sizes.argmax(axis=1), np.inf)]
    )
