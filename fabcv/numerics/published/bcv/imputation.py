"""Imputes missing cells by random draws, so that the data can be rotated as complete data is.

A draw is the cell's expected value, given the rest of its observation, plus noise of the right
size. Imputing the expected value alone would make the cell easier to predict than a real one.
Cells and loadings are drawn in turn, as in a Gibbs sampler.
"""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, leading_run, row_chunks, row_squares
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.linalg.masked import solve_masked
from fabcv.numerics.linalg.weighted_svd import ROUGH_RANGE, WeightedSVD
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.estimators.variances import ROUNDING
from fabcv.numerics.published.estimators.whitening import (
    Whitened,
    clearance,
    identifiable_rank,
    noise_from_residuals,
)
from fabcv.numerics.theory import spikes


def _signed(vectors: Floats) -> Floats:
    """A solver's signs are arbitrary, and a seed must give the same draws on every machine."""
    return vectors * np.where(vectors @ np.cos(np.arange(vectors.shape[1])) < 0, -1, 1)[:, None]


def _draws(
    values: Floats, observed: Bools, left: Floats, strengths: Floats, rng: np.random.Generator
) -> Floats:
    """Whitened observations (observation, variable) drawn from the model, given their own cells.

    A free draw is moved by the regression on how far it is from those cells.
    """
    free = rng.standard_normal(values.shape)
    if not len(left):
        return free
    free += (rng.standard_normal((len(values), len(left))) * np.sqrt(strengths)) @ left
    misfit = ((values - free) * observed) @ left.T
    # Observations that miss about as many cells are solved together, which is far cheaper.
    order = np.argsort(observed.sum(axis=1), kind="stable")
    for chunk in row_chunks(len(order), len(left) ** 2, min_rows=64):
        rows = order[chunk]
        penalty = np.broadcast_to(1 / strengths + 1e-13, (1, len(rows), len(left)))
        free[rows] += (
            solve_masked(observed[None, rows], left[None], penalty, misfit[None, rows])[0] @ left
        )
    return free


def _drawn_loadings(fit: Whitened, level: float, rng: np.random.Generator) -> Floats:
    """(variable, factor), as far from the fitted ones as the true ones are likely to be.

    The fitted ones hold some of the observed cells' noise. Copying that into the missing cells
    would make weak factors look stronger than they are.
    """
    strengths = spikes.strength(fit.eigenvalues / level, fit.aspects)
    overlaps = spikes.overlaps(strengths, fit.aspects)[0]
    stray = rng.standard_normal(fit.left.T.shape) * np.sqrt((1 - overlaps) / fit.shape[0])
    return np.sqrt(level * strengths) * (np.sqrt(overlaps) * _signed(fit.left).T + stray)


def imputed(prepared: IncompleteMatrix, rng: np.random.Generator) -> Floats:
    """The matrix with a draw in each missing cell. The model keeps every detectable factor."""
    filled, terms, shape = prepared.matrix.copy(), prepared.terms, prepared.shape
    incomplete = np.flatnonzero(~prepared.complete)
    observed, largest = prepared.observed[:, incomplete], identifiable_rank(*shape)
    variance, floor, k = prepared.variance, ROUNDING * prepared.variance, 0
    # A round leaves about the missing share of each variable's error, and the first fill is poor.
    emptiest = max(1 - prepared.observed.mean(axis=1).min(), policy.FORGOTTEN)
    fewest = max(policy.FEWEST_IMPUTATIONS, np.log(policy.FORGOTTEN) / np.log(emptiest))
    for number in range(policy.MOST_IMPUTATIONS):
        stop_if_cancelled()
        effects = filled @ terms.T
        count = min(2 * k + 8, min(shape))
        found = WeightedSVD((filled - effects @ terms)[None], ROUGH_RANGE).first(
            variance[None] ** -0.5, count
        )
        left, values = found.left[0, 0], found.values[0, 0]
        # The noise is overstated at first, so the mean of what is left over stands in for it.
        rest = (found.residual[0, 0].sum() + values[k:] @ values[k:]) / (
            (shape[0] - k) * (shape[1] - k)
        )
        level = float(np.clip(rest, 1e-30, 1))
        k = min(leading_run(clearance(values / np.sqrt(level), shape) > 1), largest)
        fit = Whitened(left[:k], values[:k], variance, shape)
        squares = (found.residual[0, 0] + values[k:] ** 2 @ left[k:] ** 2) * variance
        before = variance
        variance = noise_from_residuals(
            np.maximum(squares, shape[1] * floor),
            row_squares(fit.left.T),
            shape[1] - k,
            float((1 / fit.strengths).sum()),
        )
        sigma, known = np.sqrt(variance)[:, None], effects @ terms[:, incomplete]
        signal = _drawn_loadings(fit, level, rng) * np.sqrt(before)[:, None]
        basis, sizes, _ = linalg.svd(signal / sigma)
        whitened = (filled[:, incomplete] - known) / sigma
        drawn = _draws(whitened.T, observed.T, _signed(basis.T), sizes**2, rng).T * sigma + known
        filled[:, incomplete] = np.where(observed, filled[:, incomplete], drawn)
        change = abs(np.log(variance / before).mean())
        if number + 1 >= fewest and change < policy.VARIANCE_TOLERANCE:
            break
    return filled
