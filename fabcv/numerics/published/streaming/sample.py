"""Which part of a large array is held in memory. Its shape and the seed decide, not its chunks."""

import math

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data import tiles
from fabcv.numerics.data.design import basis_of

# Where one side is not this many times the other, a sample would be much of the whole.
LEAST_ASPECT = 12
_UNDERSTATED, _ADDED = 0.05, 32


def is_streamed(shape: tuple[int, ...]) -> bool:
    """Whether it is fitted tile by tile, rather than held."""
    short, long = sorted((shape[0], math.prod(shape[1:])))
    return not tiles.is_small(shape) and long > LEAST_ASPECT * short


def including(positions: list[Ints], observations: Ints, shape: tuple[int, ...]) -> list[Ints]:
    more = np.unravel_index(observations, shape[1:])
    return [positions[0], *map(np.union1d, positions[1:], more)]


def telling_observations(terms: Floats, sampled: Ints) -> Ints:
    """Those that show the known effects which the sample hardly does, such as a small group's."""
    basis = basis_of(np.nan_to_num(terms, posinf=0, neginf=0))
    shares, axes = linalg.eigh(basis[:, sampled] @ basis[:, sampled].T)
    weak = axes[shares < _UNDERSTATED * len(sampled) / terms.shape[1]]
    found = [np.argpartition(-np.abs(axis @ basis), _ADDED)[:_ADDED] for axis in weak]
    return np.concatenate([np.empty(0, int), *found])
