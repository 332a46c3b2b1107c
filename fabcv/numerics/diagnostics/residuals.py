"""Checks of the noise model on whitened residuals (variable, ...), with NaN in missing cells.

Each check fires only when the departure is both large and far beyond chance.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, row_squares

_STANDARD_ERRORS = 5.0
_LEAST_CORRELATION = 0.1
_LEAST_DISPERSION = 0.25
_LEAST_SPREAD = 0.3
_LEAST_LEVERAGE = 0.5
_FALSE_ALARMS = 1e-4


@dataclass(frozen=True)
class Check:
    value: float
    limit: float

    @property
    def fired(self) -> bool:
        return abs(self.value) > self.limit


def standardise(residual: Floats) -> Floats:
    """Each variable to mean square 1."""
    axes = tuple(range(1, residual.ndim))
    counts = np.maximum((~np.isnan(residual)).sum(axis=axes, keepdims=True), 1)
    size = np.sqrt(np.nansum(residual**2, axis=axes, keepdims=True) / counts)
    return residual / np.where(size > 0, size, 1)


def neighbour_correlation(residual: Floats, axis: int, fitted: int, lag: int = 1) -> Check:
    """Correlation of cells `lag` apart along an axis. `fitted` counts the factors and effects."""
    along = np.moveaxis(residual, axis, 0)
    products = along[lag:] * along[:-lag]
    count = int((~np.isnan(products)).sum())
    if not count:
        return Check(0.0, math.inf)
    # Fitting removes directions from the noise, which correlates what is left a little.
    length = len(residual) if axis == 0 else residual[0].size
    bias = fitted / max(length - fitted, 1)
    chance = math.sqrt(max(np.nansum(products**2), count)) / count
    limit = max(_LEAST_CORRELATION, _STANDARD_ERRORS * chance) + bias
    return Check(float(np.nansum(products) / count), limit)


def observation_levels(residual: Floats) -> Floats:
    """Mean square of each observation that has a cell."""
    flat = residual.reshape(len(residual), -1)
    counts = (~np.isnan(flat)).sum(axis=0)
    return np.nansum(flat**2, axis=0)[counts > 0] / counts[counts > 0]


def observation_dispersion(residual: Floats, k: int) -> Check:
    """Variance of the observations' noise variances, which average 1.

    It is the covariance of squared residuals between different variables, so heavy tails in
    single cells do not count.
    """
    squares = residual.reshape(len(residual), -1) ** 2
    counts = (~np.isnan(squares)).sum(axis=0)
    centred, counts = np.nan_to_num(squares - 1)[:, counts > 1], counts[counts > 1]
    if len(counts) < 3:
        return Check(0.0, math.inf)
    pairs = (centred.sum(axis=0) ** 2 - row_squares(centred.T)) / (counts * (counts - 1))
    n_variables = len(residual)
    from_fitting = 2 * k / (max(n_variables - k, 1) * (n_variables - 1))
    chance = 2 * math.sqrt(2 / (len(counts) * np.mean(counts * (counts - 1))))
    limit = max(_LEAST_DISPERSION, _STANDARD_ERRORS * chance) + from_fitting
    return Check(max(float(pairs.mean() - from_fitting), 0.0), limit)


def largest_leverage(scores: Floats) -> tuple[Check, int]:
    """The largest share of any observation that the factors take up, and which one that is.

    A very noisy observation can become a factor of its own, and then leaves no residual to see.
    """
    known = np.flatnonzero(~np.isnan(scores).any(axis=0))
    scores = scores[:, known]
    k, count = scores.shape
    if not 0 < k < count:
        return Check(0.0, math.inf), 0
    chance = scipy.special.betaincinv(k / 2, (count - k) / 2, 1 - _FALSE_ALARMS / count)
    shares = row_squares(np.linalg.qr(scores.T)[0])
    return Check(float(shares.max()), max(_LEAST_LEVERAGE, chance)), int(known[shares.argmax()])


def excess_spread(residual: Floats, k: int, fitted: int) -> Check:
    """How much wider the residual's eigenvalues spread than white noise's do (0 is the same).

    This sees correlation among variables or observations in any order.
    """
    flat = np.nan_to_num(residual.reshape(len(residual), -1))
    lengths = np.sqrt(row_squares(flat.T))
    flat = flat[:, lengths > 0]
    rows, columns = len(flat) - k, flat.shape[1] - fitted
    if min(rows, columns) < 3:
        return Check(0.0, math.inf)
    # Unequal observations have a check of their own, so they are whitened for this one.
    flat = flat / lengths[lengths > 0]
    gram = flat @ flat.T if len(flat) <= flat.shape[1] else flat.T @ flat
    spread = (gram**2).sum() / np.trace(gram) ** 2 / (1 / rows + 1 / columns)
    # Factors too weak to keep widen the spectrum too, by less the larger the matrix is.
    limit = min(_LEAST_SPREAD, 0.1 + 15 / min(rows, columns))
    return Check(max(float(spread - 1), 0.0), limit + 2 * _STANDARD_ERRORS / (rows + columns))
