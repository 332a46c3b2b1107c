"""Whether the noise is correlated along the observations, or differs in size between them."""

import math

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.diagnostics import residuals as checks
from fabcv.numerics.published.estimators.whitening import Whitened

# With many more observations than variables their differences average out, and with few
# variables they cannot be measured.
_MOST_OBSERVATIONS_EACH, _FEWEST_VARIABLES = 200, 15
_SAMPLED_VARIABLES = 1000
_LEAST_DISPERSION, _LEAST_CORRELATION = 0.08, 0.05
_STANDARD_ERRORS = 4


def lag_one_correlation(residual: Floats, scores: Floats, centred: bool) -> float:
    """The AR(1) coefficient, by Whittle's likelihood.

    False factors soak up the frequencies where such noise is strongest, and a plain
    autocorrelation would come out low. Here each frequency counts by what the scores leave of it.
    """
    power = row_squares(scipy.fft.dct(residual, norm="ortho").T)
    basis = np.linalg.qr(scipy.fft.dct(scores, norm="ortho").T)[0]
    free = np.maximum(1 - row_squares(basis), 0)
    free[0] *= not centred
    cosines = np.cos(np.pi * np.arange(len(power)) / len(power))

    def deviance(coefficient: float) -> float:
        precision = 1 - 2 * coefficient * cosines + coefficient**2
        return float(np.log(power @ precision) - free @ np.log(precision) / free.sum())

    bounds = -0.95, 0.95
    return float(scipy.optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-3}).x)


def departures(prepared: CompleteMatrix, fit: Whitened) -> tuple[float, bool]:
    """The noise's lag-one correlation, or 0 if that is slight, and whether its variances differ."""
    (n_variables, dof), k = prepared.shape, len(fit.values)
    if n_variables < _FEWEST_VARIABLES or not 10 <= dof <= _MOST_OBSERVATIONS_EACH * n_variables:
        return 0.0, False
    scales = fit.variance**-0.5
    some = slice(None, None, -(-n_variables // _SAMPLED_VARIABLES))
    scores = (fit.left * scales).astype(prepared.matrix.dtype) @ prepared.matrix
    residual = prepared.matrix[some] * scales[some, None] - fit.left[:, some].T @ scores
    correlation = lag_one_correlation(residual, scores, prepared.centred)
    chance = math.sqrt(1 / residual.size + k / dof**3)
    correlated = abs(correlation) > max(_LEAST_CORRELATION, _STANDARD_ERRORS * chance)
    dispersion = checks.observation_dispersion(checks.standardise(residual), k).value
    # The factors' uneven leverage on the observations adds a little dispersion of its own.
    chance = _STANDARD_ERRORS * math.sqrt(8 / dof) / len(residual) + 6 * k / dof**2
    return correlation * correlated, dispersion > max(_LEAST_DISPERSION, chance)
