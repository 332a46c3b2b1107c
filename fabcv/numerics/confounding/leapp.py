"""Sun, Zhang and Owen's LEAPP (2012): variables that respond are outliers of a regression."""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.confounding.robust import median_scale, resistant_fit
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.parallel import stop_if_cancelled

_THRESHOLDS = np.geomspace(8, 1.5, 30)  # in units of the residuals' scale
_MOST_STEPS = 100


def _without_outliers(predictors: Floats, response: Floats) -> Floats:
    """She and Owen's IPOD (2011): residuals past a threshold get a shift of their own.

    The threshold is the one with the least of their BIC.
    """
    inverse, start = linalg.pinv(predictors), resistant_fit(predictors, response)[0]
    scale = median_scale(response - predictors @ start)
    dof = len(response) - predictors.shape[1]
    best, least = start, np.inf
    for threshold in scale * _THRESHOLDS:
        stop_if_cancelled()
        coefficients = start
        for _ in range(_MOST_STEPS):
            residuals = response - predictors @ coefficients
            outlying = np.abs(residuals) > threshold
            step = inverse @ (residuals * ~outlying)
            coefficients = coefficients + step
            if np.std(predictors @ step) < 1e-5 * scale:
                break
        if outlying.sum() < dof / 2:
            squares = max(float(residuals**2 @ ~outlying), 1e-300)
            criterion = dof * np.log(squares / dof) + (outlying.sum() + 1) * (np.log(dof) + 1)
            best, least = (coefficients, criterion) if criterion < least else (best, least)
    return best


def leapp(split: Split) -> Adjustment:
    deviations = np.sqrt(split.variance)[:, None]
    loadings, marginal = split.loadings / deviations, split.marginal / deviations
    return Adjustment(split.scores(np.array([_without_outliers(loadings, y) for y in marginal.T])))
