"""Denoises a field (channel, ...) patch by patch, in tiles, so that cost and memory are linear."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.tiles import Tile, counts_for, grown
from fabcv.numerics.denoising.mixture import clusters, denoise_cluster
from fabcv.numerics.parallel import imap, run_all, stop_if_cancelled
from fabcv.numerics.seeds import Stream, generator

_TILE_PIXELS = 2**18
_LARGE = 2**20  # pixels
_BATCHES = 8  # of a tile's clusters, which share the cores
_SERIES_REACH = 4


def patch_offsets(shape: tuple[int, ...], axes: tuple[int, ...]) -> Ints:
    """(cell, axis): nine steps of a series, 3 × 3 of a map, or a cube without its corners."""
    reach = _SERIES_REACH if len(axes) == 1 else 1
    ranges = [range(-reach, reach + 1) if axis in axes else [0] for axis in range(len(shape))]
    offsets = np.array(list(itertools.product(*ranges)))
    return offsets[np.count_nonzero(offsets, axis=1) <= (2 if len(axes) < 4 else 1)]


def _passes(shape: tuple[int, ...]) -> range:
    """The last two of four take 1 to 3% off the error, which a large field need not wait for."""
    return range(2 if math.prod(shape) > _LARGE else 4)


def _tiles(shape: tuple[int, ...], number: int) -> list[Tile]:
    """Each pass cuts in other places, so that no seam adds up."""
    cuts = []
    for length, count in zip(shape, counts_for(shape, _TILE_PIXELS), strict=True):
        inner = (np.arange(1, count) + (number / 4 - 0.375) / 2) * length / count
        edges = np.unique([0, *inner.astype(int), length])
        cuts.append(list(itertools.starmap(slice, itertools.pairwise(edges))))
    return list(itertools.product(*cuts))


def tile_count(shape: tuple[int, ...]) -> int:
    return sum(len(_tiles(shape, number)) for number in _passes(shape))


def smoothed(values: Floats, axes: tuple[int, ...]) -> Floats:
    """One channel, lightly. A cell with nothing near it gets the channel's mean, which is 0."""
    blur = partial(scipy.ndimage.gaussian_filter, sigma=1, axes=axes)
    if not (missing := np.isnan(values)).any():
        return blur(values)
    return blur(np.where(missing, 0, values)) / (blur((~missing).astype(values.dtype)) + 1e-6)


class PatchDenoiser:
    """`read` gives the field (channel, ...) at an index, with NaN in its missing cells.

    A pixel's noise variances are 1 + `growth` @ its channels.
    """

    def __init__(
        self, read: Callable[[Tile], Floats], shape: tuple[int, ...], axes: tuple[int, ...],
        growth: Floats,
    ) -> None:  # fmt: skip
        self._read, self._shape, self._axes, self._growth = read, shape, axes, growth
        self._offsets = patch_offsets(self._shape, axes)
        self._reach = np.abs(self._offsets).max(axis=0)
        # A patch is surest of its middle.
        self._weights = 2.0 ** -(np.abs(self._offsets) / np.maximum(self._reach, 1)).sum(axis=1)

    def run(self, seed: int, advance: Callable[[], None], dtype: type) -> Floats:
        """The mean of several passes, each guided by the mean of those before it.

        That is the one array of the field's size, so the tiles take turns to improve it.
        """
        estimate: Floats = np.empty((len(self._growth), *self._shape), dtype)

        def start(channel: int) -> None:
            estimate[channel] = smoothed(self._read((slice(channel, channel + 1),))[0], self._axes)

        run_all(start, range(len(estimate)))
        for number in _passes(self._shape):
            tiles = _tiles(self._shape, number)
            generators = generator(seed + number, Stream.CLUSTERS).spawn(len(tiles))
            for tile, rng in zip(tiles, generators, strict=True):
                estimate[:, *tile] += self._change(estimate, tile, number > 0, rng) / (number + 1)
                advance()
        return estimate

    def _steadied(self, estimate: Floats) -> Floats:
        """Anscombe's transform, so that the clusters are as fine in dark places as in bright."""
        slope = np.diag(self._growth).astype(estimate.dtype)
        if np.count_nonzero(self._growth) > np.count_nonzero(slope):
            return estimate
        cushion = 3 / 8 * slope**2
        deviation = np.sqrt(np.maximum(1 + slope * estimate, 0) + cushion)
        return 2 * estimate / (deviation + np.sqrt(1 + cushion))

    def _change(
        self, estimate: Floats, tile: Tile, piloted: bool, rng: np.random.Generator
    ) -> Floats:
        """From `estimate` to the weighted mean of all the patches that cover the tile's pixels."""
        middles, own = grown(tile, self._reach, self._shape)
        where, within = grown(middles, self._reach, self._shape)
        margins = [
            (r - cut.start, r - (whole.stop - whole.start - cut.stop))
            for r, cut, whole in zip(self._reach, within, where, strict=True)
        ]
        values, earlier = (
            np.moveaxis(np.pad(part, [(0, 0), *margins], "reflect"), 0, -1).copy()
            for part in (self._read((slice(None), *where)), estimate[:, *where])
        )
        padded, n_channels = values.shape[:-1], values.shape[-1]
        inner = tuple(slice(r, n - r) for r, n in zip(self._reach, padded, strict=True))
        centres = np.arange(math.prod(padded), dtype=np.int32).reshape(padded)[inner]
        if (missing := np.isnan(values)).any():
            values[missing] = earlier[missing]
            centres = centres[~missing[inner].all(axis=-1)]
        steps = self._offsets @ np.cumprod([1, *padded[:0:-1]])[::-1]
        values, earlier = (part.reshape(-1, n_channels) for part in (values, earlier))
        sums, weights = np.zeros_like(values), np.zeros(len(values), np.float32)
        if centres.size:
            self._add_patches(values, earlier, centres.ravel(), steps, piloted, rng, sums)
        for step, weight in zip(steps, self._weights, strict=True):
            weights[centres + step] += weight
        sums /= np.maximum(weights, 1e-9)[:, None]
        sums -= earlier
        sums[weights == 0] = 0
        return np.moveaxis(sums.reshape(*padded, -1)[inner][own], -1, 0)

    def _add_patches(
        self, values: Floats, earlier: Floats, centres: Ints, steps: Ints, piloted: bool,
        rng: np.random.Generator, sums: Floats,
    ) -> None:  # fmt: skip
        """All are (pixel, channel). A patch is at its centre plus the `steps`."""
        size = len(steps) * values.shape[1]

        def patches(flat: Floats, members: Ints | slice) -> Floats:
            return flat.take(centres[members, None] + steps, axis=0).reshape(-1, size)

        def denoised(batch: list[Ints]) -> Floats:
            everyone = np.concatenate(batch)
            found = np.empty((len(everyone), size), values.dtype)
            places = np.split(found, np.cumsum([len(members) for members in batch[:-1]], dtype=int))
            for members, place in zip(batch, places, strict=True):
                stop_if_cancelled()
                pilot = patches(earlier, members) if piloted else None
                place[:] = denoise_cluster(patches(values, members), pilot, self._growth)
            # A product with a sparse matrix is the quickest way to add them up where they lie.
            cells = (centres[everyone, None] + steps.astype(np.int32)).ravel()
            weights = np.tile(self._weights.astype(values.dtype), len(everyone))
            starts = np.arange(len(cells) + 1, dtype=np.int32)
            spread = scipy.sparse.csc_array((weights, cells, starts), (len(values), len(cells)))
            return spread @ found.reshape(len(cells), -1)

        groups = clusters(partial(patches, self._steadied(earlier)), len(centres), size, rng)
        batches = [groups[first::_BATCHES] for first in range(min(_BATCHES, len(groups)))]
        for part in imap(denoised, batches):
            sums += part
