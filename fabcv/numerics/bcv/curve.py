"""What a table of errors (repeat, rank) says: the best rank, how sure it is, when to stop."""

import numpy as np

from fabcv.numerics.arrays import Floats

RESAMPLES = 1000
LEAST_REACHED = 0.95
# Ranks past the minimum that must all rise, and by how many standard errors the last must.
RISING_RANKS = 4
RISING_ERRORS = 4.0


def comparable(errors: Floats) -> Floats:
    """The repeats that scored anything, at the ranks that nearly all of them reached.

    A repeat that the guard stopped keeps its last error. If any one repeat could end the search,
    adding repeats would only ever lower the rank.
    """
    scored = errors[~np.isnan(errors[:, 0])]
    reached = ~np.isnan(scored)
    count = int((reached.mean(axis=0) >= LEAST_REACHED).sum())
    last = reached.sum(axis=1, keepdims=True) - 1
    return np.take_along_axis(scored, np.minimum(np.arange(count), last), axis=1)


def mean_curve(errors: Floats) -> Floats:
    return comparable(errors).mean(axis=0)


def best_rank(errors: Floats) -> int:
    return int(mean_curve(errors).argmin())


def support(errors: Floats, cycle: int, rng: np.random.Generator) -> Floats:
    """The share of bootstrap resamples of the repeats whose mean curve picks each rank.

    Every cycle of repeats holds each variable out once. With enough of them, whole cycles are
    resampled, so that differences between variables are not mistaken for chance.
    """
    table = comparable(errors)
    if len(table) >= 8 * cycle:
        table = np.add.reduceat(table, np.arange(0, len(table), cycle))
    count = len(table)
    draws = rng.integers(count, size=(RESAMPLES, count)) + count * np.arange(RESAMPLES)[:, None]
    times = np.bincount(draws.ravel(), minlength=draws.size).reshape(draws.shape)
    picks = (times.astype(float) @ table).argmin(axis=1)
    return np.bincount(picks, minlength=errors.shape[1]) / RESAMPLES


def has_turned_up(errors: Floats) -> bool:
    """Whether the curve ends in a steady rise, clear of the noise between repeats."""
    table = comparable(errors)
    curve = table.mean(axis=0)
    if len(table) < 4 or curve.argmin() >= len(curve) - RISING_RANKS:
        return False
    rise = table[:, -1] - table[:, -1 - RISING_RANKS]
    clear = rise.mean() > RISING_ERRORS * rise.std(ddof=1) / np.sqrt(len(rise))
    return bool(clear and (np.diff(curve[-1 - RISING_RANKS :]) > 0).all())
