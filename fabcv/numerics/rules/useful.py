"""Our rule: the factors that are useful to ESA, judged after whitening."""

import numpy as np

from fabcv.numerics.distance import Target
from fabcv.numerics.esa import Alternation
from fabcv.numerics.rules.choice import Choice, Request
from fabcv.numerics.spectra import Spectra


def threshold(spectra: Spectra, request: Request) -> Choice:
    """The rank at which ESA comes nearest to the shrinkage estimate.

    That estimate stands for the posterior mean of the signal, so the nearest fit has the least
    expected error. When ESA's variances have converged, this counts the whitened factors above
    the estimation threshold μ*. When they have not, it leaves out those that ESA would miss.
    """
    working = spectra.working
    best = spectra.shrunk
    count = len(best.values)
    if not count:
        return Choice(0, np.zeros(1))
    assert best.gains is not None
    scores = (best.left * best.scales).astype(working.compact.dtype) @ working.compact
    target = Target(working.compact, best.gains * (best.left / best.scales).T, scores)
    esa, distances = (
        Alternation(working.solver(), working.variance[None], working.dof),
        [target.energy],
    )
    ranks = np.arange(1, min(count + 1, spectra.size - 1) + 1)
    for group in np.array_split(ranks, -(-len(ranks) // 20)):
        step = esa.run(group, 3)
        distances += list(
            target.distance(step.truncation.left, step.truncation.values, step.scales)[0]
        )
    curve = np.maximum(distances, 1e-12 * target.energy) / (spectra.n_variables * working.dof)
    return Choice(int(curve.argmin()), curve)
