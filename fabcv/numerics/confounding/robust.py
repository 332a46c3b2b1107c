"""The factors' slopes on the primary variable, on the premise that most variables ignore it."""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.theory.moderation import posterior_variances

# Each keeps 95% of least squares' efficiency on Gaussian errors.
_HUBER, _BISQUARE = 1.345, 4.685
_VARIABLES_FOR_EACH_DIRECTION = 10
_MOST_STEPS = 50
_MEDIAN_SQUARE = 0.455  # of a standard normal


def median_scale(residuals: Floats) -> float:
    return max(float(np.median(np.abs(residuals))) / 0.6745, 1e-150)


def _huber(sizes: Floats) -> Floats:
    return _HUBER / np.maximum(sizes, _HUBER)


def _bisquare(sizes: Floats) -> Floats:
    return np.maximum(1 - (sizes / _BISQUARE) ** 2, 0) ** 2


def resistant_fit(predictors: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Huber's coefficients, and the weights of Tukey's bisquare at them.

    The second loss moves the coefficients only if the first has not converged.
    """
    weights, residuals = np.ones(len(response)), response
    for weight_of in (_huber, _bisquare):
        for _ in range(_MOST_STEPS):
            stop_if_cancelled()
            weighted = predictors.T * weights
            coefficients = linalg.pinv(weighted @ predictors) @ (weighted @ response)
            before, residuals = residuals, response - predictors @ coefficients
            scale = median_scale(residuals)
            weights = weight_of(np.abs(residuals) / scale)
            if np.std(residuals - before) < 1e-3 * scale:
                break
    return coefficients, weights


def _with_weak_directions(predictors: Floats, response: Floats, weights: Floats, k: int) -> Floats:
    """Coefficients on all the columns. Those past the first k are shrunk by empirical Bayes."""
    penalty = np.zeros(predictors.shape[1])
    for _ in range(4):
        weighted = predictors.T * weights
        normal, products = weighted @ predictors, weighted @ response
        inverse = linalg.pinv(normal)
        free = inverse @ products
        noise = median_scale(response - predictors @ free) ** 2
        prior = np.mean(free[k:] ** 2 - noise * np.diag(inverse)[k:])
        if prior <= 0:
            return np.append(linalg.pinv(normal[:k, :k]) @ products[:k], 0 * free[k:])
        penalty[k:] = noise / prior
        coefficients = linalg.pinv(normal + np.diag(penalty)) @ products
        residuals = response - predictors @ coefficients
        weights = _bisquare(np.abs(residuals) / median_scale(residuals))
    return coefficients


def _deviations(split: Split) -> Floats:
    dof = np.full(len(split.residual), float(split.dof))
    return np.sqrt(posterior_variances(split.variance, dof)[0])[:, None]


def _leading_directions(residual: Floats, count: int) -> Floats:
    """Over the observations, through the Gram matrix of the shorter side."""
    if len(residual) >= residual.shape[1]:
        return linalg.eigh(residual.T @ residual)[1][:count]
    directions = linalg.eigh(residual @ residual.T)[1][:count] @ residual
    return directions / np.maximum(np.sqrt(row_squares(directions)), 1e-150)[:, None]


def robust(split: Split) -> Adjustment:
    """Wang, Zhao, Hastie and Owen (2017): regress the marginal effects on the loadings.

    Real data has many more factors than are worth estimating one by one. Together they still
    predict the marginal effects, so every further direction of the residuals joins in, shrunk.
    """
    deviations, k = _deviations(split), len(split.factors)
    loadings, residual = split.loadings / deviations, split.residual / deviations
    count = max(min(split.dof, len(residual) // _VARIABLES_FOR_EACH_DIRECTION - k), 0)
    directions = _leading_directions(residual, count)
    predictors = np.hstack([loadings, residual @ directions.T])
    found = np.zeros((len(split.primary), k + count))
    for coefficients, response in zip(found, (split.marginal / deviations).T, strict=True):
        coefficients[:k], weights = resistant_fit(loadings, response)
        if count:
            coefficients[:] = _with_weak_directions(predictors, response, weights, k)
    slope_covariance = linalg.pinv(loadings.T @ loadings)
    return Adjustment(split.scores(found[:, :k]), found[:, k:] @ directions, slope_covariance)


def within_chance(split: Split, *, many: bool) -> Adjustment:
    """For groups that were assigned at random, whose real effects may follow the loadings too.

    A slope is then the sum of two parts. That of chance is as large as the factor is along any
    other axis. That of the effects is what is beyond chance, in this factor or on average, and no
    less than along the usual direction of the residuals. If `many` variables respond, it may be the
    whole slope. Only the posterior mean of the first part is taken out, and its variance is kept.
    """
    deviations, k = _deviations(split), len(split.factors)
    loadings, marginal = split.loadings / deviations, split.marginal / deviations
    residual = split.residual / deviations
    others = residual @ _leading_directions(residual, min(split.dof, len(residual))).T
    axes = np.hstack([loadings, others])
    lengths = np.maximum(row_squares(axes.T), 1e-200)
    usual = np.median((marginal.T @ axes) ** 2 / lengths) / _MEDIAN_SQUARE
    slopes = np.array([resistant_fit(loadings, response)[0] for response in marginal.T])
    chance = 1 / (split.dof + k)
    beyond = (slopes**2).max(axis=0) - chance
    real = np.maximum(np.maximum(beyond + many * chance, beyond.mean()), usual / lengths[:k])
    shares = chance / (chance + real)
    return Adjustment(split.scores(slopes * shares), unknown_slopes=shares * real)


def by_controls(split: Split) -> Adjustment:
    """Gagnon-Bartsch, Jacob and Speed (2013): the slopes from variables known not to respond."""
    deviations = _deviations(split)
    inverse = linalg.pinv((split.loadings / deviations)[split.is_control])
    slopes = inverse @ (split.marginal / deviations)[split.is_control]
    return Adjustment(split.scores(slopes.T), slope_covariance=inverse @ inverse.T)
