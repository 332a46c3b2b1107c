"""Rates behind a table of counts.

Each cell is predicted from the others by shrunken factors. What a variable's residuals hold beyond
Poisson's variance is its own signal, and the matching share of each residual is kept.
"""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares
from fabcv.numerics.denoising.distribution import Distribution
from fabcv.numerics.denoising.grains import CLEARLY_SIGNAL, deviance_residuals
from fabcv.numerics.linalg.weighted_svd import WeightedSVD
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.theory import spikes

_ROUNDS, LEAST_RATE = 3, 0.05
_DISPERSIONS = np.r_[0, np.geomspace(1e-4, 30, 19)]


def _predicted(values: Floats, seen: Bools) -> Floats:
    """Each cell of a matrix with centred rows, from factors fitted as if that cell were unknown."""
    n_variables, n_observations = values.shape
    scales = 1 / np.sqrt(row_squares(values) / n_observations + 1e-100)
    observation_noise = np.ones(n_observations)
    most, aspect = max(min(values.shape) // 2, 1), n_variables / n_observations
    for _ in range(_ROUNDS):
        stop_if_cancelled()
        whitened = values / np.sqrt(observation_noise)
        found = WeightedSVD(whitened[None]).truncate(
            scales[None, None], np.array([most]), with_right=True, negligible=np.inf
        )
        gains = spikes.best_gain(found.values[0, 0] ** 2 / n_observations, aspect)
        kept = found.values[0, 0] ** 2 / n_observations > spikes.bulk_edge(aspect)
        left, sizes, right, gains = (
            part[kept] for part in (found.left[0, 0], found.values[0, 0], found.right[0, 0], gains)
        )
        fitted = (left.T * gains * sizes / scales[:, None]) @ (right * np.sqrt(observation_noise))
        by_observation = gains @ right**2
        free = np.maximum(
            1 - 1 / n_observations - (gains @ left**2)[:, None] - by_observation, 0.05
        )
        squares = (values - fitted) ** 2 * seen
        scales = 1 / np.sqrt((squares / observation_noise / free).mean(axis=1) + 1e-12 / scales**2)
        if n_variables >= 100:  # enough to tell a noisy observation
            observation_noise = scales**2 @ squares / (1 - by_observation) + 1e-3 * n_variables
            observation_noise /= observation_noise.mean()
    return np.where(seen, values - (values - fitted) / free, fitted)


def _expected(counts: Floats, seen: Bools) -> Floats:
    """The mean of two predictions, since factors may add up, as phases do, or multiply."""
    means = (counts.sum(axis=1) / seen.sum(axis=1))[:, None] + 1e-12
    weights = 1 / np.sqrt(means[:, 0] + 1)
    depth = (weights @ counts + 0.5) / ((weights * means[:, 0]) @ seen + 0.5)
    base = means * depth / depth.mean()
    # A deep observation says more, as far as Poisson's noise is what limits the variable.
    precision = (base / means) ** (0.5 / (1 + means / 10)) * seen
    cushion, total = 0.5 + 0.2 * base, np.zeros_like(base)
    for logs in (False, True):
        changes = np.log((counts + cushion) / (base + cushion)) if logs else counts / base - 1
        centre = ((changes * precision**2).sum(axis=1) / row_squares(precision))[:, None]
        changes = (
            _predicted((changes - centre) * precision, seen) / np.where(seen, precision, 1) + centre
        )
        if logs:
            rates = np.exp(np.minimum(changes, 30)) * (base + cushion) - cushion
        else:
            rates = base * (1 + changes)
        rates = np.maximum(rates, 0.05 * base)
        total += rates * means / ((rates * seen).sum(axis=1) / seen.sum(axis=1))[:, None]
    return total / 2


def _observation_dispersions(counts: Floats, expected: Floats, seen: Bools) -> Floats:
    """How much more than usual each observation strays, shrunk toward 1 by its uncertainty."""
    excess = ((counts - expected) ** 2 - counts) / expected**2
    rough = np.maximum((excess * seen).mean(axis=1, keepdims=True), 0.02)
    weights = (expected / (1 + rough * expected)) ** 2 * seen
    usual = np.maximum((excess * weights).sum(axis=1) / weights.sum(axis=1), 0)[:, None]
    information = (weights * usual**2).sum(axis=0) + 1e-9
    pulls = weights * usual * (excess - usual)
    changes = pulls.sum(axis=0) / information
    chance = (
        row_squares((pulls - weights * usual**2 * changes).T) / information**2 + 2 / information
    )
    spread = max(float(np.mean(changes**2) - np.mean(chance)), 0)
    return np.clip(1 + changes * spread / (spread + chance), 0.1, 10)


def _variable_dispersions(squares: Floats, expected: Floats, spread: Floats, seen: Bools) -> Floats:
    """Each variable's posterior mean on a grid, under a prior that is fitted to them all."""
    fits = np.empty((len(_DISPERSIONS), len(squares)))
    for rows in row_chunks(*squares.shape):
        stop_if_cancelled()
        for row, dispersion in zip(fits, _DISPERSIONS, strict=True):
            variance = expected[rows] * (1 + dispersion * spread[rows])
            row[rows] = (
                -((np.log(variance) + squares[rows] / variance) * seen[rows]).sum(axis=1) / 2
            )
    # Low counts have heavy tails, so a cell says less than a Gaussian one would.
    fits /= 1 + 0.5 / expected.mean(axis=1)
    likelihood, prior = np.exp(fits - fits.max(axis=0)), np.ones((len(fits), 1))
    for _ in range(10):
        posterior = likelihood * prior
        posterior /= posterior.sum(axis=0)
        prior = posterior.mean(axis=1, keepdims=True) + 1e-3
    return _DISPERSIONS @ posterior


def dispersions(counts: Floats, expected: Floats) -> Floats:
    """Of each variable: its own signal's variance, over its squared expected count."""
    expected = np.maximum(expected, LEAST_RATE * expected.mean(axis=1, keepdims=True) + 1e-12)
    return _variable_dispersions(
        (counts - expected) ** 2, expected, expected, np.ones((len(counts), 1), bool)
    )


def own_signal(counts: Floats, expected: Floats, dispersion: Floats) -> Floats:
    """The part of each residual that is kept."""
    spread = expected * dispersion
    kept = (counts - expected) * spread / (1 + spread)
    large = counts > 1  # a single count is never clearly signal
    plain = deviance_residuals(counts[large], (expected + kept)[large]) > CLEARLY_SIGNAL
    large[large] = plain
    return np.where(large, counts - expected, kept)


def table_rates(values: Floats, distribution: Distribution) -> Floats:
    """(variable, observation), in the values' units. Missing cells get their prediction."""
    gain, offset = distribution.gain[:, None], distribution.offset[:, None]
    counts = np.maximum((values - offset) / gain, 0)
    seen = ~np.isnan(counts)
    counts[~seen] = 0
    expected = _expected(counts, seen)
    residual = (counts - expected) * seen
    spread = expected * _observation_dispersions(counts, expected, seen)
    spread *= _variable_dispersions(residual**2, expected, spread, seen)[:, None]
    rates = expected + residual * spread / (1 + spread)
    return offset + gain * np.where(
        seen & (np.abs(deviance_residuals(counts, rates)) > CLEARLY_SIGNAL), counts, rates
    )
