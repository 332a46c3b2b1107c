"""Quasi maximum likelihood for loadings and noise variances, by EM."""

import numpy as np

from fabcv.numerics.arrays import Floats, as_float, row_squares
from fabcv.numerics.parallel import stop_if_cancelled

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
