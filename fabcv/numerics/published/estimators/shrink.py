"""The shrinkage estimator, with a second pass when the observations' noise is not white."""

from dataclasses import replace

import numpy as np

from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.published.estimators.esa_incomplete import as_blocks, weighted_fit
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import gains, observation_gain
from fabcv.numerics.published.estimators.observations import departures
from fabcv.numerics.published.estimators.variances import ROUNDING
from fabcv.numerics.published.estimators.whitening import HIGH_RANK, Whitened, whiten

_MOST_IMPUTATIONS = 8


def _estimate(fit: Whitened, values: Floats, gain: Floats) -> Estimate:
    variance = fit.variance
    return Estimate(fit.left, values, variance**-0.5, variance, gains=gain.T)


def shrink(prepared: CompleteMatrix | IncompleteMatrix, k: int | None, steps: int = 3) -> Estimate:
    if isinstance(prepared, IncompleteMatrix):
        return _shrink_incomplete(prepared, k)
    # Noise that is not white would draw ever more false factors, so the first look is a short one.
    short = max(8, min(prepared.shape) // 8)
    fit, exact = whiten(prepared, k, most=short)
    correlation, unequal = (0.0, False) if exact else departures(prepared, fit)
    cut_short = k is None and len(fit.values) == short
    if correlation or unequal or cut_short:
        # From rank 0 again, so that the result does not depend on where the first look ended.
        fit, exact = whiten(prepared, k, unequal_observations=unequal, correlation=correlation)
        # Factors that the first look left out can pass for correlation too.
        again = 0.0 if exact or not correlation else departures(prepared, fit)[0]
        if abs(again - correlation) > 0.03:
            correlation = again
            fit, exact = whiten(prepared, k, unequal_observations=unequal, correlation=correlation)
    if exact:
        found = _estimate(fit, fit.values, np.ones(fit.left.shape))
        return replace(found, variance=ROUNDING * prepared.variance)
    if not correlation and not unequal:
        return _estimate(fit, fit.values, gains(fit))
    values = np.sqrt(row_squares((fit.left / np.sqrt(fit.variance)) @ prepared.matrix))
    evenness = (1 - correlation**2) / (1 + correlation**2)
    if fit.observation_noise is not None:
        evenness /= np.mean(1 / fit.observation_noise)
    correction = observation_gain(fit, (values / fit.values) ** 2, evenness)
    return _estimate(fit, values, gains(fit, correction))


def _shrink_incomplete(prepared: IncompleteMatrix, k: int | None) -> Estimate:
    """Shrinks pseudo-data: the least-squares fit, plus its residuals over the share observed.

    That matrix is the signal plus noise of variance σ² / share, as the theory for complete data
    needs. The fit and the pseudo-data are renewed in turn until the rank stands.
    """
    blocks, n_terms = as_blocks(prepared), len(prepared.terms)
    seen = prepared.observed.mean(axis=1)
    fitted = known = np.zeros_like(prepared.matrix)
    previous, ranks, effects = None, [], None
    while True:
        matrix = fitted - known + (prepared.matrix - fitted) * prepared.observed / seen[:, None]
        found = shrink(CompleteMatrix.of(matrix, prepared.shape[1], centred=bool(n_terms)), k)
        ranks.append(len(found.values))
        steady = len(ranks) >= 3 and abs(ranks[-1] - ranks[-2]) <= ranks[-1] // 10
        # So few missing cells cannot change what one look has found, once they are filled.
        steady |= len(ranks) == 2 and ranks[-1] > HIGH_RANK and seen.mean() > 0.98
        if not ranks[-1] or steady or len(ranks) == _MOST_IMPUTATIONS:
            break
        previous = weighted_fit(
            blocks, ranks[-1], (found.scales / np.sqrt(seen))[None], previous, 1e-3
        )
        effects = previous.coefficients[0, :, :n_terms]
        fitted, known = previous.coefficients[0] @ previous.basis[0], effects @ prepared.terms
    root = np.sqrt(seen)
    return replace(
        found, left=found.left / root, scales=found.scales / root, variance=found.variance * seen,
        effects=None if effects is None else effects @ prepared.to_coefficients,
    )  # fmt: skip
