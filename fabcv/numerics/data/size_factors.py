"""Size factors: how deep each observation's counts are."""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix

# A variable weighs no more than one with this mean count, whose own variation is already about as
# large as Poisson's.
LARGE_COUNT = 10
NEWTON_STEPS = 2


def sizes_of(source: Submatrix, usual: Floats, link: Link, most_steps: int = 20) -> Floats:
    """Size factors at which each observation matches the `usual` counts, on the link's scale.

    Off that scale, what they share would be left as a factor. An empty observation is a small one.
    """
    weights, half = 1 / (1 + usual / (LARGE_COUNT * link.unit)), link.unit / 2
    found, expected = source.column_sums(weights, weights * usual)
    slopes = np.maximum(expected, half)
    size_factors = np.maximum(found, half) / slopes
    if link.pseudocount is None:
        return size_factors
    weights *= usual + link.pseudocount
    wanted = weights * np.log1p(usual / link.pseudocount)
    moving = np.ones(len(size_factors), bool)
    for number in range(most_steps):
        found, expected = source.linked(link, size_factors).column_sums(weights, wanted)
        steps = np.clip((found - expected) / slopes, -0.5, 0.5) * moving
        size_factors = size_factors * np.exp(steps)
        # Only a start that an outlier has carried off needs more than the first steps.
        if number + 1 >= NEWTON_STEPS and not (moving := steps == -0.5).any():
            break
    return size_factors
