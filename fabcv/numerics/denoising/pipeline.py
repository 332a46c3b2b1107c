"""Chooses how to tell noise from signal, does so, and checks how much that removed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats, as_float, central_part
from fabcv.numerics.denoising.correlated import noise_is_correlated
from fabcv.numerics.denoising.count_table import table_rates
from fabcv.numerics.denoising.distribution import Distribution, sample_of
from fabcv.numerics.denoising.field import field_signal
from fabcv.numerics.denoising.field_noise import distribution_of_field
from fabcv.numerics.denoising.order import order_helps
from fabcv.numerics.denoising.table_noise import distribution_of_table
from fabcv.numerics.parallel import Progress, no_progress
from fabcv.numerics.seeds import Stream, generator

_CHECKED_CELLS = 150_000
_LEAST_REMOVED = 0.05


@dataclass
class Strategy:
    """How noise is told from signal, beyond the common factors."""

    distribution: Distribution
    axes: tuple[int, ...] = ()  # along which neighbours are used
    correlated: bool = False  # neighbours would help, but the noise is shared with them
    removed: float | None = None  # the share of the noise variance, on average over the variables

    @property
    def adds_detail(self) -> bool:
        return bool(self.axes) or self.distribution.name != "gaussian"


def signal_by(
    values: Floats, strategy: Strategy, seed: int, progress: Progress = no_progress,
    less: Callable[[int], Floats] | None = None,
) -> Floats:  # fmt: skip
    """`less` gives what to take from each variable's, so that no second array need be held."""
    if strategy.axes:
        return field_signal(values, strategy.axes, strategy.distribution, seed, progress, less)
    signal = table_rates(values.reshape(len(values), -1), strategy.distribution).reshape(
        values.shape
    )
    if less:
        for number, row in enumerate(signal):
            row -= less(number)
    return signal


def _central_part(values: Floats, cells: int) -> tuple[slice, ...]:
    """All the variables, in some of the observations."""
    most = max(cells / len(values), 2500)
    return slice(None), *central_part(values.shape[1:], lambda s: math.prod(s) > most, 7 / 8)


def _share_removed(
    values: Floats, axes: tuple[int, ...], distribution: Distribution, seed: int
) -> float | None:
    """A part of the data is split into two measurements. One is denoised, and the other judges."""
    part = as_float(values[_central_part(values, _CHECKED_CELLS)])
    rows = np.flatnonzero((~np.isnan(part)).reshape(len(part), -1).sum(axis=1) >= 8)
    rows = rows[:: 1 if axes else 1 + len(rows) // 2000]
    if len(rows) < 2:
        return None
    part, distribution = np.moveaxis(part[rows], 0, -1), distribution[rows]
    first, second, noisier = distribution.split(part, generator(seed, Stream.CHECKING))
    signal = np.moveaxis(signal_by(np.moveaxis(first, -1, 0), Strategy(noisier, axes), seed), 0, -1)
    gain = np.nansum(
        ((first - second) ** 2 - (signal - second) ** 2).reshape(-1, len(rows)), axis=0
    )
    noise = np.nansum(noisier.variance(part).reshape(-1, len(rows)), axis=0)
    if not noise.any():
        return None
    return float(np.clip(np.mean(gain[noise > 0] / noise[noise > 0]), 0, 0.99))


def distribution_of(
    values: Floats, common: Callable[[], Floats], variance: Floats, noise: str,
    axes: tuple[int, ...], seed: int | np.random.Generator,
) -> Distribution:  # fmt: skip
    if axes:
        return distribution_of_field(values, axes, noise, variance, np.random.default_rng(seed))
    if noise == "gaussian":
        return Distribution.gaussian(variance)
    sample, fitted = (sample_of(part.reshape(len(part), -1)) for part in (values, common()))
    return distribution_of_table(sample, fitted, variance, told=noise == "counts")


def best_strategy(
    values: Floats, common: Callable[[Any], Floats], variance: Floats,
    *, noise: str, axes: tuple[int, ...] | None, seed: int,
) -> Strategy:  # fmt: skip
    """`values` is (variable, ...). `common` gives the factors' fit to some of their observations,
    and `variance` is their noise variance. Without `axes`, those that help are found.
    """
    rng, correlated = generator(seed, Stream.CHECKING), False
    chosen, whole = axes, partial(common, ())
    if chosen is None:
        chosen = tuple(axis for axis in range(values.ndim - 1) if order_helps(values, axis, rng))
    if chosen:
        distribution = distribution_of(values, whole, variance, noise, chosen, rng)
        if axes is None and distribution.name != "poisson":
            part = _central_part(values, 2**22)
            correlated = noise_is_correlated(values[part] - common(part[1:]), chosen)
        removed = None if correlated else _share_removed(values, chosen, distribution, seed)
        if axes or (removed or 0) > _LEAST_REMOVED:
            return Strategy(distribution, chosen, removed=removed)
    distribution = distribution_of(values, whole, variance, noise, (), rng)
    removed = (
        None if distribution.name == "gaussian" else _share_removed(values, (), distribution, seed)
    )
    return Strategy(distribution, (), correlated, removed)
