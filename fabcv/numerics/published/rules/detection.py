"""A quick count of the factors that parallel analysis detects."""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, leading_run, row_squares
from fabcv.numerics.published.estimators.whitening import TRACY_WIDOM_95
from fabcv.numerics.sampler import bartlett_triangle
from fabcv.numerics.seeds import Stream, generator
from fabcv.numerics.theory import spikes

_MOST_SIMULATED = 100
_DRAWS = 39


def _noise_eigenvalues(n_variables: int, dof: int, rng: np.random.Generator) -> Floats:
    """Of Gaussian noise's correlation matrices, by Bartlett's decomposition, which costs no n."""
    roots = bartlett_triangle((_DRAWS, n_variables), dof, rng)
    roots /= np.sqrt(row_squares(roots))[..., None]
    return np.array([linalg.eigvalsh(root @ root.T) for root in roots])


def detectable_count(eigenvalues: Floats, shape: tuple[int, int], seed: int) -> tuple[int, float]:
    """Horn's count from a correlation spectrum, and the first eigenvalue over that of noise.

    With many variables, the level of noise is its spectrum's edge, and nothing is simulated.
    """
    n_variables, dof = shape
    eigenvalues = eigenvalues[: min(shape) - 1]
    if n_variables <= min(_MOST_SIMULATED, dof):
        null = _noise_eigenvalues(n_variables, dof, generator(seed, Stream.NULL_DATA))
        levels = np.quantile(null, 0.95, axis=0, method="weibull")[: len(eigenvalues)]
    else:
        rows, columns = (side - np.arange(len(eigenvalues)) for side in shape)
        levels = spikes.largest_noise_eigenvalue(rows, columns, TRACY_WIDOM_95) / dof
    return leading_run(eigenvalues > levels), float(eigenvalues[0] / levels[0])
