"""Estimates of the signal at a given rank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_chunks, row_squares
from fabcv.numerics.esa import Alternation
from fabcv.numerics.estimate import Estimate
from fabcv.numerics.gaps import estimators as with_gaps
from fabcv.numerics.gaps.working import Gappy
from fabcv.numerics.qmle import maximise_likelihood
from fabcv.numerics.shrink.denoise import shrink, shrink_with_gaps
from fabcv.numerics.working import Working


def _alternate(working: Working, k: int, start: Floats, steps: int) -> Estimate:
    if k == 0:
        chunks = row_chunks(*working.matrix.shape)
        squares = [row_squares(working.matrix[rows].astype(float)) for rows in chunks]
        variance = np.concatenate(squares) / working.dof
        return Estimate.of_rank_zero(start**-0.5, variance)
    step = Alternation(working.solver(), start[None], working.dof).run(np.array([k]), steps)
    found = step.truncation
    return Estimate(found.left[0, 0], found.values[0, 0], step.scales[0, 0], step.variance[0, 0])


def esa(working: Working, k: int, steps: int = 3) -> Estimate:
    return _alternate(working, k, working.variance, steps)


def svd(working: Working, k: int, steps: int = 3) -> Estimate:
    return _alternate(working, k, np.ones_like(working.variance), 1)


def pca(working: Working, k: int, steps: int = 3) -> Estimate:
    return esa(working, k, 1)


def qmle_from(working: Working, start: Estimate, **stopping: Any) -> Estimate:
    if not len(start.values):
        return start
    loadings, variance = maximise_likelihood(
        working.compact, working.dof, start.loadings(working.dof), start.variance, **stopping
    )
    scales = variance**-0.5
    # Generalised least-squares scores project the weighted data on the weighted loadings.
    basis = linalg.svd(loadings * scales)[2]
    turn, values, _ = linalg.svd((basis * scales) @ working.compact)
    return Estimate(turn.T @ basis, values, scales, variance)


def qmle(working: Working, k: int, steps: int = 3) -> Estimate:
    return qmle_from(working, pca(working, k))


@dataclass(frozen=True)
class Estimator:
    title: str
    complete: Callable[[Working, Any, int], Estimate]
    gappy: Callable[[Gappy, Any, int], Estimate]
    # The ESA steps that BCV runs on its behalf: 0 is unweighted, None is the caller's `steps`.
    bcv_steps: int | None = None
    own_rank: bool = False  # given no k, it finds one
    unit_free: bool = True  # a change of units leaves its factors as they are

    def __call__(self, working: Working | Gappy, k: int | None, steps: int) -> Estimate:
        if isinstance(working, Gappy):
            return self.gappy(working, k, steps)
        return self.complete(working, k, steps)


ESTIMATORS = {
    "esa": Estimator("early stopping alternation", esa, with_gaps.esa),
    "svd": Estimator("truncated SVD", svd, with_gaps.svd, bcv_steps=0, unit_free=False),
    "pca": Estimator("truncated SVD of standardised variables", pca, with_gaps.pca, bcv_steps=1),
    "qmle": Estimator("quasi maximum likelihood", qmle, with_gaps.qmle),
    "shrink": Estimator("shrinkage after whitening", shrink, shrink_with_gaps, own_rank=True),
}
