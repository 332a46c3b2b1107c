"""What follows from a fit's variables: its signal, and the shares of its variance."""

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats, Ints
from fabcv.results.schema import denoising_of, observation_dims


def signal_of(fit: xr.Dataset, *, detail: bool = False) -> xr.DataArray:
    """The fitted values, shaped like `fit["data"]`."""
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
