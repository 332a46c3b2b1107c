"""Estimates of the signal at a given rank."""

from typing import Any

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_chunks, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.factors.esa import Alternation
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.qmle import maximise_likelihood


def _alternate(prepared: CompleteMatrix, k: int, start: Floats, steps: int) -> Estimate:
    if k == 0:
        chunks = row_chunks(*prepared.matrix.shape)
        squares = [row_squares(prepared.matrix[rows].astype(float)) for rows in chunks]
        variance = np.concatenate(squares) / prepared.dof
        return Estimate.of_rank_zero(start**-0.5, variance)
    step = Alternation(prepared.solver(), start[None], prepared.dof).run(np.array([k]), steps)
    found = step.truncation
    return Estimate(found.left[0, 0], found.values[0, 0], step.scales[0, 0], step.variance[0, 0])


def esa(prepared: CompleteMatrix, k: int, steps: int = 3) -> Estimate:
    return _alternate(prepared, k, prepared.variance, steps)


def svd(prepared: CompleteMatrix, k: int, steps: int = 3) -> Estimate:
    return _alternate(prepared, k, np.ones_like(prepared.variance), 1)


def pca(prepared: CompleteMatrix, k: int, steps: int = 3) -> Estimate:
    return esa(prepared, k, 1)


def qmle_from(prepared: CompleteMatrix, start: Estimate, **stopping: Any) -> Estimate:
    if not len(start.values):
        return start
    loadings, variance, converged = maximise_likelihood(
        prepared.compact, prepared.dof, start.loadings(prepared.dof), start.variance, **stopping
    )
    scales = variance**-0.5
    # Generalised least-squares scores project the weighted data on the weighted loadings.
    basis = linalg.svd(loadings * scales)[2]
    turn, values, _ = linalg.svd((basis * scales) @ prepared.compact)
    return Estimate(turn.T @ basis, values, scales, variance, converged=converged)


def qmle(prepared: CompleteMatrix, k: int, steps: int = 3) -> Estimate:
    return qmle_from(prepared, pca(prepared, k))
