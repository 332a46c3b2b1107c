"""How sure each loading is, by the bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats
from fabcv.numerics.parallel import Progress, stop_if_cancelled
from fabcv.numerics.pattern.model import Model, congruence
from fabcv.numerics.pattern.rotation import LOOSE_TOLERANCE, Rotation, Search, factor_correlation_of

RESAMPLES = 399  # with this many, the 2.5% points are the tenth from each end
LEVEL = 0.95
# Sampling error draws oblique factors toward right angles. The resamples show that bias, but less
# than all of it where factors are weak, so an interval allows for this range of multiples of it.
_BIASES = (1, 3)
# A factor has come back if its loadings have this congruence with those in a resample.
SAME_FACTOR = 0.85


class TooFewResamples(Exception):
    """Most resamples could not be fitted."""


@dataclass(frozen=True)
class Intervals:
    pattern: Floats  # (variable, factor, bound)
    correlation: Floats  # (factor, factor, bound)
    came_back: Floats  # (factor,): in this share of the resamples


def aligned(pattern: Floats, target: Floats) -> Floats:
    """The signed permutation that gives `pattern` the order and signs of `target`."""
    alike = congruence(pattern, target)
    places = scipy.optimize.linear_sum_assignment(-np.abs(alike))
    turn = np.zeros(alike.shape)
    turn[places] = np.where(alike[places] < 0, -1, 1)
    return turn


def _bounds(draws: Floats, estimate: Floats, stretch: float = 1) -> Floats:
    """The draws' percentiles, moved to lie about the estimate less its bias."""
    points = [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]
    low, middle, high = np.quantile(draws, points, axis=0, method="weibull", overwrite_input=True)
    centres = estimate + np.multiply.outer(_BIASES, estimate - middle)
    lower = centres.min(axis=0) - stretch * (middle - low)
    upper = centres.max(axis=0) + stretch * (high - middle)
    return np.stack([np.minimum(lower, estimate), np.maximum(upper, estimate)], axis=-1)


def _attenuation(draws: Floats, correlation: Floats) -> float:
    """The share of the factor correlations that a resample keeps. Their spread shrinks as much."""
    first, second = np.triu_indices(len(correlation), 1)
    draws, estimate = draws[:, first, second], correlation[first, second]
    lost = (estimate - np.median(draws, axis=0)) @ estimate
    size = np.sum(estimate**2 + draws.var(axis=0))  # correlations near 0 show nothing
    return float(np.clip(1 - lost / max(size, 1e-12), 0.5, 1))


def bootstrap(
    refit: Callable[[], Model], rotation: Rotation, loadings: Floats, turn: Floats,
    progress: Progress,
) -> Intervals:  # fmt: skip
    """For the pattern `loadings @ turn`, which `rotation` found. `refit` fits a new resample."""
    target, correlation, facing = loadings @ turn, factor_correlation_of(turn), loadings
    if isinstance(rotation, Search):  # another minimum would be another solution, not an error
        rotation = replace(rotation, start=turn)
    else:
        facing = target
    k, done, failed = target.shape[1], 0, 0
    patterns = np.empty((RESAMPLES, *target.shape), np.float32)
    correlations, alike = np.empty((RESAMPLES, k, k)), np.empty((RESAMPLES, k))
    progress(0, RESAMPLES)
    while done < RESAMPLES:
        stop_if_cancelled()
        try:
            with np.errstate(divide="raise", invalid="raise"):
                loadings = refit().standardised().facing(facing).loadings
                turn = rotation(loadings, lambda _: None, LOOSE_TOLERANCE)
                turn = turn @ aligned(loadings @ turn, target)
                correlations[done] = factor_correlation_of(turn)
        except (np.linalg.LinAlgError, FloatingPointError):  # a variable or a factor is absent
            if (failed := failed + 1) > RESAMPLES:
                raise TooFewResamples from None
            continue
        patterns[done], alike[done] = loadings @ turn, np.diag(congruence(loadings @ turn, target))
        done += 1
        progress(1, 0)
    came_back = (alike >= SAME_FACTOR).sum(axis=0) / (done + failed)
    stretch = 1 / _attenuation(correlations, correlation)
    between = np.clip(_bounds(correlations, correlation, stretch), -1, 1)
    # No loading passes the root of its factor's variance inflation, which is 1 at right angles.
    inflation = np.linalg.inv([correlation, *correlations]).diagonal(axis1=1, axis2=2)
    most = np.sqrt(inflation.max(axis=0)).round(9)[:, None]
    return Intervals(np.clip(_bounds(patterns, target), -most, most), between, came_back)
