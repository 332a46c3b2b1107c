"""Empirical Bayes for many variances, each estimated with few degrees of freedom (Smyth, 2004)."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats

_MOST_STANDARD_ERRORS = 3.0
_SURE = 1e7


def _inverse_trigamma(value: float) -> float:
    low = max(1 / value, value**-0.5)
    return float(
        scipy.optimize.brentq(lambda x: scipy.special.zeta(2, x) - value, low, low + 1, rtol=1e-12)
    )


def moderate(variances: Floats, dof: Floats) -> Floats:
    """Each variance drawn toward an inverse-gamma prior that is fitted to them all."""
    logs = np.log(variances) - scipy.special.digamma(dof / 2) + np.log(dof / 2)
    chance = 2 / dof + 2 / dof**2 + 4 / (3 * dof**3)  # the trigamma of dof / 2
    weights = 1 / (chance + np.median(chance) + logs.var())
    centre = np.average(logs, weights=weights)
    spread = np.average(
        (logs - centre) ** 2 * len(logs) / (len(logs) - 1) - chance, weights=weights
    )
    half = _SURE if spread <= 2 / _SURE else _inverse_trigamma(spread)
    prior = np.exp(centre + scipy.special.digamma(half) - np.log(half))
    moderated = (2 * half * prior + dof * variances) / (2 * half + dof)
    # A variable in other units is no draw from that prior, and its own data must prevail.
    reach = np.exp(np.minimum(_MOST_STANDARD_ERRORS * np.sqrt(chance), 20))
    return np.clip(moderated, variances / reach, variances * reach)


def posterior_variances(variances: Floats, dof: Floats) -> tuple[Floats, Floats]:
    """Smyth's own estimates, and the degrees of freedom of t statistics that use them."""
    usable = (dof > 0) & (variances > 0)
    if usable.sum() < 3:
        return variances, dof
    known, halves = variances[usable], dof[usable] / 2
    logs = np.log(np.maximum(known, 1e-5 * np.median(known)) * halves) - scipy.special.digamma(
        halves
    )
    spread = logs.var(ddof=1) - scipy.special.zeta(2, halves).mean()
    if spread <= 2 / _SURE:
        return np.full(len(dof), known.mean()), np.full(len(dof), dof.sum())
    half = _inverse_trigamma(spread)
    prior = np.exp(logs.mean() + scipy.special.digamma(half)) / half
    total = 2 * half + dof
    return (2 * half * prior + dof * variances) / total, np.minimum(total, dof.sum())
