"""Choi, Taylor and Tibshirani's (2017) conditional singular value test.

In white noise of variance σ², given the other singular values, the k-th has the density
exp(−z² / 2σ²) z^(n − p) ∏ |z² − d_j²| between its two neighbours.
"""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.published.rules.choice import Choice, Request
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.published.rules.white_noise import marchenko_pastur_median

LEVEL = 0.05
_NODES = 400


def _log_mass(start: float, end: float, others: Floats, excess: int) -> float:
    """The nodes crowd toward both ends, where the density of a strong factor's value is steep."""
    steps = np.linspace(-14, 14, _NODES)
    shares = 1 / (1 + np.exp(-steps))
    z = start + (end - start) * shares
    with np.errstate(divide="ignore"):
        logs = (
            excess * np.log(z) - z**2 / 2 + np.log(np.abs(z[:, None] ** 2 - others**2)).sum(axis=1)
        )
        return float(np.logaddexp.reduce(logs + np.log((end - start) * shares * (1 - shares))))


def p_value(values: Floats, k: int, excess: int) -> float:
    """Of "the rank is under k". `values` are over σ, and the longer side is longer by `excess`."""
    others, value = np.delete(values, k - 1), values[k - 1]
    beyond = max(value, np.sqrt(excess + 2 * len(values))) + np.sqrt(len(values)) + 12
    above = _log_mass(value, min(values[k - 2], beyond) if k > 1 else beyond, others, excess)
    below = _log_mass(values[k], value, others, excess)
    return 1.0 if above == below == -np.inf else float(np.exp(above - np.logaddexp(above, below)))


def conditional_singular_values(spectra: Spectra, request: Request) -> Choice:
    """Tests in turn, until one passes. σ is read from the median, as Gavish and Donoho do."""
    longer, roots = max(spectra.prepared.shape), np.sqrt(spectra.covariance)
    sigma = np.median(roots) / np.sqrt(longer * marchenko_pastur_median(len(roots) / longer))
    curve, rank = np.full(len(roots), np.nan), 0
    if not sigma:  # no noise is left to judge
        return Choice(int(np.count_nonzero(roots)), curve)
    for rank in range(len(roots) - 1):
        curve[rank + 1] = p_value(roots / sigma, rank + 1, longer - len(roots))
        if curve[rank + 1] > LEVEL:
            break
    else:
        rank = len(roots) - 1
    return Choice(rank, curve, np.full(len(roots), LEVEL))
