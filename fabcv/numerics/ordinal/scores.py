"""Each observation's most probable factors, given the intervals that its answers stand for."""

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_chunks, row_squares
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.ordinal.items import Items
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.parallel import imap
from fabcv.numerics.pattern.model import Model

_MOST_STEPS, _TOLERANCE = 100, 1e-7
_LEAST_UNIQUENESS = 0.02  # so that one odd answer to a near-perfect item cannot decide a score


def _pulls(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A standard normal's mean within the interval, and the share of its variance that goes."""
    side = np.where(low + high > 0, -1, 1)  # the lower tail is the accurate one
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    top = scipy.special.log_ndtr(high)
    mass = top + np.log(-np.expm1(scipy.special.log_ndtr(low) - top)) + np.log(2 * np.pi) / 2
    at_low, at_high = np.exp(-(low**2) / 2 - mass), np.exp(-(high**2) / 2 - mass)
    mean = at_low - at_high
    return side * mean, mean**2 + high * at_high - low * at_low


def _modes(low: Floats, high: Floats, loadings: Floats) -> Floats:
    """By Newton's method. Bounds (observation, variable) are in units of noise; NaN if missing."""
    k, seen, exact = loadings.shape[1], ~np.isnan(low), low == high
    pairs = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
    low, high = np.where(seen, low, 0), np.where(seen & ~exact, high, np.nan_to_num(low) + 1)
    scores, active = np.zeros((len(low), k)), np.arange(len(low))
    for _ in range(_MOST_STEPS):
        means = scores[active] @ loadings.T
        pull, firmness = _pulls(low[active] - means, high[active] - means)
        pull = np.where(exact[active], low[active] - means, pull) * seen[active]
        firmness = np.where(exact[active], 1, firmness) * seen[active]
        curvature = (firmness @ pairs).reshape(-1, k, k) + np.eye(k)
        step = np.linalg.solve(curvature, (pull @ loadings - scores[active])[..., None])[..., 0]
        scores[active] += step
        if not (active := active[np.abs(step).max(axis=1) > _TOLERANCE**0.5]).size:
            break
    return np.where(seen.any(axis=1, keepdims=True), scores, np.nan)


def posterior_modes(latent: Latent, model: Model, new: Items) -> Floats:
    """(factor, observation), for items coded as those of `latent` are."""
    known, size, k = latent.items, latent.size, model.loadings.shape[1]
    if not k:
        return np.empty((0, new.values.shape[1]))
    centre, deviation = (of(known.values, axis=1)[:, None] for of in (np.nanmean, np.nanstd))
    slopes, left = latent.effects(latent.pairs(k))
    noise = np.sqrt(np.maximum(model.uniqueness, _LEAST_UNIQUENESS))[:, None]
    units = np.sqrt(np.maximum(np.diag(left), _LEAST_UNIQUENESS))[:, None] * noise

    def of(part: slice) -> Floats:
        low = (new.values[:, part] - centre) / np.where(deviation > 0, deviation, 1)
        high, codes = low.copy(), new.values[known.ordinal, part]
        for bound, shift in ((low, 0), (high, 1)):
            cut = np.take_along_axis(known.thresholds, np.nan_to_num(codes).astype(int) + shift, 1)
            bound[known.ordinal] = np.where(np.isnan(codes), np.nan, cut)
        effects = slopes @ np.nan_to_num(low[size:])
        bounds = (((bound[:size] - effects) / units).T for bound in (low, high))
        return _modes(next(bounds), next(bounds), model.loadings / noise)

    parts = row_chunks(new.values.shape[1], max(size, k * k))
    return np.concatenate(list(imap(of, parts))).T


def standard_scores(modes: Floats, terms: Floats) -> Floats:
    """The nearest scores that have mean square 1, and no correlation with each other or `terms`."""
    basis = basis_of(terms)
    left, _, right = linalg.svd(modes - modes @ basis.T @ basis)
    return left @ right * np.sqrt(modes.shape[1])


def answers_on(predictors: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each variable's regression over its observed cells: the slopes, and the variance left."""
    lengths = np.sqrt(row_squares(predictors))[:, None]
    slopes, variance = np.empty((len(values), len(predictors))), np.empty(len(values))
    for row, own in enumerate(values):
        seen = ~np.isnan(own)
        unit = (predictors[:, seen] / lengths).T
        slopes[row] = np.linalg.lstsq(unit, own[seen])[0]
        variance[row] = max(np.mean((own[seen] - unit @ slopes[row]) ** 2), 1e-9 * own[seen].var())
    return slopes / lengths.T, variance
