"""`from_covariance`: pseudo-data that has a given covariance matrix."""

from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.memory import check_memory
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, finding
from fabcv.labelled.input.covariance import OBSERVATIONS, ROUNDING, symmetric
from fabcv.labelled.input.labels import READING
from fabcv.labelled.input.matrix import Matrix, to_matrix
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.pattern.adequacy import correlation_of
from fabcv.numerics.seeds import Stream, generator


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
    noise = ROUNDING * np.sqrt(len(values))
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
        notes.append(finding("rounded_eigenvalue", value=values[-1]))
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
        The pseudo-data (observation, variable), for `fit`, `bcv` or `compare`.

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
    covariance = symmetric(as_float(given.values))
    if covariance is None:
        raise InputError(
            "A correlation or covariance matrix must be symmetric, or hold one whole triangle, "
            "with a positive diagonal."
        )
    check_memory(
        32 * n_observations * len(covariance), "This sample size", "Check `n_observations`."
    )
    notes: list[str] = [finding("from_covariance", count=n_observations)]
    root = _root(correlation_of(covariance), n_observations, notes)
    draws = generator(0, Stream.PSEUDO_DATA).standard_normal((n_observations, root.shape[1]))
    frame = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(n_observations - 1)
    return xr.DataArray(
        frame @ root.T * np.sqrt(np.diag(covariance)),
        dims=("observation", "variable"),
        coords={"variable": given.labels},
        attrs={OBSERVATIONS: n_observations, **as_attributes(notes, [], READING)},
    )
