"""Empirical Bayes for many variances, each estimated with few degrees of freedom (Smyth, 2004)."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats

_MOST_STANDARD_ERRORS = 3.0
_SURE = 1e7


def inverse_trigamma(value: float) -> float:
    low = max(1 / value, value**-0.5)
    return float(
        scipy.optimize.brentq(lambda x: scipy.special.zeta(2, x) - value, low, low + 1, rtol=1e-12)
    )


def _prior(
    variances: Floats, dof: Floats, chance: Floats, *, weighted: bool = False
) -> tuple[float, float]:
    """The degrees of freedom and the scale of the inverse-gamma distribution that fits them all.

    `chance` is the variance that sampling alone gives each one's logarithm.
    """
    logs = np.log(variances * dof / 2) - scipy.special.digamma(dof / 2)
    weights = 1 / (chance + np.median(chance) + logs.var()) if weighted else None
    centre = np.average(logs, weights=weights)
    spread = np.average(
        (logs - centre) ** 2 * len(logs) / (len(logs) - 1) - chance, weights=weights
    )
    half = _SURE if spread <= 2 / _SURE else inverse_trigamma(spread)
    return 2 * half, float(np.exp(centre + scipy.special.digamma(half)) / half)


def moderate(variances: Floats, dof: Floats) -> Floats:
    """Each variance drawn toward the prior, but no further than chance can explain."""
    chance = 2 / dof + 2 / dof**2 + 4 / (3 * dof**3)  # the trigamma of dof / 2
    prior_dof, prior = _prior(variances, dof, chance, weighted=True)
    moderated = (prior_dof * prior + dof * variances) / (prior_dof + dof)
    # A variable in other units is no draw from that prior, and its own data must prevail.
    reach = np.exp(np.minimum(_MOST_STANDARD_ERRORS * np.sqrt(chance), 20))
    return np.clip(moderated, variances / reach, variances * reach)


def posterior_variances(variances: Floats, dof: Floats) -> tuple[Floats, Floats]:
    """Smyth's own estimates, and the degrees of freedom of t statistics that use them."""
    usable = (dof > 0) & (variances > 0)
    if usable.sum() < 3:
        return variances, dof
    known = np.maximum(variances[usable], 1e-5 * np.median(variances[usable]))
    prior_dof, prior = _prior(known, dof[usable], scipy.special.zeta(2, dof[usable] / 2))
    if prior_dof >= 2 * _SURE:
        return np.full(len(dof), variances[usable].mean()), np.full(len(dof), dof.sum())
    total = prior_dof + dof
    return (prior_dof * prior + dof * variances) / total, np.minimum(total, dof.sum())
