"""Hotelling's T² and the residual Q of observations, and their p-values from held-out ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fabcv.numerics.arrays import Floats

_TAIL = 0.1  # the share of the held-out values that says how the p-values go on past the largest


@dataclass(frozen=True)
class Distances:
    t2: Floats
    q: Floats
    dof: Floats  # of Q

    @classmethod
    def of(cls, scores: Floats, fitted_scores: Floats, residuals: Floats) -> Self:
        """From (factor, observation) and (variable, observation), in units of the noise."""
        fitted_scores = fitted_scores[:, ~np.isnan(fitted_scores).any(axis=0)]
        spread = fitted_scores @ fitted_scores.T / fitted_scores.shape[1]
        t2 = (np.linalg.pinv(spread, hermitian=True) @ scores * scores).sum(axis=0)
        seen = (~np.isnan(residuals)).sum(axis=0)
        t2, q = (np.where(seen > 0, one, np.nan) for one in (t2, np.nansum(residuals**2, axis=0)))
        return cls(t2, q, np.maximum(seen, 1.0))

    def p_values(self, held_out: "Distances") -> tuple[Floats, Floats]:
        """An observation with gaps has fewer squares in its Q, which then varies more by chance."""
        roots, own = (np.cbrt(one.q / one.dof) for one in (held_out, self))  # Wilson and Hilferty
        centre = np.nanmedian(roots)
        chance, own_chance = (centre**2 * 2 / (9 * one.dof) for one in (held_out, self))
        beyond = max(float(np.nanvar(roots) - chance.mean()), 0)
        reference = (roots - centre) / np.sqrt(beyond + chance + 1e-200)
        found = (own - centre) / np.sqrt(beyond + own_chance + 1e-200)
        return _exceeding(np.cbrt(self.t2), np.cbrt(held_out.t2)), _exceeding(found, reference)

    def limits(self, level: float, dof: int) -> tuple[float, float]:
        """Of held-out observations: the T² and the Q that have this p-value."""
        steps = np.geomspace(1e-6, 1e3, 4000)
        t2, q = (steps * np.nanmax(one) for one in (self.t2, self.q))
        p_values = Distances(t2, q, np.full(len(steps), dof)).p_values(self)
        return t2[np.argmax(p_values[0] < level)].item(), q[np.argmax(p_values[1] < level)].item()


def _exceeding(values: Floats, reference: Floats) -> Floats:
    """The chance that one more of the `reference` would be as large."""
    ordered = np.sort(reference[~np.isnan(reference)])
    if ordered[0] == ordered[-1]:
        return np.where(np.isnan(values), np.nan, 1.0)
    shares = np.arange(len(ordered), 0, -1) / (len(ordered) + 1)
    tail = ordered[-max(round(_TAIL * len(ordered)), 2) :]
    past = np.maximum(values - ordered[-1], 0) / (np.mean(tail[1:] - tail[0]) + 1e-200)
    return np.interp(values, ordered, shares, left=1) * (1 + past * _TAIL) ** (-1 / _TAIL)
