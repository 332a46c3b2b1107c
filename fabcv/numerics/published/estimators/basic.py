"""ESA, the SVD and PCA, which differ only in their first weights and their number of steps."""

from functools import singledispatch
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.data.interface import Data
from fabcv.numerics.published.estimators.esa import Alternation
from fabcv.numerics.published.estimators.esa_incomplete import (
    alternate_blocks,
    as_blocks,
    from_loadings,
)
from fabcv.numerics.published.estimators.estimate import Estimate

_LEAST_GAIN = 1e-4


@singledispatch
def alternate(data: Any, k: int, start: Floats, steps: int) -> Estimate:
    """ESA on complete data. Another kind of data registers its own."""
    step = Alternation(data.solver(), start[None], data.dof).run(np.array([k]), steps)
    found = step.truncation
    return Estimate(found.left[0, 0], found.values[0, 0], step.scales[0, 0], step.variance[0, 0])


@alternate.register
def _(data: IncompleteMatrix, k: int, start: Floats, steps: int) -> Estimate:
    fit, scales, variance = alternate_blocks(as_blocks(data), start[None], k, steps, _LEAST_GAIN)
    effects, loadings = np.split(fit.coefficients[0], [len(data.terms)], axis=1)
    return from_loadings(data, loadings, scales[0], variance[0], effects @ data.to_coefficients)


def esa(data: Data, k: int, steps: int = 3, start: Floats | None = None) -> Estimate:
    start = data.variance if start is None else start
    if k == 0:
        return Estimate(np.empty((0, len(start))), np.empty(0), start**-0.5, data.mean_squares())
    return alternate(data, k, start, steps)


def svd(data: Data, k: int, steps: int = 3) -> Estimate:
    return esa(data, k, 1, np.ones_like(data.variance))


def pca(data: Data, k: int, steps: int = 3) -> Estimate:
    return esa(data, k, 1)
