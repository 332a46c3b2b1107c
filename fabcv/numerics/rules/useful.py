"""Our rule: the factors that are useful to ESA, judged after whitening."""

import numpy as np

from fabcv.numerics.estimators.distance import Target
from fabcv.numerics.estimators.esa import Alternation
from fabcv.numerics.rules.choice import Choice, Request
from fabcv.numerics.rules.spectra import Spectra


def nearest_to_denoised(spectra: Spectra, request: Request) -> Choice:
    """The rank at which ESA comes nearest to the shrinkage estimate.

    That estimate stands for the posterior mean of the signal, so the nearest fit has the least
    expected error. When ESA's variances have converged, this counts the whitened factors above
    the estimation threshold μ*. When they have not, it leaves out those that ESA would miss.
    """
    prepared = spectra.prepared
    best = spectra.shrunk
    count = len(best.values)
    if not count:
        return Choice(0, np.zeros(1))
    assert best.gains is not None
    scores = (best.left * best.scales).astype(prepared.compact.dtype) @ prepared.compact
    target = Target(prepared.compact, best.gains * (best.left / best.scales).T, scores)
    esa, distances = (
        Alternation(prepared.solver_of_many(), prepared.variance[None], prepared.dof),
        [target.energy],
    )
    ranks = np.arange(1, min(count + 1, spectra.size - 1) + 1)
    for group in np.array_split(ranks, -(-len(ranks) // 20)):
        step = esa.run(group, 3)
        distances += list(
            target.distance(step.truncation.left, step.truncation.values, step.scales)[0]
        )
    curve = np.maximum(distances, 1e-12 * target.energy) / (spectra.n_variables * prepared.dof)
    return Choice(int(curve.argmin()), curve)
