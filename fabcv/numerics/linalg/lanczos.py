"""Leading eigenpairs of D G D for many diagonal D at once.

Every rank reweights the same Gram matrix G. Running their Lanczos recurrences in lockstep turns
twenty matrix-vector products into one matrix product, which is several times faster.

A single Lanczos vector cannot see a repeated eigenvalue. Callers must rule ties out first.
"""

import math

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.linalg.lapack import leading_tridiagonal
from fabcv.numerics.parallel import stop_if_cancelled

# Bound on the angle between each computed eigenvector and the true leading subspace.
TOLERANCE = 1e-6
# Checks are costly, so each is timed by how fast log(angle) usually falls in one iteration.
_USUAL_RATE = 0.9


def _iterations_to_go(angle: float) -> int:
    return math.ceil(math.log(min(max(angle, TOLERANCE), 1.0) / TOLERANCE) / _USUAL_RATE)


def _ritz_pairs(diagonal: Floats, below: Floats, k: int) -> tuple[Floats, Floats, float, float]:
    """Leading Ritz pairs, with the bound on their angle for rank k and a guess for rank k + 1."""
    values, vectors = leading_tridiagonal(diagonal, below, k + 1)
    residuals = below[-1] * np.abs(vectors[:, -1])
    # The first excluded eigenvalue may lie above its Ritz value by that pair's residual.
    eigengaps = values[1:] - values[0] - residuals[0]
    if eigengaps[0] <= 0:
        return values[:0], vectors[:0], 1.0, 1.0
    angle = float(np.max(residuals[1:] / eigengaps))
    return values[:0:-1], vectors[:0:-1], angle, float(residuals[0] / eigengaps[0])


def lockstep_eigenpairs(
    gram: Floats, scales: Floats, ranks: Ints, start: Floats
) -> list[tuple[Floats, Floats]]:
    """The leading `ranks[i]` eigenpairs of `scales[i, :, None] * gram * scales[i]`.

    `ranks` ascend. The list is cut short at the first problem that did not converge.
    """
    count, size = scales.shape
    limit = min(size * 2 // 3, 150 + 20 * int(ranks[-1]))
    basis = np.empty((count, limit + 1, size))
    basis[:, 0] = start / np.sqrt(row_squares(start))[..., None]
    diagonal, below = np.zeros((2, count, limit))
    solved: list[tuple[Floats, Floats]] = []
    next_check = int(ranks[0]) + 10
    for step in range(limit):
        stop_if_cancelled()
        live = slice(len(solved), count)
        latest = basis[live, step]
        vector = (latest * scales[live]) @ gram
        vector *= scales[live]
        # The three-term recurrence, then one more pass against the whole basis.
        for window in (basis[live, max(step - 1, 0) : step + 1], basis[live, : step + 1]):
            overlap = vector[:, None] @ window.swapaxes(1, 2)
            vector -= (overlap @ window)[:, 0]
            diagonal[live, step] += overlap[:, 0, -1]
        below[live, step] = norms = np.sqrt(row_squares(vector))
        if (norms <= 1e-10 * diagonal[live, 0]).any():
            break
        np.divide(vector, norms[:, None], out=basis[live, step + 1])
        while step >= max(next_check, ranks[len(solved)]):
            index, done = len(solved), step + 1
            try:
                values, vectors, angle, next_angle = _ritz_pairs(
                    diagonal[index, :done], below[index, :done], int(ranks[index])
                )
            except np.linalg.LinAlgError:
                return solved
            if angle > TOLERANCE:
                next_check = step + max(2, _iterations_to_go(angle))
                break
            solved.append((values, vectors @ basis[index, :done]))
            if len(solved) == count:
                return solved
            next_check = step + _iterations_to_go(next_angle)
    return solved
