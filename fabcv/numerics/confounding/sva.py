"""Leek and Storey's iteratively reweighted surrogate variable analysis (2008)."""

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.parallel import stop_if_cancelled

_ITERATIONS = 5
_REACH, _BINS = 6.0, 600


def _chance_of_null(p_values: Floats) -> Floats:
    """The local false discovery rate, from a kernel density of the p-values' probits."""
    null_share = min(np.mean(p_values > 0.8) / 0.2, 1)
    probits = np.clip(scipy.special.ndtri(p_values), 0.5 - _REACH, _REACH - 0.5)
    counts, edges = np.histogram(probits, _BINS, (-_REACH, _REACH), density=True)
    width = max(1.06 * probits.std() * len(probits) ** -0.2, 0.05)  # Silverman's rule
    density = scipy.ndimage.gaussian_filter1d(counts, width / (edges[1] - edges[0]))
    centres = (edges[1:] + edges[:-1]) / 2
    rates = null_share * scipy.stats.norm.pdf(probits) / np.interp(probits, centres, density)
    order = np.argsort(p_values)
    rates[order] = scipy.optimize.isotonic_regression(np.minimum(rates[order], 1)).x
    return rates


def _p_values(data: Floats, terms: Floats, n_tested: int, dof: int) -> Floats:
    """F tests of the last terms."""
    along = data @ np.linalg.qr(terms.T)[0]
    rest, total = dof - len(terms), row_squares(data)
    noise = np.maximum(total - row_squares(along), 1e-14 * total) / rest
    return scipy.special.fdtrc(n_tested, rest, row_squares(along[:, -n_tested:]) / n_tested / noise)


def sva(split: Split) -> Adjustment:
    """Principal components, with each variable weighted by its chance of showing the factors
    and not the primary variable.
    """
    k, count = len(split.factors), len(split.primary)
    residual = split.residual + split.loadings @ split.factors
    data, dof = residual + split.marginal @ split.primary, split.dof + k + count
    scores = linalg.eigh(residual.T @ residual)[1][:k]
    for _ in range(_ITERATIONS):
        stop_if_cancelled()
        unmoved = _chance_of_null(_p_values(data, np.vstack([scores, split.primary]), count, dof))
        weights = unmoved * (1 - _chance_of_null(_p_values(data, scores, k, dof)))
        if np.count_nonzero(weights) <= k:
            break
        weighted = data * weights[:, None]
        scores = linalg.eigh(weighted.T @ weighted)[1][:k]
    return Adjustment(scores)
