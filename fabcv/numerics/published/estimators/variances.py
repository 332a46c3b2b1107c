"""Where ESA's noise variances start, and how low they may fall.

Every level here is a ratio to the variable's own starting variance, so none depends on units.
"""

import numpy as np

from fabcv.numerics.arrays import Floats

ROUNDING = 1e-26
NOISE_FREE = 1e-22
# A variable this much cleaner than the typical one is fitted exactly already. More weight
# would change nothing, except to drown the others in rounding error.
COLLAPSE_FLOOR = 1e-12


def usable_variance(variance: Floats, mean_square: Floats, flat: float = NOISE_FREE) -> Floats:
    """A row that is flat within a block falls back on its mean square, and one of zeros on 1."""
    variance = np.where(variance > flat * mean_square, variance, mean_square)
    return np.where(variance > 0, variance, 1.0)


def initial_variance(blocks: Floats) -> Floats:
    variance = blocks.var(axis=-1)
    return usable_variance(variance, variance + blocks.mean(axis=-1) ** 2)


def lowest_variance(variance: Floats, initial: Floats, floor: float = COLLAPSE_FLOOR) -> Floats:
    """The least variance that each variable may be weighted by."""
    middle = variance.shape[-1] // 2
    typical = np.partition(variance / initial, middle, axis=-1)[..., middle, None]
    return initial * np.maximum(floor * typical, ROUNDING)
