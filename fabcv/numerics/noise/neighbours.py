"""Estimates how the noise persists among neighbouring observations, from the factors' residuals."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats
from fabcv.numerics.data.bridge import Bridge
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.noise import policy, series
from fabcv.numerics.noise.levels import evenness, tempered
from fabcv.numerics.noise.persistence import Damping, Persistence, peak

SHORTEST, _PLAINLY_STRONG = 12, 5
_POOLED = 50  # terms in each frequency's level, which is then good to a fifth


def _power(residual: Floats, grid: Grid) -> Floats:
    cube = grid.spread(residual.astype(np.float32))
    waves = scipy.fft.dctn(cube, axes=range(1, cube.ndim), norm="ortho", overwrite_x=True)
    return np.einsum("i...,i...->...", waves, waves, dtype=float)


def could_mislead(residual: Floats, grid: Grid, n_variables: int) -> bool:
    """Among very many observations, only if one frequency holds enough to pass for a factor."""
    if evenness((n_variables, residual.shape[1])) == 1:
        return True
    power = _power(residual, grid)
    return bool(power.max() * n_variables > policy.MISLEADING * power.sum())


def _unsoaked(power: Floats, fitted: int) -> Floats:
    """The strong frequencies, given that each factor may have taken a slower and stronger one."""
    strong = _PLAINLY_STRONG * np.median(power) + 1e-300
    excess = np.flip(np.maximum(power / strong, 1))
    for axis in range(power.ndim):
        excess = np.maximum.accumulate(excess, axis)
    growth = min(np.log(max(fitted, 1)) / np.log(excess.max() + 1e-9), 1)
    return np.flip(np.where(excess > 1, strong * excess ** (1 + growth), 0))


def _damping(
    residual: Floats, seen: Bools, fitted: int, grid: Grid, n_variables: int
) -> Damping | None:
    cube, known = grid.spread(residual), grid.spread(seen)
    every = list(range(cube.ndim))  # einsum needs no copy of the shifted views
    correlations = [
        np.einsum(along[1:], every, along[:-1], every, [])
        / max(int((there[1:] & there[:-1]).sum()), 1)
        for axis in range(1, cube.ndim)
        for along, there in [(np.moveaxis(cube, axis, 0), np.moveaxis(known, axis, 0))]
    ]
    chance = fitted / residual.shape[1] + 4 / np.sqrt(seen.sum())
    if np.abs(correlations).max() < (policy.LEAST_PEAK - 1) / 2 + chance:
        return None
    power = _power(residual, grid)
    width = max((_POOLED / len(residual)) ** (1 / power.ndim), 2) // 2 * 2 + 1
    smooth = np.maximum(scipy.ndimage.uniform_filter(power, int(width)), power / 4)
    smooth = np.maximum(smooth, _unsoaked(smooth, fitted))
    levels = np.maximum(smooth / smooth.mean(), 1e-6).ravel()
    return Damping(tempered(levels, n_variables).reshape(power.shape), grid)


def _in_series(
    residual: Floats, seen: Bools, fitted: Floats, grid: Grid, n_variables: int
) -> Persistence | None:
    whole = residual if seen.all() else residual + Bridge(seen, grid)(residual)
    trends = series.trends(whole, fitted)
    if evenness((n_variables, residual.shape[1])) == 1:
        return (series.on_differences if trends else series.autoregression)(whole, seen, fitted)
    return (
        series.DIFFERENCES if trends else _damping(residual, seen, len(fitted), grid, n_variables)
    )


def persistence_of(
    residual: Floats, seen: Bools, fitted: Floats, grid: Grid, n_variables: int
) -> Persistence | None:
    """From some variables' residuals, 0 where not `seen`, and the terms and scores `fitted`."""
    count = residual.shape[1]
    if count < SHORTEST or 2 * len(fitted) > count + 2 or not residual.any():
        return None
    if len(grid.shape) > 1:
        found: Persistence | None = _damping(residual, seen, len(fitted), grid, n_variables)
    else:
        found = _in_series(residual, seen, fitted, grid, n_variables)
    return found if found and peak(found) > policy.LEAST_PEAK else None
