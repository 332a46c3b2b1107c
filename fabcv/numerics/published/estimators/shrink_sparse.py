"""Shrinkage for mostly zero data, where a variable's signal grows with the cells that it fills."""

from dataclasses import replace

import numpy as np

from fabcv.numerics.arrays import Floats, leading_run
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.noise import policy
from fabcv.numerics.published.estimators.basic import esa
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import LEAST_GAIN
from fabcv.numerics.theory import spikes

_MULTIPLES = np.geomspace(1e-2, 1e3, 16)[:, None, None]
_ROUNDS = 8


def _kept_shares(squares: Floats, usual: Floats) -> Floats:
    """The posterior share of signal in coordinates (factor, variable) whose noise is 1.

    The signal's variance is the factor's strength, times the variable's `usual` size, times a
    multiple of the variable's own. The strengths and the multiples' law are fitted by EM.
    """
    strengths = np.maximum((squares - 1).sum(axis=1, keepdims=True), 1) / usual.sum()
    prior = np.ones((len(_MULTIPLES), 1))
    for _ in range(_ROUNDS):
        total = 1 + _MULTIPLES * strengths * usual
        fits = -(np.log(total) + squares / total).sum(axis=1) / 2
        posterior = np.exp(fits - fits.max(axis=0)) * prior
        posterior /= posterior.sum(axis=0)
        prior = posterior.mean(axis=1, keepdims=True) + 1e-4
        kept = posterior[:, None] * (1 - 1 / total)
        change = (kept * squares / total).sum(axis=(0, 2)) / kept.sum(axis=(0, 2))
        strengths = strengths * change[:, None]
    return kept.sum(axis=0)


def shrink_sparse(data: SparseMatrix, k: int | None, steps: int = 3) -> Estimate:
    assert data.allowance is not None
    if k is None:
        rough = len(data.standardised_spectrum)
        values = data.solver().eigenpairs(data.scales, min(rough, min(data.shape) - 1))[0]
        k = leading_run(values / data.dof > policy.SPARSE_MARGIN * data.edge)
    found = esa(data, k, 1)
    if not k:
        return replace(found, gains=np.empty((data.shape[0], 0)))
    noise = np.maximum(found.variance, 1e-12 * data.variance) * found.scales**2
    # A variable draws each component toward its own noise, which swells its coordinate.
    own = 1 - np.outer(spikes.uneven_stieltjes(found.values**2 / data.dof, noise, data.dof), noise)
    squares = (found.left * found.values[:, None] * own) ** 2 / noise
    shares = _kept_shares(squares, data.variance / data.allowance)
    return replace(found, gains=np.maximum(own * shares, LEAST_GAIN).T)
