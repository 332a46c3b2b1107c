"""`covariance`: that which new observations will have."""

import math

import numpy as np
import xarray as xr

from fabcv._support.docstrings import shared_docs
from fabcv._support.memory import check_memory
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of, warn
from fabcv.explain.kinds import as_fit
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.tiles import sample_positions
from fabcv.numerics.model.conditional import Normal, of_observations
from fabcv.numerics.model.covariance import Covariance
from fabcv.numerics.parallel import workers
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.schema import observation_dims, settings_of
from fabcv.results.views import covariates_in, factor_correlation, modelled, used_in

_SAMPLED_CELLS, _FEWEST_SAMPLED = 2**23, 2000  # observations
_LEAST_UNIQUENESS = 1e-6


def sample_of(fit: xr.Dataset, cells: int) -> xr.Dataset:
    """The fit, with about so many cells of its data at most."""
    if "data" not in fit:
        raise InputError(
            "This needs the data, which is not saved with a fit of lazy data. Give it back with "
            '`fit["data"] = data`.'
        )
    dims = observation_dims(fit)
    shape = 1, *(fit.sizes[dim] for dim in dims)
    if math.prod(shape) > (length := max(cells // fit.sizes["variable"], _FEWEST_SAMPLED)):
        positions = sample_positions(shape, length, np.random.default_rng(0))[1:]
        fit = fit.isel(dict(zip(dims, positions, strict=True)))
    check_memory(10 * 8 * fit["data"].size, "Predicting from this fit", "Fit fewer variables.")
    return fit.assign(data=fit["data"].variable.compute())


def terms_of(fit: xr.Dataset) -> Floats:
    """(term, observation): the intercept and the covariates."""
    known = np.nan_to_num(covariates_in(fit))
    return Design.of(known.shape[1], center=settings_of(fit)["center"], covariates=known).terms


def normal_of(fit: xr.Dataset) -> Normal:
    """Of the variables that were fitted, on the fitted scale."""
    fit = sample_of(fit.isel(variable=used_in(fit)), _SAMPLED_CELLS)
    values = np.asarray(modelled(fit), float).reshape(fit.sizes["variable"], -1)
    with workers(None):
        return of_observations(
            values, terms_of(fit), generator(int(fit.attrs["seed"]), Stream.IMPUTING)
        )


def normal_of_factors(fit: xr.Dataset) -> Normal:
    """With the same variances, and the correlations that the fit's pattern gives."""
    whole, fit = normal_of(fit), fit.isel(variable=used_in(fit))
    pattern = fit["pattern"].values @ np.linalg.cholesky(factor_correlation(fit))
    scales = np.sqrt(np.maximum(1 - fit["communality"].values, _LEAST_UNIQUENESS))
    _, sizes, basis = linalg.svd(pattern.T / scales)
    found = Covariance(scales, basis, 1 + sizes**2, 1.0).with_diagonal(whole.covariance.diagonal)
    return Normal(found, False, whole.effects)


@shared_docs
def covariance(fit: xr.Dataset) -> xr.DataArray:
    """Estimate the covariance of the variables, as new observations will have it.

    It keeps the data's eigenvectors, and gives each the variance that held-out observations have
    along it. So it is positive definite however few the observations are, and it does not depend
    on the fit's number of factors.

    Parameters
    ----------
    {fit}

    Returns
    -------
    xarray.DataArray
        (variable, other_variable), on the fitted scale and net of any covariates. Variables that
        the fit set aside as constant or empty are left out.

    See Also
    --------
    evaluate : The likelihood of new observations under it, with no need to form it.

    References
    ----------
    Ledoit and Péché (2011). Eigenvectors of some large sample covariance matrix ensembles.

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.simulate(2, 100, 30)["data"])
    >>> fabcv.covariance(fit).shape
    (100, 100)
    """
    fit = as_fit(fit)
    labels, used = fit.get_index("variable"), used_in(fit)
    size = int(used.sum())
    check_memory(
        3 * 8 * size**2, f"The covariance of {size:,} variables",
        "Fit fewer, or use `fabcv.evaluate`, which never forms it.",
    )  # fmt: skip
    if not used.all():
        warn([finding("not_in_covariance", count=len(used) - size, names=first_of(labels[~used]))])
    coords = {"variable": labels[used].to_numpy(), "other_variable": labels[used].to_numpy()}
    return xr.DataArray(normal_of(fit).covariance.dense(), coords, list(coords), "covariance")
