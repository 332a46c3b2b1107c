"""Our rule: the factors that are useful to ESA, judged after whitening."""

import numpy as np

from fabcv.numerics.published.estimators.distance import Target
from fabcv.numerics.published.estimators.esa import Alternation
from fabcv.numerics.published.estimators.qmle import qmle
from fabcv.numerics.published.rules.choice import Choice, Request
from fabcv.numerics.published.rules.spectra import Spectra


def nearest_to_denoised(spectra: Spectra, request: Request) -> Choice:
    """The rank at which the fit comes nearest to the shrinkage estimate.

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
    ranks, distances = np.arange(1, min(count + 1, spectra.size - 1) + 1), [target.energy]
    if request.qmle:
        fits = (qmle(prepared, int(k)) for k in ranks)
        distances += [float(target.distance(fit.left, fit.values, fit.scales)) for fit in fits]
    else:
        start = prepared.variance if request.steps else np.ones_like(prepared.variance)
        esa = Alternation(prepared.solver_of_many(), start[None], prepared.dof)
        for group in np.array_split(ranks, -(-len(ranks) // 24)):
            step = esa.run(group, max(request.steps, 1))
            found = step.truncation
            distances += list(target.distance(found.left, found.values, step.scales)[0])
    curve = np.maximum(distances, 1e-12 * target.energy) / (spectra.n_variables * prepared.dof)
    return Choice(int(curve.argmin()), curve)
