"""`from_covariance`, and how such a matrix is told from data."""

import json
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv.errors import InputError
from fabcv.labelled.labels import READING_NOTES
from fabcv.labelled.matrix import Matrix, to_matrix
from fabcv.labelled.memory import check_memory
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.seeds import Stream, generator

OBSERVATIONS = "fabcv_stands_for_covariance"
# Correlations printed to two decimals can leave an eigenvalue a little below 0.
_ROUNDING = 0.006


def _symmetric(square: Floats) -> Floats | None:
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


def _correlation(covariance: Floats) -> Floats:
    deviations = np.sqrt(np.diag(covariance))
    return covariance / deviations / deviations[:, None]


def refuse_if_covariance(matrix: Matrix) -> None:
    values = matrix.values
    if values.shape[0] != values.shape[1] or len(values) < 3:
        return
    if _symmetric(as_float(values[:20, :20])) is None:  # spares a pass over ordinary data
        return
    full = _symmetric(as_float(values))
    sizes = np.ones(1) if full is None else np.abs(_correlation(full))
    if full is not None and sizes.min() < 1 and sizes.max() <= 1 + _ROUNDING:
        kind = "correlation" if np.allclose(np.diag(full), 1) else "covariance"
        raise InputError(
            f"This is a {kind} matrix, not observations. Give its sample size, with "
            "`fabcv.from_covariance(matrix, n_observations)`. If its rows really are "
            'observations, say so with `variables="columns"`.'
        )


def _padded(matrix: Any) -> Any:
    """Rows of a lower triangle may stop at the diagonal."""
    if not isinstance(matrix, list | tuple) or not all(np.ndim(row) == 1 for row in matrix):
        return matrix
    return [[*row, *[np.nan] * (len(matrix) - len(row))] for row in matrix]


def _check_labels(given: Matrix) -> None:
    rows, columns = (list(map(str, given.data.get_index(dim))) for dim in given.data.dims)
    if rows != columns and set(rows) == set(columns):
        raise InputError("The matrix's rows and columns must be in the same order.")


def _root(correlation: Floats, n_observations: int, notes: list[str]) -> Floats:
    """Rows whose inner products are the correlations."""
    values, vectors = linalg.eigh(correlation)
    noise = _ROUNDING * np.sqrt(len(values))
    if values[-1] < -noise:
        raise InputError(
            f"No data can have these correlations: an eigenvalue is {values[-1]:.2g}. Look for a "
            "mistyped entry, or for pairs that were computed from different observations."
        )
    if values[n_observations - 1 :].max(initial=0) > noise:
        raise InputError(
            f"{n_observations} observations cannot give a matrix of rank {(values > noise).sum()}. "
            "Check `n_observations`."
        )
    if values[-1] < -1e-10:
        notes.append(f"An eigenvalue of {values[-1]:.2g} was taken for rounding, and set to 0.")
    kept = slice(min(int((values > 1e-14).sum()), n_observations - 1))
    return vectors[kept].T * np.sqrt(values[kept])


def from_covariance(matrix: Any, n_observations: int) -> xr.DataArray:
    """Let a correlation or covariance matrix stand in for its data.

    BCV rotates the observations at random, after which only their covariance matters. So made-up
    observations with exactly this covariance serve as well as the real ones. They go wherever
    data does, except into `denoise`. Results have no scores and no signal.

    Parameters
    ----------
    matrix : array_like, DataFrame or DataArray
        The square matrix. One triangle is enough, with blanks or zeros in the other. The labels
        of its columns name the variables.
    n_observations : int
        The sample size that it was computed from.

    Returns
    -------
    xarray.DataArray
        The stand-in (observation, variable), for `fit`, `bcv` or `compare`.

    Examples
    --------
    >>> import fabcv
    >>> lower = [[1], [0.6, 1], [0.6, 0.6, 1], [0.6, 0.6, 0.6, 1], [0.6, 0.6, 0.6, 0.6, 1]]
    >>> int(fabcv.fit(fabcv.from_covariance(lower, 300))["n_factors"])
    1
    """
    n_observations = validation.whole_number("n_observations", n_observations, least=3)
    unnamed = isinstance(matrix, xr.DataArray) and "variable" not in matrix.dims
    given = to_matrix(_padded(matrix), "columns" if unnamed else None)
    if given.data.ndim != 2 or len(given.values) != given.values.shape[1]:
        raise InputError(
            f"A correlation or covariance matrix is square, but this has {len(given.values)} "
            f"columns of numbers and {given.values.shape[1]} rows."
        )
    _check_labels(given)
    covariance = _symmetric(as_float(given.values))
    if covariance is None:
        raise InputError(
            "A correlation or covariance matrix must be symmetric, or hold one whole triangle, "
            "with a positive diagonal."
        )
    check_memory(
        32 * n_observations * len(covariance), "This sample size", "Check `n_observations`."
    )
    notes = [f"Made from a covariance or correlation matrix of {n_observations:,} observations."]
    root = _root(_correlation(covariance), n_observations, notes)
    draws = generator(0, Stream.STAND_IN).standard_normal((n_observations, root.shape[1]))
    frame = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(n_observations - 1)
    return xr.DataArray(
        frame @ root.T * np.sqrt(np.diag(covariance)),
        dims=("observation", "variable"),
        coords={"variable": given.labels},
        attrs={OBSERVATIONS: n_observations, READING_NOTES: json.dumps(notes)},
    )


def check_stand_in(matrix: Matrix, *, center: bool, has_covariates: bool) -> None:
    """Its rows are made up, so only what treats them all alike makes sense."""
    if matrix.values.shape[1] != matrix.data.attrs[OBSERVATIONS] or matrix.layout["names"]:
        raise InputError(
            "The rows of a stand-in for a covariance matrix are made up. Use them all, as "
            "observations."
        )
    if has_covariates or not center:
        raise InputError(
            "A covariance matrix is already centred, and holds no covariates. Leave `center` and "
            "`covariates` unset."
        )
