"""Gives back small features that smoothing took away. A mean error would never show their loss."""

from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats
from fabcv.numerics.data.tiles import counts_for, even_parts, grown, tiles_of
from fabcv.numerics.denoising.distribution import Distribution

# In standard deviations of the noise.
CLEARLY_SIGNAL = 4.5
_A_PEAK = 5.0
_CORE = 0.3  # of a grain's height
_WIDTHS = (1, 2, 3)
_WIDER_THAN_A_GRAIN = 5
_TILE_CELLS = 2**18  # so that temporaries stay small


def deviance_residuals(counts: Floats, rates: Floats) -> Floats:
    """How far counts are from their rates, in standard deviations (the deviance's signed root)."""
    rates = np.maximum(rates, 0.02)
    deviance = 2 * (counts * np.log(np.maximum(counts, 1e-30) / rates) - counts + rates)
    return np.sign(counts - rates) * np.sqrt(np.maximum(deviance, 0))


def _over_windows(
    combine: np.ufunc, values: Floats, reach: tuple[int, int], axes: tuple[int, ...]
) -> Floats:
    """`reach` is backwards and forwards, and ends at the edge. Slices outrun SciPy's filters."""
    for axis in axes if sum(reach) else ():
        source, values = values.swapaxes(0, axis), values.copy()
        target = values.swapaxes(0, axis)
        for shift in range(1, reach[0] + 1):
            combine(target[shift:], source[:-shift], out=target[shift:])
        for shift in range(1, reach[1] + 1):
            combine(target[:-shift], source[shift:], out=target[:-shift])
    return values


def _standing_out(
    values: Floats, expected: Floats, axes: tuple[int, ...], distribution: Distribution,
    level: float, *, either_way: bool,
) -> Bools:  # fmt: skip
    """The cells of small windows whose sums are not as expected."""
    gain, constant = float(distribution.gain[0]), float(distribution.constant[0])
    shift = constant / gain - float(distribution.offset[0]) if gain else 0
    covered, residual = np.zeros(values.shape, bool), values - expected
    # Mirrored, so that a window at the edge expects as many cells as any other.
    rim = [int(axis in axes) for axis in range(values.ndim)]
    rates = np.pad(expected + shift, np.transpose([rim, rim]), "symmetric")
    inner = tuple(slice(cells, -cells or None) for cells in rim)
    for width in _WIDTHS:
        cells, reach = width ** len(axes), (width // 2, (width - 1) // 2)
        excess = _over_windows(np.add, residual, reach, axes)
        if gain:  # a quick test, whose tail is too short for low counts, and then the deviance
            base = _over_windows(np.add, rates, reach, axes)[inner]
            variance = np.maximum(gain * base, constant * cells)
            found = excess * excess > (0.7 * level) ** 2 * variance
        else:
            found = np.abs(excess) > level * np.sqrt(constant * cells)
        if not either_way:
            found &= excess > 0
        if gain:
            base, excess = base[found], excess[found]
            sums = (np.maximum(part, 0) / gain for part in (base + excess, base))
            found[found] = np.abs(deviance_residuals(*sums)) > level
        covered |= _over_windows(np.logical_or, found, reach[::-1], axes)
    return covered


def restore_grains(
    values: Floats, signal: Floats, axes: tuple[int, ...], distribution: Distribution
) -> None:
    """Corrects one variable's `signal` in place. `distribution` is that variable's.

    A small window whose sum the estimate clearly misses gets its values back. A small peak that
    stands far above its background gets its sum back, to within its own error.
    """
    shape, half = signal.shape, _WIDER_THAN_A_GRAIN // 2
    margins = [(2 * half + max(_WIDTHS)) * (axis in axes) for axis in range(signal.ndim)]
    tiles = tiles_of(tuple(map(even_parts, shape, counts_for(shape, _TILE_CELLS))))
    parts = [(tile, *grown(tile, margins, shape)) for tile in tiles]

    def filled(where: Any) -> Floats:
        return np.where(np.isnan(values[where]), signal[where], values[where])

    peaks = np.empty(shape, bool)
    for tile, where, own in parts:
        found = _standing_out(
            filled(where), signal[where], axes, distribution, CLEARLY_SIGNAL, either_way=True
        )
        peaks[tile] = found[own]
    signal[peaks] = filled(peaks)
    places, floors = [], []
    for tile, where, own in parts:
        background = _over_windows(np.minimum, signal[where], (half, half), axes)
        background = _over_windows(np.maximum, background, (half, half), axes)
        found = _standing_out(
            filled(where), background, axes, distribution, _A_PEAK, either_way=False
        )[own]
        peaks[tile] = found
        places.append(np.array(np.nonzero(found)) + [[cut.start] for cut in tile])
        floors.append(background[own][found])
    if not peaks.any():
        return
    touching = np.ones([3 if axis in axes else 1 for axis in range(signal.ndim)], bool)
    touching = np.pad(touching, [(0, 0) if axis in axes else (1, 1) for axis in range(signal.ndim)])
    at, background = tuple(np.hstack(places)), np.concatenate(floors)
    grain, raw, smooth = scipy.ndimage.label(peaks, touching)[0][at], filled(at), signal[at]
    heights, smoothed = np.maximum(raw - background, 0), np.maximum(smooth - background, 0)
    tallest = np.zeros(grain.max(initial=0) + 1)
    np.maximum.at(tallest, grain, smoothed)
    # Smoothing spills a grain into its rim, so each gets its own sum back.
    core = smoothed > _CORE * tallest[grain]
    grain, heights = 2 * grain + core, np.where(core, heights, smoothed)
    lacking, total = (np.bincount(grain, part) for part in (raw - smooth, heights))
    error = np.sqrt(np.bincount(grain, distribution.variance(smooth[:, None])[:, 0]))
    lacking -= np.clip(lacking, -error, error)
    signal[at] += heights * lacking[grain] / (total[grain] + 1e-300)
