"""What a sample eigenvalue λ says of its factor, in white noise of variance 1 at aspect γ = N/n.

These are the limits of the spiked model (Paul, 2007; Benaych-Georges and Nadakuditi, 2012).
"""

from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats


def bulk_edge(aspect: Floats | float) -> Any:
    return (1 + np.sqrt(aspect)) ** 2


def edge_over_median(aspect: float) -> float:
    """Of the bulk, for an aspect up to 1. The median is good to 3%."""
    return float(bulk_edge(aspect) / (1 - aspect / 3))


def eigenvalue(strength: float, aspect: float) -> float:
    """Where a factor at or above the detection threshold shows in the spectrum."""
    return (1 + strength) * (1 + aspect / strength)


def strength(eigenvalues: Floats, aspect: Floats | float) -> Floats:
    """The d² behind each eigenvalue. At or below the bulk's edge it is the detection threshold."""
    excess = np.maximum(eigenvalues - 1 - aspect, 2 * np.sqrt(aspect))
    return excess * (1 + np.sqrt(np.maximum(1 - 4 * aspect / excess**2, 0))) / 2


def overlaps(strengths: Floats, aspect: Floats | float) -> tuple[Floats, Floats]:
    """Squared cosines between true and sample vectors, over the variables and the observations."""
    shared = np.maximum(1 - aspect / strengths**2, 0)
    return shared / (1 + aspect / strengths), shared / (1 + 1 / strengths)


def best_gain(eigenvalues: Floats, aspect: Floats | float) -> Floats:
    """The multiple of each sample component that is nearest to the signal (Gavish and Donoho)."""
    strengths = strength(eigenvalues, aspect)
    left, right = overlaps(strengths, aspect)
    return np.sqrt(strengths * left * right / np.maximum(eigenvalues, bulk_edge(aspect)))


def largest_noise_eigenvalue(n_rows: Any, n_columns: Any, quantile: float) -> Any:
    """Of E Eᵀ for white noise E, at a Tracy–Widom quantile (Johnstone, 2001)."""
    rows, columns = np.sqrt(n_rows - 0.5), np.sqrt(n_columns - 0.5)
    return (rows + columns) ** 2 + quantile * (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
