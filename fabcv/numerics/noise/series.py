"""The autoregression of the noise in a series, by restricted likelihood; and whether it trends."""

from dataclasses import replace

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.design import independent, orthonormalise
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.persistence import Autoregression, lag_one_correlation

_WHITE = Autoregression(np.ones((1, 1)))
DIFFERENCES = replace(_WHITE, differenced=True)
# A long filter could fit the gap that the fitted terms leave, so short ones fill that in first.
_ORDERS = 1, 1, 1, 2, 2, 4, 8, *[policy.LONGEST_FILTER] * 2


def _tamed(rows: Floats) -> Floats:
    """Centred, and with no cell that is far beyond the rest of its row, such as a jump."""
    rows = rows - np.median(rows, axis=1, keepdims=True)
    limit = 2 * np.quantile(np.abs(rows), 0.9, axis=1, keepdims=True)
    np.clip(rows, -limit, limit, where=limit > 0, out=rows)
    return rows - rows.mean(axis=1, keepdims=True)


def trends(residual: Floats, fitted: Floats) -> bool:
    """`fitted` are the terms and scores, each of which makes a random walk seem to fade sooner."""
    count = residual.shape[1]
    changes, levels = (row_squares(_tamed(rows)) for rows in (np.diff(residual), residual))
    lost = np.average(changes / (2 * levels + 1e-300), weights=(levels > 0) + 1e-300)
    if (
        count < policy.TREND_STEPS / policy.TREND_SHARE
        or len(fitted) > policy.SOAKING_SHARE * count
    ):
        lost = min(lost, 1 - lag_one_correlation(residual, fitted, centred=False, most=0.999))
    fading = count / (1 / policy.TREND_SHARE + 2 * len(fitted))
    return bool(lost < 1 / max(fading, policy.TREND_STEPS))


def _lagged_products(rows: Floats, order: int) -> Floats:
    """(lag, observation): summed over the rows, and 0 past the end."""
    products = np.zeros((order + 1, count := rows.shape[1]))
    for lag, along in enumerate(products):
        along[: count - lag] = np.einsum("ij,ij->j", rows[:, lag:], rows[:, : count - lag])
    return products


def _pooled(products: Floats, weights: Floats, order: int) -> Floats:
    """The covariance in all windows, forward and backward. Each has its least weight."""
    windows = np.lib.stride_tricks.sliding_window_view
    each = windows(weights, order + 1).min(axis=1)
    sums = np.einsum("lsw,w->ls", windows(products[: order + 1], len(each), axis=1), each)
    i, j = np.indices(sums.shape)
    covariance = sums[np.abs(i - j), np.minimum(i, j)]
    covariance += covariance[::-1, ::-1]
    return covariance / (covariance[0, 0] + 1e-300) + 1e-9 * np.eye(order + 1)


def _weights(shocks: Floats, seen: Bools) -> Floats:
    """Of the observations, so that wild stretches count no more than usual ones."""
    energy = row_squares(shocks.T) / np.maximum(seen.sum(axis=0), 1)
    return 1 / np.maximum(energy / (2 * np.median(energy) + 1e-12), 1)


def _independent_cells(shocks: Floats, dof: int) -> float:
    """How many the shocks are worth. What their variables still share makes them fewer."""
    gram = shocks @ shocks.T if len(shocks) < shocks.shape[1] else shocks.T @ shocks
    spread = dof * np.vdot(gram, gram) / (np.trace(gram) ** 2 + 1e-300) - 1
    return dof * min(len(shocks), dof / max(spread, 1e-9))


def autoregression(residual: Floats, seen: Bools, fitted: Floats) -> Autoregression | None:
    """One for all variables, whose missing cells are bridged.

    Fitting took out the noise that lay along the terms and scores `fitted`. Each step puts back
    what the last step's filter expects there, which is the EM algorithm.
    """
    count, fitted, found = residual.shape[1], fitted[independent(fitted)], _WHITE
    pairs = (seen[:, 1:] & seen[:, :-1]).sum() / max(seen.sum(), 1)
    longest = min(policy.LONGEST_FILTER, count // 4, int(np.log(0.2) / np.log(max(pairs, 0.2))))
    dof, counts = count - len(fitted), np.maximum(seen.sum(axis=1), 1)
    gaps = np.pad((~seen[:, 1:] & seen[:, :-1]).sum(axis=0), (1, 0))
    weights, costs = _weights(residual, seen), policy.COST_OF_A_LAG * np.arange(longest + 1)
    for most in _ORDERS if dof > 1 else ():
        roots = np.sqrt(weights)
        axes = orthonormalise(found.remove(fitted) * roots)[0]
        shocks, along = found.remove(residual) * roots, found.restore(axes / roots)
        slopes = shocks @ axes.T
        shocks -= slopes @ axes
        scales = (row_squares(shocks) * count / (counts * dof) + 1e-300)[:, None] ** -0.5
        shocks *= scales
        products = _lagged_products((residual - slopes @ along) * scales, longest)
        products += _lagged_products(along, longest) * seen.sum() / count
        products[0] += gaps / row_squares(found.steps[-1])  # a bridge lacks the cell's own shock
        cells = seen.mean() * _independent_cells(shocks, dof)
        weights = _weights(shocks / roots, seen)
        covariance = _pooled(products, weights, longest)
        gains = cells * np.log(np.diag(covariance) / np.diag(np.linalg.cholesky(covariance)) ** 2)
        if not (order := int(np.argmax(gains - costs))):
            return None
        found = Autoregression.of(_pooled(products, weights, min(order, most)))
    *past, present = np.abs(found.steps[-1])
    return found if max(past, default=0) > policy.LEAST_HINT * present else None


def on_differences(residual: Floats, seen: Bools, fitted: Floats) -> Autoregression:
    """Each series has its own drift."""
    changes = _tamed(np.diff(residual))
    fitted = np.vstack([np.ones(changes.shape[1]), np.diff(fitted)])
    found = autoregression(changes, seen[:, 1:] & seen[:, :-1], fitted)
    return replace(found or _WHITE, differenced=True)
