"""The distribution of the noise in a table, judged from the residuals of its common factors."""

import numpy as np

from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.denoising.distribution import Distribution, are_poisson, lattice

LEAST_ELASTICITY = 0.5


def elasticity(sample: Floats, fitted: Floats, offset: float) -> float:
    """How each variable's squared residuals grow with its fitted value: 1 for Poisson, 0 if not.

    The growth counts only as far as it is beyond chance.
    """
    level, squares = np.maximum(fitted - offset, 0), (sample - fitted) ** 2
    usable = (np.nanmean(level, axis=1) > 0) & (np.nanmean(squares, axis=1) > 0)
    x, y = (
        np.nan_to_num(part[usable] / np.nanmean(part[usable], axis=1)[:, None] - 1)
        for part in (level, squares)
    )
    x = np.clip(x, -1, 3)
    if not (spread := row_squares(x).sum()):
        return 0.0
    return float(((x * y).sum() - 3 * np.sqrt(row_squares(x * y).sum())) / spread)


def distribution_of_table(
    sample: Floats, fitted: Floats, variance: Floats, *, told: bool
) -> Distribution:
    """`told` says that these are counts, so that only their gain and offset are in question."""
    means = np.nanmean(sample, axis=1)
    if (steps := lattice(sample)) is not None:
        lowest = float(np.nanmin(sample))
        # A robust variance leaves out much of the spread of low counts.
        whole = np.fmax(variance, np.nanmean((sample - fitted) ** 2, axis=1))
        for gain, offset in (steps, (steps[0], lowest)):
            poissons = np.maximum(gain * (means - offset), 1e-300)
            ratios = variance / poissons
            # Counts with a signal of their own are overdispersed, but they never fall short.
            enough = np.quantile(whole / poissons, 0.25) > 0.5
            if enough and (
                told or are_poisson(ratios) or elasticity(sample, fitted, offset) > LEAST_ELASTICITY
            ):
                return Distribution.counts(len(sample), gain, offset)
    if not told:
        return Distribution.gaussian(variance)
    if steps == (1, 0) and np.nanmin(sample) == 0:
        return Distribution.counts(len(sample))
    offset = float(np.nanmin(sample))
    ratios = variance / np.maximum(means - offset, 1e-300)
    return Distribution.counts(len(sample), float(np.quantile(ratios, 0.25)), offset)
