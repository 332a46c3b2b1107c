"""Cuts a large array (variable, ...) by its shape alone, so that chunks cannot change a result."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Ints

TILE_CELLS = 2**22
# BCV's block is about twice as long as the short side, and its sample is twice that at least.
_SAMPLED_EACH = 4
_STRETCHES = 64
Tile = tuple[slice, ...]
Chunks = tuple[tuple[int, ...], ...]


def is_lazy(array: Any) -> bool:
    """Whether it is a Dask array, or a wrapping of one. Dask's tables are read whole."""
    if hasattr(array, "data_vars"):
        return any(map(is_lazy, array.data_vars.values()))
    if hasattr(array, "obs_names"):  # AnnData's
        return is_lazy(array.X)
    return hasattr(array, "__dask_graph__") and hasattr(
        array.data if hasattr(array, "dims") else array, "rechunk"
    )


def is_wide(shape: tuple[int, ...]) -> bool:
    return shape[0] > math.prod(shape[1:])


def is_small(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) <= 2 * TILE_CELLS


def even_parts(length: int, count: int) -> tuple[int, ...]:
    return tuple(np.diff(np.arange(count + 1) * length // count).tolist())


def counts_for(sides: tuple[int, ...], most: float) -> list[int]:
    """Into how many parts to cut each side, for squarish parts of at most so many cells."""
    counts = [1] * len(sides)
    while math.prod(sides) > max(most, 1) * math.prod(counts):
        counts[int(np.argmax(np.divide(sides, counts)))] += 1
    return counts


def tiling(shape: tuple[int, ...], *, least: int = 1) -> Chunks:
    """A tile has all of the shorter side, and at least `least` of the longer."""
    counts = [1] * len(shape)
    if not is_small(shape):
        if is_wide(shape):
            counts[:1] = counts_for(shape[:1], max(TILE_CELLS / math.prod(shape[1:]), least))
        else:
            counts[1:] = counts_for(shape[1:], max(TILE_CELLS / shape[0], least))
    return tuple(map(even_parts, shape, counts))


def tiles_of(chunks: Chunks) -> list[Tile]:
    """In C order."""
    edges = (itertools.pairwise(itertools.accumulate(sizes, initial=0)) for sizes in chunks)
    return list(itertools.product(*(list(itertools.starmap(slice, one)) for one in edges)))


def grown(tile: Tile, margins: Iterable[int], shape: tuple[int, ...]) -> tuple[Tile, Tile]:
    """The tile with as much of these margins as the array has, and the tile's place in that."""
    sides = zip(tile, margins, shape, strict=True)
    outer = tuple(slice(max(cut.start - m, 0), min(cut.stop + m, n)) for cut, m, n in sides)
    pairs = zip(tile, outer, strict=True)
    return outer, tuple(slice(cut.start - big.start, cut.stop - big.start) for cut, big in pairs)


def sample_length(short: int) -> int:
    return max(TILE_CELLS // short, _SAMPLED_EACH * short)


def _stretches(length: int, kept: int, count: int, rng: np.random.Generator) -> Ints:
    """One at a random place in each of `count` even parts."""
    sizes, edges = np.array(even_parts(kept, count)), np.arange(count + 1) * length // count
    starts = edges[:-1] + rng.integers(np.maximum(np.diff(edges) - sizes, 0) + 1)
    return np.unique(np.repeat(starts - sizes.cumsum() + sizes, sizes) + np.arange(kept))


def sample_positions(
    shape: tuple[int, ...], length: int, rng: np.random.Generator, shortest: int = 16
) -> list[Ints]:
    """Along each axis, for about `length` lines of the longer side.

    Observations come in stretches, so that neighbours stay neighbours.
    """
    positions = [np.arange(side) for side in shape]
    if is_wide(shape):
        kept = min(length, shape[0])
        return [_stretches(shape[0], kept, kept, rng), *positions[1:]]
    counts = counts_for(shape[1:], length)
    stretches = round(_STRETCHES ** (1 / max(len(counts) - counts.count(1), 1)))
    for axis, count in enumerate(counts, 1):
        if (kept := -(-shape[axis] // count)) < shape[axis]:
            count = min(stretches, max(kept // shortest, 1))
            positions[axis] = _stretches(shape[axis], kept, count, rng)
    return positions


def flat_positions(positions: list[Ints], shape: tuple[int, ...]) -> Ints:
    """Of the sample's observations, among all."""
    return np.ravel(np.ravel_multi_index(np.ix_(*positions[1:]), shape[1:]))
