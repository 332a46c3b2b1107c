"""Which part of a large array is held in memory. Its shape and the seed decide, not its chunks."""

import math

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data import tiles
from fabcv.numerics.pattern.moments import basis_of

# BCV's block is about twice as long as the short side, and the sample is twice that at least.
_SAMPLED_EACH = 4
# Where one side is not this many times the other, a sample would be much of the whole.
LEAST_ASPECT = 12
_STRETCHES, _SHORTEST_STRETCH = 64, 16
_UNDERSTATED, _ADDED = 0.05, 32


def is_streamed(shape: tuple[int, ...]) -> bool:
    """Whether it is fitted tile by tile, rather than held."""
    short, long = sorted((shape[0], math.prod(shape[1:])))
    return not tiles.is_small(shape) and long > LEAST_ASPECT * short


def sample_length(short: int) -> int:
    return max(tiles.TILE_CELLS // short, _SAMPLED_EACH * short)


def _stretches(length: int, kept: int, count: int, rng: np.random.Generator) -> Ints:
    """One at a random place in each of `count` even parts."""
    sizes, edges = np.array(tiles.even_parts(kept, count)), np.arange(count + 1) * length // count
    starts = edges[:-1] + rng.integers(np.maximum(np.diff(edges) - sizes, 0) + 1)
    return np.unique(np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(kept))


def sample_positions(shape: tuple[int, ...], rng: np.random.Generator) -> list[Ints]:
    """Along each axis. Observations come in stretches, so that neighbours stay neighbours."""
    positions = [np.arange(side) for side in shape]
    if tiles.is_wide(shape):
        kept = sample_length(math.prod(shape[1:]))
        return [_stretches(shape[0], kept, kept, rng), *positions[1:]]
    counts = tiles.counts_for(shape[1:], sample_length(shape[0]))
    stretches = round(_STRETCHES ** (1 / max(len(counts) - counts.count(1), 1)))
    for axis, count in enumerate(counts, 1):
        if (kept := -(-shape[axis] // count)) < shape[axis]:
            count = min(stretches, max(kept // _SHORTEST_STRETCH, 1))
            positions[axis] = _stretches(shape[axis], kept, count, rng)
    return positions


def flat_positions(positions: list[Ints], shape: tuple[int, ...]) -> Ints:
    """Of the sample's observations, among all."""
    return np.ravel(np.ravel_multi_index(np.ix_(*positions[1:]), shape[1:]))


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
