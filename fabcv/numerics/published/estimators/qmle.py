"""Quasi maximum likelihood for loadings and noise variances, by EM."""

from dataclasses import replace
from typing import Any

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, as_float, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.linalg.masked import normal_matrices
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.estimators.basic import pca
from fabcv.numerics.published.estimators.esa_incomplete import from_loadings
from fabcv.numerics.published.estimators.estimate import Estimate

# Least gain in log-likelihood per cell that is worth another iteration.
TOLERANCE = 1e-8
MOST_ITERATIONS = 2000
FLOOR = 1e-10


def maximise_likelihood(
    matrix: Floats,
    n_observations: int,
    loadings: Floats,
    variance: Floats,
    *,
    tolerance: float = TOLERANCE,
    most_iterations: int = MOST_ITERATIONS,
) -> tuple[Floats, Floats, bool]:
    """Loadings (factor, variable) and variances for Y Yᵀ / n, and whether they converged.

    Each step also absorbs the factors' fitted covariance into the loadings (the expanded EM of
    Liu, Rubin and Wu, 1998). The maxima are the same, and strong factors no longer stall it.
    """
    matrix = as_float(matrix)
    total = row_squares(matrix) / n_observations
    identity = np.eye(len(loadings))
    previous = np.inf
    for _ in range(most_iterations):
        stop_if_cancelled()
        variance = np.maximum(variance, FLOOR * total)
        weighted = loadings / variance
        precision = identity + weighted @ loadings.T
        covariance = np.linalg.inv(precision)
        projected = weighted @ matrix
        scores = covariance @ projected
        deviance = (
            np.log(variance).sum()
            + np.linalg.slogdet(precision)[1]
            + (total / variance).sum()
            - np.vdot(scores, projected) / n_observations
        )
        if previous - deviance < 2 * tolerance * len(matrix):
            return loadings, variance, True
        previous = deviance
        root = np.linalg.cholesky(covariance + scores @ scores.T / n_observations)
        loadings = (np.linalg.inv(root) @ scores / n_observations) @ matrix.T
        variance = total - row_squares(loadings.T)
    return loadings, np.maximum(variance, FLOOR * total), False


def qmle_from(prepared: CompleteMatrix, start: Estimate, **stopping: Any) -> Estimate:
    loadings, variance, converged = maximise_likelihood(
        prepared.compact, prepared.dof, start.loadings(prepared.dof), start.variance, **stopping
    )
    scales = variance**-0.5
    # Generalised least-squares scores project the weighted data on the weighted loadings.
    basis = linalg.svd(loadings * scales)[2]
    turn, values, _ = linalg.svd((basis * scales) @ prepared.compact)
    return Estimate(turn.T @ basis, values, scales, variance, converged=converged)


def maximise_observed(
    values: Floats,
    observed: Bools,
    loadings: Floats,
    variance: Floats,
    floor: Floats,
    most_iterations: int,
) -> tuple[Floats, Floats, bool]:
    """`maximise_likelihood` for the observed cells alone. The others hold 0."""
    k, previous, converged = len(loadings), np.inf, False
    seen, counts, squares = observed.astype(float), observed.sum(axis=1), row_squares(values)
    for _ in range(most_iterations):
        stop_if_cancelled()
        variance = np.maximum(variance, floor)
        precision = np.eye(k) + normal_matrices(observed.T, loadings / np.sqrt(variance))
        covariance, projected = np.linalg.inv(precision), values.T @ (loadings / variance).T
        scores = (covariance @ projected[..., None])[..., 0]
        deviance = (counts * np.log(variance) + squares / variance).sum()
        deviance += np.linalg.slogdet(precision)[1].sum() - np.vdot(scores, projected)
        if converged := bool(previous - deviance < 2 * TOLERANCE * counts.sum()):
            break
        previous = deviance
        moments = covariance + scores[:, :, None] * scores[:, None]
        normal = (seen @ moments.reshape(-1, k * k)).reshape(-1, k, k)
        cross = values @ scores
        solved = np.linalg.solve(normal, cross[..., None])[..., 0]
        variance = (squares - (solved * cross).sum(axis=1)) / counts
        loadings = (solved @ np.linalg.cholesky(moments.mean(axis=0))).T
    return loadings, np.maximum(variance, floor), converged


def _qmle_incomplete(prepared: IncompleteMatrix, start: Estimate) -> Estimate:
    """With the known effects of its start."""
    assert start.effects is not None
    observed, n_observations = prepared.observed, prepared.matrix.shape[1]
    values = (prepared.matrix - start.effects @ prepared.design.terms) * observed
    loadings, variance, converged = maximise_observed(
        values,
        observed,
        start.loadings(n_observations),
        start.variance,
        FLOOR * prepared.variance,
        MOST_ITERATIONS,
    )
    spread = loadings.T * np.sqrt(n_observations)
    found = from_loadings(prepared, spread, variance**-0.5, variance, start.effects)
    return replace(found, converged=converged)


def qmle(data: CompleteMatrix | IncompleteMatrix, k: int, steps: int = 3) -> Estimate:
    start = pca(data, k)
    if isinstance(data, IncompleteMatrix):
        return _qmle_incomplete(data, start) if k else start
    return qmle_from(data, start) if k else start
