"""The detail of large lazy data, which is itself lazy. A sample decides how it is found."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.chunked import gathered
from fabcv.numerics.data.tiles import is_wide, sample_length, sample_positions, tiling
from fabcv.numerics.denoising.pipeline import Strategy, distribution_of, signal_by
from fabcv.numerics.parallel import workers
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.views import signal_of, used_in

# In cells. Tiles are blended over half of it, and a patch's influence fades within the rest.
_OVERLAP = 16


def _of_observations(values: Floats, rows: Ints, strategy: Strategy, seed: int) -> Floats:
    signal, values = np.full(values.shape, np.nan), values[rows]
    if not np.isnan(values).all():
        with workers(1):
            signal[rows] = signal_by(values, strategy, seed)
    return signal


def _cross_faded(
    block: Floats, depth: dict[int, int], counts: tuple[int, ...], block_id: Any = None
) -> Floats:
    """From a tile with its own margins, and outside those its neighbours' margins."""
    block = block.copy()
    for axis, margin in depth.items():
        block, half = np.moveaxis(block, axis, -1), margin // 2
        theirs = 0.5 - (np.arange(half) + 0.5) / margin
        for has_neighbour in (block_id[axis] > 0, block_id[axis] < counts[axis] - 1):
            if has_neighbour:
                other, block = block[..., :half], block[..., 2 * margin :]
                block[..., :half] += np.nan_to_num(other - block[..., :half]) * theirs
            block = block[..., ::-1]
        block = np.moveaxis(block, -1, axis)
    return block


def _of_variables(
    values: Floats, common: Floats, variance: Floats, *, strategy: Strategy, seed: int
) -> Floats:
    """Each has its own distribution of noise, of the kind that the sample showed."""
    signal, rows = common.copy(), np.flatnonzero(variance.ravel() > 0)
    if len(rows) > 1:
        noise = "gaussian" if strategy.distribution.name == "gaussian" else "counts"
        with workers(1):
            distribution = distribution_of(
                values[rows],
                lambda: common[rows],
                variance.ravel()[rows],
                noise,
                strategy.axes,
                seed,
            )
            if (own := Strategy(distribution, strategy.axes)).adds_detail:
                signal[rows] = signal_by(values[rows], own, seed)
    return signal


def sampled(fit: xr.Dataset, table: Table) -> tuple[xr.Dataset, Floats]:
    """The fit of some of the variables that vary, or of some observations; and their values."""
    data, rng = table.matrix.data, generator(table.settings.seed, Stream.SAMPLE)
    length = sample_length(min(len(data), math.prod(data.shape[1:])))
    positions = sample_positions(data.shape, length, rng)
    positions[0] = np.intersect1d(positions[0], table.rows)
    part = fit.drop_vars("data").isel(dict(zip(data.dims, positions, strict=True)))
    return part, gathered(data.data, positions, lambda _: None)


def lazy_detail(fit: xr.Dataset, table: Table, strategy: Strategy) -> Any:
    import dask.array as da

    data, seed, chunks = table.matrix.data, table.settings.seed, tiling(table.matrix.data.shape)
    detail: Any = da.zeros(data.shape, chunks=chunks)
    if strategy.adds_detail:
        values, common = data.data.rechunk(chunks, method="tasks"), signal_of(fit).data
        used = used_in(fit).reshape(-1, *[1] * (data.ndim - 1))
        kind: dict[str, Any] = {"dtype": float, "meta": np.empty((0,) * data.ndim)}
        if is_wide(data.shape):
            variance = np.where(used, fit["noise_variance"].values.reshape(used.shape), 0)
            variance = da.from_array(variance, (chunks[0], *used.shape[1:]))
            of_tile = partial(_of_variables, strategy=strategy, seed=seed)
            signal = da.map_blocks(of_tile, values, common, variance, **kind)
        else:
            cut = [axis + 1 for axis in strategy.axes if len(chunks[axis + 1]) > 1]
            depth = {axis: min(_OVERLAP, *chunks[axis]) for axis in cut}
            of_tile = partial(_of_observations, rows=table.rows, strategy=strategy, seed=seed)
            signal = da.overlap.overlap(values, depth, "none").map_blocks(of_tile, **kind)
            signal = da.overlap.overlap(signal, depth, "none").map_blocks(
                partial(_cross_faded, depth=depth, counts=values.numblocks), chunks=chunks, **kind
            )
        detail = da.where(used, signal, common) - common
    return detail
