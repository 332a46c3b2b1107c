"""How much of a sum of variables is due to the factors."""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.pattern.model import Model, most_likely, usual_start

SALIENT = 0.3  # a variable belongs to a factor's scale from this loading on


def keys_of(pattern: Floats, *, has_general: bool) -> Floats:
    """(factor, variable): 1 for the variables of each factor's scale, and −1 if they are reversed.

    A variable belongs to the factor on which it loads most, and also to a general one.
    """
    sizes, first = np.abs(pattern.T), int(has_general)
    belongs = np.arange(len(sizes))[:, None] == first + sizes[first:].argmax(axis=0)
    belongs[:first] = True
    return np.sign(pattern.T) * (belongs & (sizes >= SALIENT))


def alpha(weights: Floats, correlation: Floats) -> float:
    """Cronbach's, of a weighted sum of standardised variables."""
    size = np.count_nonzero(weights)
    return float(size / (size - 1) * (1 - weights @ weights / (weights @ correlation @ weights)))


def omega(weights: Floats, correlation: Floats, uniqueness: Floats) -> float:
    """McDonald's, of the same sum: the share of its variance that is no variable's own."""
    return float(1 - weights**2 @ uniqueness / (weights @ correlation @ weights))


def second_order_loadings(pattern: Floats, between: Floats) -> Floats:
    """Each variable's loading on the factor behind the factors (Schmid and Leiman, 1957)."""
    near = Model(np.zeros((len(between), 1)), np.ones(len(between)))
    return pattern @ most_likely(between, 1, *usual_start(between, near)).loadings[:, 0]
