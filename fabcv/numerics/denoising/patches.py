"""Denoises a field (..., channel) patch by patch, in tiles, so that cost and memory are linear."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.denoising.mixture import clusters, denoise_cluster
from fabcv.numerics.parallel import imap, run_all
from fabcv.numerics.seeds import Stream, generator

PASSES = 4
_TILE_PIXELS = 2**16
_SERIES_REACH = 4


def patch_offsets(shape: tuple[int, ...], axes: tuple[int, ...]) -> Ints:
    """(cell, axis): nine steps of a series, 3 × 3 of a map, or a cube without its corners."""
    reach = _SERIES_REACH if len(axes) == 1 else 1
    ranges = [range(-reach, reach + 1) if axis in axes else [0] for axis in range(len(shape))]
    offsets = np.array(list(itertools.product(*ranges)))
    return offsets[np.count_nonzero(offsets, axis=1) <= (2 if len(axes) < 4 else 1)]


def _tiles(shape: tuple[int, ...], number: int) -> list[tuple[slice, ...]]:
    """Each pass cuts in other places, so that no seam adds up."""
    counts = [1] * len(shape)
    while math.prod(shape) > _TILE_PIXELS * math.prod(counts):
        counts[int(np.argmax(np.divide(shape, counts)))] += 1
    cuts = []
    for length, count in zip(shape, counts, strict=True):
        inner = (np.arange(1, count) + (number / PASSES - 0.375) / 2) * length / count
        edges = np.unique([0, *inner.astype(int), length])
        cuts.append(list(itertools.starmap(slice, itertools.pairwise(edges))))
    return list(itertools.product(*cuts))


def tile_count(shape: tuple[int, ...]) -> int:
    return sum(len(_tiles(shape, number)) for number in range(PASSES))


def smoothed(field: Floats, axes: tuple[int, ...]) -> Floats:
    """Lightly. A cell with nothing near it gets its channel's mean, which is 0."""
    result = np.empty_like(field)
    blur = partial(scipy.ndimage.gaussian_filter, sigma=1, axes=axes)
    for channel in range(result.shape[-1]):
        values = field[..., channel]
        if (missing := np.isnan(values)).any():
            result[..., channel] = blur(np.where(missing, 0, values)) / (
                blur((~missing).astype(values.dtype)) + 1e-6
            )
        else:
            result[..., channel] = blur(values)
    return result


class PatchDenoiser:
    """A pixel's noise variances are 1 + `growth` @ its channels. Missing cells are NaN."""

    def __init__(self, field: Floats, axes: tuple[int, ...], growth: Floats) -> None:
        self._field, self._axes, self._growth = field, axes, growth
        self._shape = field.shape[:-1]
        self._offsets = patch_offsets(self._shape, axes)
        self._reach = np.abs(self._offsets).max(axis=0)
        # A patch is surest of its middle.
        self._weights = 2.0 ** -(np.abs(self._offsets) / np.maximum(self._reach, 1)).sum(axis=1)

    def run(self, seed: int, advance: Callable[[], None]) -> Floats:
        """The mean of several passes, each guided by the mean of those before it."""
        estimate = smoothed(self._field, self._axes)
        for number in range(PASSES):
            total, weight = np.zeros_like(estimate), np.zeros((*self._shape, 1), np.float32)
            tiles = _tiles(self._shape, number)
            tasks = zip(
                tiles, generator(seed + number, Stream.CLUSTERS).spawn(len(tiles)), strict=True
            )
            for where, sums, weights in imap(partial(self._tile, estimate, number > 0), tasks):
                total[where] += sums
                weight[where] += weights
                advance()
            for channel in range(total.shape[-1]):
                total[..., channel] -= weight[..., 0] * estimate[..., channel]
            total /= np.maximum(weight, 1e-9) * (number + 1)
            estimate += total
        return estimate

    def _steadied(self, estimate: Floats) -> Floats:
        """Anscombe's transform, so that the clusters are as fine in dark places as in bright."""
        slope = np.diag(self._growth).astype(estimate.dtype)
        if np.count_nonzero(self._growth) > np.count_nonzero(slope):
            return estimate
        cushion = 3 / 8 * slope**2
        return (
            2
            * estimate
            / (np.sqrt(np.maximum(1 + slope * estimate, 0) + cushion) + np.sqrt(1 + cushion))
        )

    def _tile(
        self, estimate: Floats, piloted: bool, task: tuple[tuple[slice, ...], np.random.Generator]
    ) -> tuple[tuple[slice, ...], Floats, Floats]:
        """Where the tile's patches lie, the weighted sums of their estimates, and the weights."""
        tile, rng = task
        bounds = list(zip(tile, self._reach, self._shape, strict=True))
        where = tuple(slice(max(cut.start - r, 0), min(cut.stop + r, n)) for cut, r, n in bounds)
        margins = [(max(r - cut.start, 0), max(cut.stop + r - n, 0)) for cut, r, n in bounds]
        values, earlier = (
            np.pad(part[where], [*margins, (0, 0)], "reflect") for part in (self._field, estimate)
        )
        padded, n_channels = values.shape[:-1], values.shape[-1]
        missing = np.isnan(values)
        values[missing] = earlier[missing]
        inner = tuple(slice(r, n - r) for r, n in zip(self._reach, padded, strict=True))
        centres = np.arange(math.prod(padded)).reshape(padded)[inner][~missing[inner].all(axis=-1)]
        strides = np.cumprod([1, *padded[:0:-1]])[::-1]
        cells = centres[:, None] + self._offsets @ strides
        guide, values, earlier = (
            part.reshape(-1, n_channels) for part in (self._steadied(earlier), values, earlier)
        )

        def patches(flat: Floats, members: Any) -> Floats:
            return flat[cells[members]].reshape(-1, cells.shape[1] * n_channels)

        denoised = np.empty((*cells.shape, n_channels), values.dtype)

        def denoise(members: Ints) -> None:
            pilot = patches(earlier, members) if piloted else None
            found = denoise_cluster(patches(values, members), pilot, self._growth)
            denoised[members] = found.reshape(len(members), -1, n_channels)

        # With one tile, it is the clusters that share the cores.
        run_all(denoise, clusters(patches(guide, slice(None)), rng) if len(cells) else ())
        sums, weights = np.zeros_like(values), np.zeros((len(values), 1), np.float32)
        for cell, weight in enumerate(self._weights):
            sums[cells[:, cell]] += float(weight) * denoised[:, cell]
            weights[cells[:, cell]] += weight
        real = tuple(
            slice(before, n - after) for (before, after), n in zip(margins, padded, strict=True)
        )
        return where, sums.reshape(*padded, -1)[real], weights.reshape(*padded, 1)[real]
