"""Whole spectra of row-scaled matrices."""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.compress import gram_of_rows
from fabcv.numerics.linalg.tall_svd import TallSVD
from fabcv.numerics.linalg.weighted_svd import GRAM_RANGE


def squared_singular_values(matrix: Floats, scales: Floats | None = None) -> Floats:
    """Of the row-scaled matrix, largest first, through the Gram matrix of its short side."""
    scales = np.ones(len(matrix)) if scales is None else scales
    if len(matrix) > matrix.shape[1]:
        return np.maximum(dense.eigvalsh(gram_of_rows(matrix.T, scales)), 0)
    return np.maximum(dense.eigvalsh(gram_of_rows(matrix) * scales * scales[:, None]), 0)


def accurate_eigenvalues(matrix: Floats, scales: Floats, dof: int) -> Floats:
    """The min(N, dof) eigenvalues of D Y Yᵀ D / dof, with those lost in rounding set to 0."""
    count = min(len(matrix), dof)
    values = squared_singular_values(matrix, scales)[:count]
    if values[-1] < 1e-3 * GRAM_RANGE * values[0]:
        tall = len(matrix) > matrix.shape[1]
        square = TallSVD(matrix).triangle(scales) if tall else matrix * scales[:, None]
        values = dense.svd(square)[1][:count] ** 2
        values[values < 1e-26 * values[0]] = 0
    return values / dof
