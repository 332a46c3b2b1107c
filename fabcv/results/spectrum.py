"""The spectrum of a fit's data, for a scree plot."""

import numpy as np
import xarray as xr

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.rank.rules.spectra import Spectra
from fabcv.results.views import signal_of


def correlation_eigenvalues(fit: xr.Dataset) -> Floats:
    """After removing any covariates. Missing cells are filled from the fit."""
    if "covariance" in fit:
        covariance = fit["covariance"].values
        deviations = np.sqrt(np.diag(covariance))
        return linalg.eigvalsh(covariance / deviations / deviations[:, None])
    data = fit["data"].transpose("variable", ...)
    values, rows = data.values.reshape(len(data), -1), np.flatnonzero(fit["weight"].values > 0)
    columns = None
    if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        columns = np.flatnonzero(~missing.all(axis=0))
        values = np.where(missing, signal_of(fit).values.reshape(values.shape), values)
    source, covariates = Submatrix(values, rows, columns), None
    if "covariates" in fit:
        terms = fit["covariates"].values.reshape(fit.sizes["covariate"], -1)
        active = np.nan_to_num(fit["coefficients"].values).any(axis=0)
        covariates = terms[active][:, slice(None) if columns is None else columns]
        covariates = covariates - covariates.mean(axis=1, keepdims=True)
        _, sizes, basis = linalg.svd(covariates)
        covariates = basis[sizes > 1e-12 * sizes.max(initial=0)]
    with workers(None):
        design = Design.of(source.shape[1], center=True, covariates=covariates)
        return Spectra(prepare_complete(source, design)[0]).correlation
