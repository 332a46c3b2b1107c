"""The signal of a map, volume or series (variable, ...), from each cell's neighbours."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.data.tiles import Tile, is_small
from fabcv.numerics.denoising.distribution import Distribution
from fabcv.numerics.denoising.grains import restore_grains
from fabcv.numerics.denoising.patches import PatchDenoiser, patch_offsets, smoothed, tile_count
from fabcv.numerics.linalg.weighted_svd import WeightedSVD
from fabcv.numerics.parallel import Progress, imap, no_progress, run_all
from fabcv.numerics.theory import spikes

_MOST_IN_A_PATCH = 200
_MOST_GROUPS = 4


def _channel_groups(whitened: Floats, at_once: int) -> tuple[list[Floats], Floats, Floats]:
    """Many variables become their detectable components, a patchful at a time.

    Returns those groups, and any weaker components with the gains that they get instead.
    """
    n_variables, count = whitened.shape
    largest = min(whitened.shape) - 1
    found = WeightedSVD(whitened[None]).first(np.ones((1, n_variables)), largest)
    values, vectors = found.values[0, 0] ** 2 / count, found.left[0, 0]
    # Neighbours can bring out a component that is a little too weak to be seen without them.
    detectable = min(int((values > spikes.bulk_edge(n_variables / count)).sum()) + 2, largest)
    patched = min(detectable, at_once * _MOST_GROUPS)
    groups = np.array_split(vectors[:patched], math.ceil(patched / at_once))
    weaker = slice(patched, detectable)
    return groups, vectors[weaker], spikes.best_gain(values[weaker], n_variables / count)


def field_signal(
    values: Floats, axes: tuple[int, ...], distribution: Distribution, seed: int,
    progress: Progress = no_progress, less: Callable[[int], Floats] | None = None,
) -> Floats:  # fmt: skip
    """`axes` count from the first dimension after the variables'. NaN cells are filled.

    `less` gives what to take from a variable's signal. Of a large field, what is left then stays in
    the precision in which it was found, which is usually single.
    """
    n_variables, shape = len(values), values.shape[1:]
    means, extent = np.array(list(imap(_mean_and_extent, values))).T
    sigma = np.sqrt(distribution.variance(means) + 1e-300)
    dtype = np.float32 if np.max(extent / sigma) < 3e3 else np.float64

    def read(where: Tile) -> Floats:
        part = values[where]
        found = np.empty(part.shape, dtype)
        for out, row, mean, size in zip(found, part, means[where[0]], sigma[where[0]], strict=True):
            np.divide(row - mean, size, out=out)
        return found

    def denoised(channels: Callable[[Tile], Floats], growth: Floats) -> Floats:
        progress(0, tile_count(shape))
        advance = partial(progress, 1, 0)
        return PatchDenoiser(channels, shape, axes, growth).run(seed, advance, dtype)

    slopes, cells = distribution.gain / sigma, len(patch_offsets(shape, axes))
    # A patch needs several times as many examples as it has cells.
    at_once = max(min(_MOST_IN_A_PATCH // cells, math.prod(shape) // (4 * cells)), 1)
    if n_variables <= at_once:
        field = denoised(read, np.diag(slopes))
    else:
        field = _by_components(read((slice(None),)), axes, slopes, at_once, denoised)
    found = field if less and not is_small(values.shape) else as_float(field)

    def finish(variable: int) -> None:
        signal = field[variable] * sigma[variable]
        signal += means[variable]
        restore_grains(values[variable], signal, axes, distribution[[variable]])
        np.maximum(signal, distribution.lowest, out=signal)
        np.subtract(signal, less(variable) if less else 0, out=found[variable])

    run_all(finish, range(n_variables))
    return found


def _mean_and_extent(row: Floats) -> tuple[float, float]:
    if np.isnan(least := np.fmin.reduce(row, axis=None)):
        return 0, 0
    mean = row.mean(dtype=float)
    mean = np.nanmean(row, dtype=float) if np.isnan(mean) else mean
    return float(mean), float(max(np.fmax.reduce(row, axis=None) - mean, mean - least))


def _by_components(
    field: Floats, axes: tuple[int, ...], slopes: Floats, at_once: int,
    denoised: Callable[[Callable[[Tile], Floats], Floats], Floats],
) -> Floats:  # fmt: skip
    def times(matrix: Floats, channels: Floats) -> Floats:
        return np.tensordot(matrix.astype(field.dtype), channels, axes=1)

    missing = np.isnan(field)
    masked, signal = missing.all(axis=0), None
    sampled = np.flatnonzero(~masked)[:: 1 + field.size // 2**25]
    for _ in range(3 if (missing & ~masked).any() else 1):  # missing cells come from the last round
        for row in np.flatnonzero(missing.reshape(len(field), -1).any(axis=1)):
            guess = smoothed(field[row], axes) if signal is None else signal[row]
            np.copyto(field[row], guess, where=missing[row])
        groups, weaker, gains = _channel_groups(
            as_float(field.reshape(len(field), -1)[:, sampled]), at_once
        )
        signal = times(weaker.T * gains, times(weaker, field))
        for number, group in enumerate(groups):
            channels = times(group, field)
            channels[:, masked] = np.nan
            # The strongest components are what sets the level of the noise.
            growth = (group**2 * slopes) @ group.T * (number == 0)
            signal += times(group.T, denoised(channels.__getitem__, growth))
    assert signal is not None
    return signal
