"""Whether neighbouring observations share their noise, so that they cannot help to remove it."""

import numpy as np

from fabcv.numerics.arrays import Floats


def _looks_like_noise(correlations: Floats, chance: float) -> bool:
    """From the correlations at 1 to 6 steps, of which the first is not slight."""
    one, two, three, four, _, six = correlations
    # An autoregression fades geometrically. An independent part, however small beside the rest,
    # shows in the partial autocorrelation at two steps.
    leeway, geometric = 0.04 + chance, one ** np.arange(1, 7)
    if np.abs(correlations - geometric).max() < leeway and two - one**2 <= leeway * (1 - one**2):
        return True
    # Under independent noise, fourth differences are as large as second ones, for their scale.
    second = 1 - (8 * one - 2 * two) / 6
    fourth = 1 - (112 * one - 56 * two + 16 * three - 2 * four) / 70
    return bool(
        abs(six) < 0.12 and two < one**2 + chance and (fourth < 0.6 * second or abs(two) < 0.2)
    )


def noise_is_correlated(residual: Floats, axes: tuple[int, ...]) -> bool:
    """Whether what the factors leave looks like correlated noise, which neighbours cannot remove.

    Such noise is alike in every variable, dies out quickly or geometrically, and has no part that
    is independent from cell to cell. A variable's own signal, under noise, has such a part.
    """
    residual = np.nan_to_num(residual)
    for axis in axes:
        along = np.moveaxis(residual, axis + 1, 1).reshape(
            len(residual), residual.shape[axis + 1], -1
        )
        if along.shape[1] < 12:
            continue
        # From differences, which keep their digits when the correlation is near 1.
        squares = np.array(
            [((along[:, lag:] - along[:, :-lag]) ** 2).mean(axis=(1, 2)) for lag in range(1, 7)]
        )
        correlations = 1 - squares / (2 * (along**2).mean(axis=(1, 2)) + 1e-300)
        chance = 1 / np.sqrt(along[0].size)
        alike = np.subtract(*np.quantile(correlations[0], [0.85, 0.15])) < 0.15 + 3 * chance
        typical = correlations.mean(axis=1)
        leeway = 3 * chance / np.sqrt(len(along))
        if alike and abs(typical[0]) > 0.1 and _looks_like_noise(typical, leeway):
            return True
    return False
