"""Gives back small features that smoothing took away. A mean error would never show their loss."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats
from fabcv.numerics.noise.law import Law

# In standard deviations of the noise.
CLEARLY_SIGNAL = 4.5
_A_PEAK = 5.0
_CORE = 0.3  # of a grain's height
_WIDTHS = (1, 2, 3)
_WIDER_THAN_A_GRAIN = 5


def deviance_residuals(counts: Floats, rates: Floats) -> Floats:
    """How far counts are from their rates, in standard deviations (the deviance's signed root)."""
    rates = np.maximum(rates, 0.02)
    deviance = 2 * (scipy.special.xlogy(counts, counts / rates) - counts + rates)
    return np.sign(counts - rates) * np.sqrt(np.maximum(deviance, 0))


def restore_grains(values: Floats, signal: Floats, axes: tuple[int, ...], law: Law) -> None:
    """Corrects one variable's `signal` in place. `law` is that variable's.

    A small window whose sum the estimate clearly misses gets its values back. A small peak that
    stands far above its background gets its sum back, to within its own error.
    """
    gain, constant = float(law.gain[0]), float(law.constant[0])

    def standing_out(expected: Floats, level: float, *, either_way: bool) -> Bools:
        covered = np.zeros(signal.shape, bool)
        for width in _WIDTHS:
            cells = width ** len(axes)
            base = scipy.ndimage.uniform_filter(expected, width, axes=axes)
            excess = scipy.ndimage.uniform_filter(
                values - expected, width, axes=axes, mode="constant"
            )
            found = (np.abs(excess) if either_way else excess) > 0.7 * level * np.sqrt(
                law.variance(base[..., None])[..., 0] / cells
            )
            if gain:  # low counts have a longer tail than that quick test allows for
                shift = constant / gain - float(law.offset[0])
                counts, rates = (
                    np.maximum(part + shift, 0) * cells / gain
                    for part in (base[found] + excess[found], base[found])
                )
                found[found] = np.abs(deviance_residuals(counts, rates)) > level
            else:
                found &= np.abs(excess) > level * np.sqrt(constant / cells)
            if found.any():
                covered |= scipy.ndimage.maximum_filter(
                    found, width, axes=axes, origin=width % 2 - 1
                )
        return covered

    values = np.where(np.isnan(values), signal, values)
    missed = standing_out(signal, CLEARLY_SIGNAL, either_way=True)
    signal[missed] = values[missed]
    size = [_WIDER_THAN_A_GRAIN if axis in axes else 1 for axis in range(signal.ndim)]
    background = scipy.ndimage.grey_opening(signal, size)
    peaks = standing_out(background, _A_PEAK, either_way=False)
    if not peaks.any():
        return
    touching = np.ones([3 if axis in axes else 1 for axis in range(signal.ndim)], bool)
    touching = np.pad(touching, [(0, 0) if axis in axes else (1, 1) for axis in range(signal.ndim)])
    grain = scipy.ndimage.label(peaks, touching)[0][peaks]
    heights = np.maximum(values[peaks] - background[peaks], 0)
    shape = np.maximum(signal[peaks] - background[peaks], 0)
    tallest = np.zeros(grain.max(initial=0) + 1)
    np.maximum.at(tallest, grain, shape)
    # Smoothing spills a grain into its rim, so each gets its own sum back.
    core = shape > _CORE * tallest[grain]
    grain, heights = (
        2 * grain + core,
        np.where(core, heights, shape),
    )
    lacking, total = (np.bincount(grain, part) for part in (values[peaks] - signal[peaks], heights))
    error = np.sqrt(np.bincount(grain, law.variance(signal[peaks][:, None])[:, 0]))
    lacking -= np.clip(lacking, -error, error)
    signal[peaks] += heights * lacking[grain] / (total[grain] + 1e-300)
