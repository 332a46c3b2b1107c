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
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.results.views import signal_of, source_of, stored_correlation

_LEADING = 30


def correlation_eigenvalues(fit: xr.Dataset) -> Floats:
    """After removing any covariates. Missing cells are filled from the fit.

    Large sparse data has only its leading values.
    """
    if "data_spectrum" in fit:
        return fit["data_spectrum"].values
    if (correlation := stored_correlation(fit)) is not None:
        return linalg.eigvalsh(correlation)
    if "covariance" in fit:
        covariance = fit["covariance"].values
        deviations = np.sqrt(np.diag(covariance))
        return linalg.eigvalsh(covariance / deviations / deviations[:, None])
    source, columns, covariates = source_of(fit).only(fit["weight"].values > 0), None, None
    if source.values.dtype.kind == "f" and (missing := np.isnan(source.values)).any():
        columns = np.flatnonzero(~missing.all(axis=0))
        values = np.where(missing, signal_of(fit).values.reshape(missing.shape), source.values)
        source = replace(source, values=values, columns=columns)
    if "covariates" in fit:
        terms = fit["covariates"].values.reshape(fit.sizes["covariate"], -1)
        active = np.nan_to_num(fit["coefficients"].values).any(axis=0)
        covariates = terms[active][:, slice(None) if columns is None else columns]
        covariates = covariates - covariates.mean(axis=1, keepdims=True)
        _, sizes, basis = linalg.svd(covariates)
        covariates = basis[sizes > 1e-12 * sizes.max(initial=0)]
    with workers(None):
        design = Design.of(source.shape[1], center=True, covariates=covariates)
        if isinstance(source, SparseSubmatrix):
            data = prepare_sparse(source.operator(rough=True), design, scale=True, reduce=False)[0]
            count = min(max(2 * fit.sizes["factor"], _LEADING), min(data.shape))
            return (
                ProductSVD(data.residuals, CLOSELY).eigenpairs(data.variance**-0.5, count)[0]
                / data.dof
            )
        return Spectra(prepare_complete(source, design)[0]).correlation
