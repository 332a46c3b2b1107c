"""Telling a covariance matrix, and pseudo-data for one, from data."""

import numpy as np

from fabcv.errors import InputError
from fabcv.labelled.input.matrix import Matrix
from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.pattern.adequacy import correlation_of

OBSERVATIONS = "fabcv_stands_for_covariance"
# Correlations printed to two decimals can leave an eigenvalue a little below 0.
ROUNDING = 0.006


def symmetric(square: Floats) -> Floats | None:
    """Completed from either triangle, or None if it is not a symmetric matrix's values."""
    lower = np.tri(len(square), k=-1, dtype=bool)
    below, above = square[lower], square.T[lower]
    for given, blank in ((below, above), (above, below)):
        if np.isfinite(given).all() and not np.nan_to_num(blank).any():
            below = above = given
    diagonal = np.diag(square)
    if np.isnan(diagonal).all() and (np.abs(below) <= 1).all():  # correlations without their 1s
        diagonal = np.ones(len(square))
    if not (diagonal > 0).all() or not np.isfinite(diagonal).all():
        return None
    sizes = np.sqrt(np.outer(diagonal, diagonal))[lower]
    if not (np.abs(below - above) <= 1e-6 * sizes).all():
        return None
    full = np.diag(diagonal)
    full[lower] = full.T[lower] = below
    return full


def refuse_if_covariance(matrix: Matrix) -> None:
    if matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 3:
        return
    corner = matrix.data[:20, :20].values if matrix.data.ndim == 2 else matrix.values[:20, :20]
    if symmetric(as_float(corner)) is None:  # spares a pass over ordinary data
        return
    full = symmetric(as_float(matrix.values))
    sizes = np.ones(1) if full is None else np.abs(correlation_of(full))
    if full is not None and sizes.min() < 1 and sizes.max() <= 1 + ROUNDING:
        kind = "correlation" if np.allclose(np.diag(full), 1) else "covariance"
        raise InputError(
            f"This is a {kind} matrix, not observations. Give its sample size, with "
            "`fabcv.from_covariance(matrix, n_observations)`. If its rows really are "
            'observations, say so with `variables="columns"`.'
        )


def check_pseudo_data(matrix: Matrix, *, center: bool, has_covariates: bool) -> None:
    """Its rows are made up, so only what treats them all alike makes sense."""
    if matrix.values.shape[1] != matrix.data.attrs[OBSERVATIONS] or matrix.layout["names"]:
        raise InputError(
            "The rows of pseudo-data for a covariance matrix are made up. Use them all, as "
            "observations."
        )
    if has_covariates or not center:
        raise InputError(
            "A covariance matrix is already centred, and holds no covariates. Leave `center` and "
            "`covariates` unset."
        )
