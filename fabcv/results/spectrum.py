"""The spectrum of a fit's data, for a scree plot."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.sparse import prepare_sparse
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.linalg.product_svd import CLOSELY, ProductSVD
from fabcv.numerics.parallel import workers
from fabcv.numerics.pattern.adequacy import correlation_of
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.results.pattern import explained_shares
from fabcv.results.schema import settings_of
from fabcv.results.views import (
    covariates_in,
    model_deviation,
    signal_of,
    source_of,
    stored_correlation,
    unrotated,
    used_in,
)

_LEADING = 30


def correlation_eigenvalues(fit: xr.Dataset) -> Floats:
    if "data_spectrum" in fit:
        return fit["data_spectrum"].values
    return _spectrum(fit, scale=True)[0]


def variance_shares(fit: xr.Dataset) -> Floats:
    """Of the principal components in the data's own units. Wide lazy data has only the fit's."""
    if "data_spectrum" in fit:
        plain = fit.assign(loadings=(("variable", "factor"), unrotated(fit)[0]))
        return explained_shares(plain.drop_vars("factor_correlation", errors="ignore"))
    return np.divide(*_spectrum(fit, scale=False))


def _spectrum(fit: xr.Dataset, *, scale: bool) -> tuple[Floats, float]:
    """The eigenvalues and their sum, less any covariates. Missing cells are filled from the fit.

    Large sparse data has only its leading values.
    """
    if (matrix := stored_correlation(fit)) is not None and not scale:
        matrix = matrix * np.outer(*[model_deviation(fit)[used_in(fit)]] * 2)
    if "covariance" in fit:
        matrix = correlation_of(fit["covariance"].values) if scale else fit["covariance"].values
    if matrix is not None:
        return linalg.eigvalsh(matrix), float(np.trace(matrix))
    source, columns, covariates = source_of(fit).only(used_in(fit)), None, None
    if source.values.dtype.kind == "f" and (missing := np.isnan(source.values)).any():
        columns = np.flatnonzero(~missing[source.rows].all(axis=0))
        values = np.where(missing, signal_of(fit).values.reshape(missing.shape), source.values)
        source = replace(source, values=values, columns=columns)
    if "covariates" in fit:
        active = np.nan_to_num(fit["coefficients"].values).any(axis=0)
        covariates = covariates_in(fit)[active][:, slice(None) if columns is None else columns]
        covariates = covariates - covariates.mean(axis=1, keepdims=True)
        _, sizes, basis = linalg.svd(covariates)
        covariates = basis[sizes > 1e-12 * sizes.max(initial=0)]
    with workers(None):
        center = scale or settings_of(fit)["center"]
        design = Design.of(source.shape[1], center=center, covariates=covariates)
        if isinstance(source, SparseSubmatrix):
            data = prepare_sparse(source.operator(rough=True), design, scale=scale, reduce=False)[0]
            count = min(max(2 * fit.sizes["factor"], _LEADING), min(data.shape))
            ones = np.ones(data.shape[0])
            values = ProductSVD(data.residuals, CLOSELY).eigenpairs(ones, count)[0]
            return values / data.dof, float(data.mean_squares().sum())
        spectra = Spectra(prepare_complete(source, design)[0])
        values = spectra.correlation if scale else spectra.covariance
        return values, float(values.sum())
