"""Estimates how the noise persists among neighbouring observations, from the factors' residuals."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.levels import evenness, tempered
from fabcv.numerics.noise.persistence import (
    Autoregression,
    Damping,
    Persistence,
    lag_one_correlation,
    peak,
)

DIFFERENCES = Autoregression(np.ones((1, 1)), differenced=True)
_SHORTEST, _PLAINLY_STRONG = 12, 5
_POOLED = 50  # terms in each frequency's level, which is then good to a fifth


def _lag_covariances(residual: Floats, seen: Bools, order: int) -> tuple[Floats, int]:
    """(variable, lag, lag), and the number of whole windows that they come from."""

    def windows(array: Floats) -> Floats:
        return np.lib.stride_tricks.sliding_window_view(array, order + 1, axis=-1)

    energy = (residual**2).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    # Wild stretches count no more than usual ones.
    weights = np.maximum(windows(energy).max(axis=-1), 2 * np.median(energy) + 1e-12) ** -0.5
    weights = weights * windows(seen).all(axis=-1)
    stacked = windows(residual) * weights[..., None]
    return stacked.swapaxes(1, 2) @ stacked, int(np.count_nonzero(weights))


def _pooled(covariances: Floats, *, differenced: bool = False) -> Autoregression:
    """The one of greatest likelihood, when each variable has a variance of its own."""
    size, shocks = covariances.shape[1], np.trace(covariances, axis1=1, axis2=2)
    for _ in range(4):
        pooled = np.tensordot(1 / np.maximum(shocks, 1e-12 * shocks.max() + 1e-300), covariances, 1)
        pooled = pooled / (np.trace(pooled) + 1e-300) + 1e-10 * np.eye(size)
        found = Autoregression.of(pooled, differenced=differenced)
        shocks = covariances @ found.steps[-1] @ found.steps[-1]
    return found


def _autoregression(
    residual: Floats, seen: Bools, fitted: int, *, differenced: bool = False
) -> Autoregression | None:
    count = residual.shape[1]
    whole = (seen[:, 1:] & seen[:, :-1]).sum() / seen.sum()
    order = min(policy.LONGEST_FILTER, count // 10, int(np.log(0.2) / np.log(max(whole, 0.2))))
    covariances, windows = _lag_covariances(residual, seen, order)
    steps = _pooled(covariances).steps
    partials = np.abs(steps[1:, 0] / np.diag(steps)[1:])
    # Fitting alone correlates the residuals a little.
    chance = fitted / count + 4 / np.sqrt(windows + 1)
    if not (needed := np.flatnonzero(partials > policy.LEAST_PARTIAL + chance)).size:
        return None
    size = needed[-1] + 2
    return _pooled(covariances[:, :size, :size], differenced=differenced)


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
    count, is_long = residual.shape[1], evenness((n_variables, residual.shape[1])) < 1
    soaked = len(fitted) > policy.SOAKING_SHARE * count
    if soaked:
        correlation = lag_one_correlation(residual, fitted, centred=False, most=0.999)
    else:
        steps = _pooled(_lag_covariances(residual, seen, 1)[0]).steps
        correlation = -steps[1, 0] / steps[1, 1]
    # Each fitted term makes a random walk seem to fade sooner.
    fading = count / (1 / policy.TREND_SHARE + 2 * len(fitted))
    if 1 - correlation < 1 / max(fading, policy.TREND_STEPS):
        seen = seen[:, 1:] & seen[:, :-1]
        changes = np.diff(residual) * seen
        drift = changes.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        changes = (changes - drift[:, None]) * seen
        more = None if is_long else _autoregression(changes, seen, len(fitted), differenced=True)
        return more or DIFFERENCES
    if is_long:
        return _damping(residual, seen, len(fitted), grid, n_variables)
    if not soaked:
        return _autoregression(residual, seen, len(fitted))
    chance = 4 * np.sqrt(1 / seen.sum() + len(fitted) / count**3) / (1 - len(fitted) / count)
    return (
        Autoregression.first_order(correlation) if abs(correlation) > chance + 2 / count else None
    )


def persistence_of(
    residual: Floats, seen: Bools, fitted: Floats, grid: Grid, n_variables: int
) -> Persistence | None:
    """From some variables' residuals, 0 where not `seen`, and the terms and scores `fitted`."""
    count = residual.shape[1]
    if count < _SHORTEST or 2 * len(fitted) > count + 2 or not residual.any():
        return None
    if len(grid.shape) > 1:
        found: Persistence | None = _damping(residual, seen, len(fitted), grid, n_variables)
    else:
        found = _in_series(residual, seen, fitted, grid, n_variables)
    return found if found and peak(found) > policy.LEAST_PEAK else None
