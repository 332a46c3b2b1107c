"""ESA, the SVD and PCA, which differ only in their first weights and their number of steps."""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.data.interface import Data
from fabcv.numerics.published.estimators.esa import Alternation
from fabcv.numerics.published.estimators.esa_incomplete import esa_incomplete
from fabcv.numerics.published.estimators.estimate import Estimate


def esa(data: Data, k: int, steps: int = 3, start: Floats | None = None) -> Estimate:
    start = data.variance if start is None else start
    if k == 0:
        return Estimate(np.empty((0, len(start))), np.empty(0), start**-0.5, data.mean_squares())
    if isinstance(data, IncompleteMatrix):
        return esa_incomplete(data, k, start, steps)
    step = Alternation(data.solver(), start[None], data.dof).run(np.array([k]), steps)
    found = step.truncation
    return Estimate(found.left[0, 0], found.values[0, 0], step.scales[0, 0], step.variance[0, 0])


def svd(data: Data, k: int, steps: int = 3) -> Estimate:
    return esa(data, k, 1, np.ones_like(data.variance))


def pca(data: Data, k: int, steps: int = 3) -> Estimate:
    return esa(data, k, 1)
