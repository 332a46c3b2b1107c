"""Each observation's level of noise, from its residuals and from what the others show."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats
from fabcv.numerics.noise import policy
from fabcv.numerics.theory.moderation import inverse_trigamma


@dataclass(frozen=True)
class LevelPrior:
    """The inverse-gamma law of the levels (Smyth, 2004)."""

    dof: float
    scale: float
    alarm: float  # the chance with which an ordinary observation may be taken for a noisy one
    spread: float  # the variance of the levels' logarithms

    @classmethod
    def of(cls, squares: Floats, dof: Floats) -> "LevelPrior":
        """From each observation's mean square, and the degrees of freedom in that."""
        usable = dof >= 1
        if usable.sum() < 3 or not squares[usable].any():
            return cls(1e6, 1.0, 0.0, 0.0)
        squares, half = squares[usable], dof[usable] / 2
        logs = np.log(np.maximum(squares, policy.LOWEST_LEVEL * np.median(squares[squares > 0])))
        logs += 1 / (2 * half) + 1 / (12 * half**2)
        spread = max(float(logs.var(ddof=1) - _log_variance(half).mean()), 2e-6)
        prior = inverse_trigamma(spread)
        scale = float(np.exp(logs.mean() + scipy.special.digamma(prior)) / prior)
        return cls(2 * prior, scale, policy.FALSE_ALARMS / len(logs), spread)

    def at_least(self, squares: Floats, dof: Floats) -> Floats:
        """A lower bound, by Wilson and Hilferty's quantile of χ²."""
        ninth = 2 / (9 * np.maximum(dof, 1))
        quantile = 1 - ninth - scipy.special.ndtri(self.alarm) * np.sqrt(ninth)
        return np.where(dof >= 1, squares / quantile**3, 0)

    def levels(self, squares: Floats, dof: Floats) -> Floats:
        """Drawn toward the prior, but a plainly noisy observation is no draw from that."""
        moderated = (self.dof * self.scale + dof * squares) / (self.dof + dof)
        return np.maximum(moderated, self.at_least(squares, dof))


def _log_variance(half_dof: Floats) -> Floats:
    return 1 / half_dof + 1 / (2 * half_dof**2) + 1 / (6 * half_dof**3)


def levels_of(squares: Floats, dof: Floats) -> Floats | None:
    """With mean 1, or None if they may well be equal."""
    prior = LevelPrior.of(squares, dof)
    if not prior.alarm:
        return None
    chance = _log_variance(dof[dof >= 1] / 2)
    # The logarithm of χ² is long-tailed when it has few degrees of freedom.
    error = np.sqrt(np.mean(chance**2 * (2 + np.minimum(2 * chance, 4))) / len(chance))
    limit = policy.LEAST_LEVEL_SPREAD**2 - scipy.special.ndtri(policy.FALSE_ALARMS) * error
    slack = 1 + 4 * policy.LEAST_LEVEL_SPREAD
    if prior.spread < limit and prior.at_least(squares, dof).max() < slack * prior.scale:
        return None
    levels = prior.levels(squares, dof)
    levels = np.maximum(levels, policy.LOWEST_LEVEL * np.median(levels))
    return levels / levels.mean()


def evenness(shape: tuple[int, ...]) -> float:
    """The share of a departure that has to be evened out."""
    return min(1, policy.ENOUGH_EACH * shape[0] / shape[1])


def tempered(levels: Floats, n_variables: int) -> Floats:
    """Divisors with mean 1, after which no level is over the mean one divided by `evenness`."""
    share, usual = evenness((n_variables, len(levels))), 1.0
    for _ in range(10):
        divisors = (1 - share) * usual + share * levels
        usual = np.average(levels, weights=1 / divisors)
    return divisors / divisors.mean()
