"""The estimators, from the observed cells alone."""

from dataclasses import replace

import numpy as np

from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.factors.esa_incomplete import Blocks, alternate
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.qmle import FLOOR, MOST_ITERATIONS, TOLERANCE
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.masked import normal_matrices
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.theory import spikes

_LEAST_GAIN = 1e-4


def as_blocks(prepared: IncompleteMatrix) -> Blocks:
    return Blocks(prepared.matrix[None], prepared.observed[None], prepared.terms[None])


def _from_loadings(
    prepared: IncompleteMatrix, loadings: Floats, scales: Floats, variance: Floats, effects: Floats
) -> Estimate:
    """`loadings` (variable, factor) go with orthonormal scores.

    A weak factor kept whole predicts missing cells worse than one diluted by filling with means.
    So factors are shrunk toward their best size, by no more than two such dilutions would.
    """
    left, values, _ = dense.svd(loadings * scales[:, None])
    (n_variables, dof), seen = prepared.shape, prepared.observed.mean()
    noise = max(np.mean(variance * scales**2), 1e-30 * values[0] ** 2 / dof) / seen
    gains = np.maximum(spikes.best_gain(values**2 / (dof * noise), n_variables / dof), seen**2)
    return Estimate(left.T, values, scales, variance, effects, gains)


def _alternate(prepared: IncompleteMatrix, k: int, start: Floats, steps: int) -> Estimate:
    if k == 0:
        dof = np.maximum(prepared.observed.sum(axis=1) - len(prepared.terms), 1)
        return Estimate.of_rank_zero(start**-0.5, row_squares(prepared.matrix) / dof)
    fit, scales, variance = alternate(as_blocks(prepared), start[None], k, steps, _LEAST_GAIN)
    effects, loadings = np.split(fit.coefficients[0], [len(prepared.terms)], axis=1)
    return _from_loadings(prepared, loadings, scales[0], variance[0], effects)


def esa(prepared: IncompleteMatrix, k: int, steps: int) -> Estimate:
    return _alternate(prepared, k, prepared.variance, steps)


def svd(prepared: IncompleteMatrix, k: int, steps: int) -> Estimate:
    return _alternate(prepared, k, np.ones_like(prepared.variance), 1)


def pca(prepared: IncompleteMatrix, k: int, steps: int) -> Estimate:
    return esa(prepared, k, 1)


def qmle(prepared: IncompleteMatrix, k: int, steps: int) -> Estimate:
    """EM on the likelihood of the observed cells, with the known effects of its start."""
    start = pca(prepared, k, steps)
    if start.effects is None:
        return start
    observed, n_observations = prepared.observed, prepared.matrix.shape[1]
    values = (prepared.matrix - start.effects @ prepared.terms) * observed
    seen, counts, squares = observed.astype(float), observed.sum(axis=1), row_squares(values)
    loadings, variance, previous = start.loadings(n_observations), start.variance, np.inf
    for _ in range(MOST_ITERATIONS):
        stop_if_cancelled()
        variance = np.maximum(variance, FLOOR * prepared.variance)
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
    variance = np.maximum(variance, FLOOR * prepared.variance)
    spread = loadings.T * np.sqrt(n_observations)
    found = _from_loadings(prepared, spread, variance**-0.5, variance, start.effects)
    return replace(found, converged=converged)
