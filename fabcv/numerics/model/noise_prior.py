"""The distribution of the observations' noise variances, by which new ones are scored too."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats
from fabcv.numerics.model.constants import FALSE_ALARMS, LOWEST_NOISE
from fabcv.numerics.theory.moderation import inverse_trigamma


@dataclass(frozen=True)
class NoisePrior:
    """The inverse-gamma distribution of the noise variances (Smyth, 2004)."""

    dof: float
    scale: float
    alarm: float  # the chance with which an ordinary observation may be taken for a noisy one
    spread: float  # the variance of their logarithms

    @classmethod
    def of(cls, squares: Floats, dof: Floats) -> "NoisePrior":
        """From each observation's mean square, and the degrees of freedom in that."""
        usable = dof >= 1
        if usable.sum() < 3 or not squares[usable].any():
            return cls(1e6, 1.0, 0.0, 0.0)
        squares, half = squares[usable], dof[usable] / 2
        logs = np.log(np.maximum(squares, LOWEST_NOISE * np.median(squares[squares > 0])))
        logs += 1 / (2 * half) + 1 / (12 * half**2)
        spread = max(float(logs.var(ddof=1) - _log_variance(half).mean()), 2e-6)
        prior = inverse_trigamma(spread)
        scale = float(np.exp(logs.mean() + scipy.special.digamma(prior)) / prior)
        return cls(2 * prior, scale, FALSE_ALARMS / len(logs), spread)

    def at_least(self, squares: Floats, dof: Floats) -> Floats:
        """A lower bound, by Wilson and Hilferty's quantile of χ²."""
        ninth = 2 / (9 * np.maximum(dof, 1))
        quantile = 1 - ninth - scipy.special.ndtri(self.alarm) * np.sqrt(ninth)
        return np.where(dof >= 1, squares / quantile**3, 0)

    def moderated(self, squares: Floats, dof: Floats) -> Floats:
        """Drawn toward the prior, but a plainly noisy observation is no draw from that."""
        posterior = (self.dof * self.scale + dof * squares) / (self.dof + dof)
        return np.maximum(posterior, self.at_least(squares, dof))


def _log_variance(half_dof: Floats) -> Floats:
    return 1 / half_dof + 1 / (2 * half_dof**2) + 1 / (6 * half_dof**3)
