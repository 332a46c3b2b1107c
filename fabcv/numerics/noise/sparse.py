"""The noise of mostly zero data, from sums over its other cells.

Factors hold little of such data's variance, so the variables and observations are evened out
without fitting any. What would be a wild cell elsewhere is ordinary here. So no cell is replaced,
and a variable weighs less the fewer cells it rests on.
"""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.levels import levels_of, tempered
from fabcv.numerics.noise.model import Noise

_ROUNDS = 3


def sparse_noise(residuals: Operator) -> tuple[Noise, Floats]:
    """Also what each variable's variance is multiplied by, to allow for its heavy tail."""
    (n_variables, count), levels, weights = residuals.shape, None, None
    for remaining in range(_ROUNDS - 1, -1, -1):
        even = residuals if weights is None else residuals.scaled(columns=weights**-0.5)
        variance = np.maximum(even.squares() / count, 1e-300)
        unit = even.scaled(variance**-0.5)
        cells = unit.powers(1) ** 2 / np.maximum(unit.powers(1, 4), 1e-300)
        inflation = 1 + policy.TELLING_CELLS / np.maximum(cells, 1)
        if not remaining:
            break
        white = residuals.scaled((variance * inflation) ** -0.5)
        squares, fourths = white.squares(0), white.powers(0, 4)
        # A sum of squares is as sure as a Gaussian one with twice as many cells as carry it.
        dof = np.clip(2 * squares**2 / np.maximum(fourths, 1e-300), 1, n_variables)
        if (levels := levels_of(squares, dof)) is None:
            weights = None
            break
        weights = tempered(levels, n_variables)
    return Noise(variance, weights, measured_levels=levels), inflation
