"""The signal of a map, volume or series (variable, ...), from each cell's neighbours."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.denoising.grains import restore_grains
from fabcv.numerics.denoising.patches import PatchDenoiser, patch_offsets, smoothed, tile_count
from fabcv.numerics.linalg.weighted_svd import WeightedSVD
from fabcv.numerics.noise.law import Law
from fabcv.numerics.parallel import Progress, run_all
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
    values: Floats, axes: tuple[int, ...], law: Law, seed: int, progress: Progress | None = None
) -> Floats:
    """`axes` count from the first dimension after the variables'. NaN cells are filled."""
    n_variables, shape = len(values), values.shape[1:]
    flat = values.reshape(n_variables, -1)
    means = np.array(
        [np.nanmean(row, dtype=float) if not np.isnan(row).all() else 0.0 for row in flat]
    )
    sigma = np.sqrt(law.variance(means) + 1e-300)
    extent = (
        np.fmax(np.fmax.reduce(flat, axis=1) - means, means - np.fmin.reduce(flat, axis=1)) / sigma
    )
    dtype = np.float32 if np.nanmax(extent) < 3e3 else np.float64
    field = np.empty((flat.shape[1], n_variables), dtype)
    for column, row, mean, size in zip(field.T, flat, means, sigma, strict=True):
        column[:] = (row - mean) / size
    slopes, at_once = law.gain / sigma, _MOST_IN_A_PATCH // len(patch_offsets(shape, axes))
    # A patch needs several times as many examples as it has cells.
    at_once = max(min(at_once, flat.shape[1] // (4 * len(patch_offsets(shape, axes)))), 1)

    def denoised(channels: Floats, growth: Floats) -> Floats:
        if progress:
            progress(0, tile_count(shape))
        denoiser = PatchDenoiser(channels.reshape(*shape, -1), axes, growth)
        return denoiser.run(seed, partial(progress or (lambda *_: None), 1, 0)).reshape(
            channels.shape
        )

    if n_variables <= at_once:
        field = denoised(field, np.diag(slopes))
    else:
        field = _by_components(field, shape, axes, slopes, at_once, denoised)
    signal = np.empty(values.shape)

    def finish(variable: int) -> None:
        signal[variable] = field[:, variable].reshape(shape) * sigma[variable] + means[variable]
        restore_grains(values[variable], signal[variable], axes, law[[variable]])

    run_all(finish, range(n_variables))
    return np.maximum(signal, law.lowest, out=signal)


def _by_components(
    field: Floats,
    shape: tuple[int, ...],
    axes: tuple[int, ...],
    slopes: Floats,
    at_once: int,
    denoised: Callable[[Floats, Floats], Floats],
) -> Floats:
    missing = np.isnan(field)
    masked, signal = missing.all(axis=1), np.zeros_like(field)
    for _ in range(3 if missing[~masked].any() else 1):  # missing cells come from the last round
        if missing.any():
            field[missing] = (
                signal[missing]
                if signal.any()
                else smoothed(field.reshape(*shape, -1), axes).reshape(field.shape)[missing]
            )
        groups, weaker, gains = _channel_groups(
            as_float(field[~masked][:: 1 + field.size // 2**25].T), at_once
        )
        signal = (field @ (weaker.T * gains).astype(field.dtype)) @ weaker.astype(field.dtype)
        for number, group in enumerate(groups):
            channels = field @ group.T.astype(field.dtype)
            channels[masked] = np.nan
            # The strongest components are what sets the level of the noise.
            growth = (group**2 * slopes) @ group.T * (number == 0)
            signal += denoised(channels, growth) @ group.astype(field.dtype)
    return signal
