"""Nadakuditi's OptShrink (2014): the truncated SVD, with each component at its best size.

The singular values that are left over stand for the noise, whatever its distribution.
"""

from dataclasses import replace

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.interface import Data
from fabcv.numerics.linalg.eigenvalues import accurate_eigenvalues
from fabcv.numerics.published.estimators.basic import svd
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import LEAST_GAIN


def _gains(matrix: Floats, shape: tuple[int, int], k: int) -> Floats:
    """−2 D(z) / (z D′(z)) at each kept singular value z, where D is the rest's D-transform."""
    squares = accurate_eigenvalues(matrix, np.ones(len(matrix)), shape[1])
    inverses = 1 / np.maximum(1 - squares[k:] / np.maximum(squares[:k, None], 1e-300), 1e-12)
    # D is a product of two means, one of which counts the longer side's zeros as well.
    sums, slopes = inverses.sum(axis=1), (2 * inverses**2 - inverses).sum(axis=1)
    zeros = max(shape) - min(shape)
    return np.maximum(2 / (slopes / sums + (slopes + zeros) / (sums + zeros)), LEAST_GAIN)


def optshrink(data: Data, k: int, steps: int = 3) -> Estimate:
    """With missing cells, the gains are those of the matrix with zeros in them."""
    return replace(svd(data, k), gains=_gains(data.compact, data.shape, k))
