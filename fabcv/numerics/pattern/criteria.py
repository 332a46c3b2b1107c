"""What rotations minimise. Each gives its value at a pattern (variable, factor), and its slope."""

from collections.abc import Callable

import numpy as np

from fabcv.numerics.arrays import Floats, row_squares

Criterion = Callable[[Floats], tuple[float, Floats]]
GEOMIN_EPSILON = 0.01


def quartimin(pattern: Floats) -> tuple[float, Floats]:
    """The products of each variable's squared loadings, in pairs."""
    others = row_squares(pattern)[:, None] - pattern**2
    return float((pattern**2 * others).sum() / 4), pattern * others


def biquartimin(pattern: Floats) -> tuple[float, Floats]:
    """Quartimin of all but the first factor, which is so left free to be general."""
    return quartimin(pattern * (np.arange(pattern.shape[1]) > 0))


def geomin(pattern: Floats) -> tuple[float, Floats]:
    """The geometric mean of each variable's squared loadings, which one zero makes small."""
    squares = pattern**2 + GEOMIN_EPSILON
    means = np.exp(np.log(squares).mean(axis=1, keepdims=True))
    return float(means.sum()), 2 / pattern.shape[1] * means * pattern / squares


def distance(target: Floats, pattern: Floats) -> tuple[float, Floats]:
    """Squared, from the loadings that `target` specifies. The others are NaN in it."""
    gaps = np.nan_to_num(pattern - target)
    return float((gaps**2).sum()), 2 * gaps
