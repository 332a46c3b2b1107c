"""Cells hidden in the shape of the real gaps choose the imputer, and measure its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.model.constants import CLEAR_ERRORS, FALSE_ALARMS, HIDDEN_SHARE
from fabcv.numerics.model.imputer import Block, Imputer, Standard

_MOST_SHIFTS = 100
_COVERAGE = 0.95


def hidden_like(seen: Bools, rng: np.random.Generator) -> Bools:
    """The gaps (variable, observation), moved along the observations; if few, several times."""
    rows, columns = seen.any(axis=1), seen.any(axis=0)
    inner = seen[np.ix_(rows, columns)]
    gaps = ~inner if not inner.all() else rng.random(inner.shape) < HIDDEN_SHARE
    gappy, count = gaps.any(axis=1), gaps.shape[1]
    share = gaps[gappy].mean() if gappy.any() else 1
    moved = np.zeros_like(gaps)
    for shift in range(min(math.ceil(HIDDEN_SHARE / share - 0.5), _MOST_SHIFTS) or 1):
        # Far enough that a gap does not just lengthen itself.
        low = count // 4 if not shift else 1
        moved |= np.roll(gaps, rng.integers(max(low, 1), count - low + 1), axis=1)
    moved &= inner
    for axis in (0, 1):  # nothing is left empty
        moved &= (inner & ~moved).any(axis=axis, keepdims=True)
    hidden = np.zeros_like(seen)
    hidden[np.ix_(rows, columns)] = moved
    return hidden


@dataclass(frozen=True)
class _Trial:
    imputer: Imputer
    errors: Floats  # of the hidden cells, in the data's units
    deviations: Floats  # that it expected
    alike: bool


@dataclass(frozen=True)
class Check:
    imputer: Imputer
    hidden: int
    errors: Floats  # each variable's sum of squares, and that of its mean; over its variance
    widening: float  # of the deviations, so that their intervals cover as they should
    worse: Ints  # the variables that the mean imputes clearly better


def checked(
    block: Block, standards: list[Standard], bounds: Floats, rng: np.random.Generator
) -> Check:
    """Of a sample. `standards` are the scales to try, and `bounds` (2, variable) the range."""
    hidden = hidden_like(~np.isnan(block.values), rng)
    rest = replace(block, values=np.where(hidden, np.nan, block.values))
    rows, truth = np.nonzero(hidden)[0], block.values[hidden]
    if len(truth) < 2:
        nothing = np.zeros((2, len(hidden)))
        return Check(Imputer.learned(standards[0], block, rng), 0, nothing, 1.0, rows[:0])
    spreads, tried = np.ones(len(hidden)), hidden.any(axis=1)
    spreads[tried] = np.nanstd(block.values[tried], axis=1)
    spreads[spreads == 0] = np.inf

    def trial(imputer: Imputer) -> _Trial:
        found = imputer.predicted(rest, rng)
        means, deviations = (part[hidden] for part in imputer.moments(rest, found))
        means = np.clip(means, *bounds[:, block.rows[rows]])
        return _Trial(imputer, truth - means, deviations, found.alike)

    def better(one: _Trial, other: _Trial) -> _Trial:
        """The first, unless the second is clearly better."""
        gains = (one.errors**2 - other.errors**2) / spreads[rows] ** 2
        return other if gains.mean() > CLEAR_ERRORS * gains.std() / len(gains) ** 0.5 else one

    best = trial(Imputer.learned(standards[0], rest, rng))
    for standard in standards[1:]:
        best = better(best, trial(Imputer.learned(standard, rest, rng)))
    # Lines that are like their neighbours are worth fewer than they seem, so the other side may
    # make the better lines.
    if (plain := best).alike:
        best = better(best, trial(replace(plain.imputer, neighbours=True)))
        best = better(best, trial(replace(plain.imputer, across=True)))
    means = np.nansum(rest.values, axis=1) / (~np.isnan(rest.values)).sum(axis=1).clip(1)
    squares = (np.array([best.errors, truth - means[rows]]) / spreads[rows]) ** 2
    errors = np.array([np.bincount(rows, part, len(hidden)) for part in squares])
    chance = np.sqrt(np.bincount(rows, (squares[0] - squares[1]) ** 2, len(hidden)))
    worse = errors[0] - errors[1] > -scipy.special.ndtri(FALSE_ALARMS / len(hidden)) * chance
    ratios = np.abs(best.errors) / np.maximum(best.deviations, 1e-300)
    widening = float(np.quantile(ratios, _COVERAGE) / scipy.special.ndtri(0.5 + _COVERAGE / 2))
    imputer = best.imputer.refined(block, rng)
    return Check(imputer, len(truth), errors, widening, block.rows[worse])
