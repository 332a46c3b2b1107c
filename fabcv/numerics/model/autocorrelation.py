"""One autoregression on the earlier neighbours in a series or a map, shared by the variables."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.data.bridge import Bridge, innovating
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.model.constants import (
    GAIN_PER_CELL,
    GAIN_PER_LAG,
    LAGS_SHARE,
    MOST_LAGS,
)
from fabcv.numerics.model.residuals import ROUNDING, Decomposition
from fabcv.numerics.model.variances import tempering


def sort_keys(values: Floats) -> Bools:
    """The variables by which a table is sorted. Their order says nothing of the noise."""
    steps, keys = np.sign(np.nan_to_num(np.diff(values))), np.zeros(len(values), bool)
    while steps.size:
        changes = np.abs(steps).sum(axis=1)
        if not (
            monotone := np.flatnonzero((changes > 0) & (abs(steps.sum(axis=1)) == changes))
        ).size:
            break
        keys[key := monotone[changes[monotone].argmin()]] = True
        steps = steps[:, steps[key] == 0]
    return keys


def _independent_cells(residuals: Floats) -> float:
    """How many they are worth. What the observations share, in any order, makes them fewer."""
    short, count = min(residuals, residuals.T, key=len), residuals.shape[1]
    gram = short @ short.T
    spread = count * np.vdot(gram, gram) / (np.trace(gram) ** 2 + 1e-200) - 1
    return float(count * min(len(residuals), count / max(spread, ROUNDING)))


def _neighbours(shape: tuple[int, ...]) -> Ints:
    """(lag, axis): the steps back to the cell itself, and to the nearest that come before it."""
    reach = [min(int(MOST_LAGS ** (1 / len(shape))), int(LAGS_SHARE * side)) for side in shape]
    steps = itertools.product(*(range(-most, most + 1) for most in reach))
    earlier: Ints = np.array([step for step in steps if step >= (0,) * len(shape)])
    return earlier[np.argsort(row_squares(earlier), kind="stable")[: MOST_LAGS + 1]]


@dataclass(frozen=True)
class Spectrum:
    """The noise's power in the cosine transform, from the variables that are `counted`."""

    power: Floats
    cells: int
    worth: float  # in independent cells

    @classmethod
    def of(cls, parts: Decomposition, grid: Grid, counted: Bools, *, held_out: bool) -> Self:
        """With one frequency `held_out` at a time, or else with the leading components taken out.

        False factors hide the autocorrelation that made them, and only the first way sees all of
        it. True factors that are smooth pass for autocorrelation, and only the second is blind to
        those. Frequencies that were taken out are given the mean power.
        """
        cube, k = (
            grid.padded(np.vstack([parts.terms, parts.right])),
            len(parts.gains) * (not held_out),
        )
        waves = scipy.fft.dctn(cube, axes=range(1, cube.ndim), norm="ortho").reshape(len(cube), -1)
        terms, right = np.split(waves, [len(parts.terms)])
        if held_out:
            residuals = replace(parts, terms=terms, right=right).held_out(damped=True)[counted]
        else:
            residuals = (parts.left[k:, counted].T * np.sqrt(parts.squares[k:])) @ right[k:]
        power, taken = row_squares(residuals.T), row_squares(waves[: len(terms) + k].T)
        power += taken * (power[1] if held_out else power.sum() / np.sum(1 - taken)) + 1e-200
        worth = _independent_cells(residuals) if held_out else residuals.size
        return cls(power.reshape(cube.shape[1:]), residuals.size, worth)


@dataclass(frozen=True)
class Autocorrelation:
    """The filter acts along the observations, and so leaves the loadings as they are."""

    lags: Ints = field(default_factory=lambda: np.zeros((1, 1), int))  # as `_neighbours` has them
    taps: Floats = field(default_factory=lambda: np.ones(1))

    def __len__(self) -> int:
        return len(self.taps) - 1

    @property
    def _inner(self) -> tuple[slice, ...]:
        """The first observation along a filtered axis only starts the filter."""
        return tuple(
            slice(int(used), None) for used in np.count_nonzero(self.lags, axis=0).clip(max=1)
        )

    def places(self, grid: Grid, count: int) -> tuple[Ints, Grid]:
        """Of the filtered observations."""
        if not self:
            return np.arange(count), grid
        numbers = grid.padded(np.arange(1, count + 1)[None])[0][self._inner] - 1
        present = np.flatnonzero(numbers >= 0)
        whole = len(present) == numbers.size
        return numbers.ravel()[present], Grid(numbers.shape, None if whole else present)

    def remove(self, rows: Floats, grid: Grid) -> Floats:
        """The innovations of (row, observation). They are missing at and just after a gap."""
        if not self:
            return rows
        if gaps := not (seen := ~np.isnan(rows)).all():
            rows = np.where(seen, rows, 0)
            rows += Bridge(seen, grid)(rows)
        reach = np.abs(self.lags).max(axis=0)
        kernel = np.zeros(2 * reach + 1)
        kernel[*(reach - self.lags).T] = self.taps
        cube = scipy.ndimage.correlate(grid.spread(rows), kernel[None], mode="nearest")
        if gaps:
            known = grid.spread(seen)
            for axis in np.flatnonzero(reach) + 1:
                along = np.moveaxis(known, axis, -1)
                lost = ~innovating(along.reshape(-1, along.shape[-1]))
                np.moveaxis(cube, axis, -1)[..., 1:][
                    lost.reshape(*along.shape[:-1], lost.shape[1])
                ] = np.nan
        inner = self.places(grid, rows.shape[1])[1]
        return np.ascontiguousarray(inner.gather(cube[:, *self._inner]))

    def _gain(self, shape: tuple[int, ...]) -> Floats:
        """What it multiplies the power by, at the frequencies of a cosine transform."""
        if not self:
            return np.ones(shape)
        angles = (np.pi * np.maximum(np.arange(side), 0.5) / side for side in shape)
        waves = [np.exp(1j * np.outer(*pair)) for pair in zip(self.lags.T, angles, strict=True)]
        axes = [item for axis, one in enumerate(waves, 1) for item in (one, [0, axis])]
        response = np.einsum(self.taps, [0], *axes, list(range(1, len(shape) + 1)), optimize=True)
        return np.abs(response) ** 2 + ROUNDING

    def refitted(self, left: Spectrum, share: float) -> Self:
        """By Yule and Walker's equations, from the spectrum that this filter left."""
        power = left.power / self._gain(left.power.shape)
        lags = _neighbours(power.shape)
        power = np.pad(power + tempering(power, share), [(0, 1)] * power.ndim)
        covariances = scipy.fft.dctn(power, 1)
        matrix = covariances[*np.abs(lags[:, None] - lags).T] / covariances.flat[0]
        matrix += ROUNDING * len(lags) * np.eye(len(lags))
        # The cell itself comes last, so that the Cholesky factor has what each lag adds to its fit.
        lower = np.linalg.cholesky(np.roll(matrix, -1, (0, 1)))
        rest, orders = np.cumsum(lower[-1, ::-1] ** 2)[::-1], np.arange(len(lags))
        gains = -np.log(rest) / 2
        if not np.argmax(gains - orders * (GAIN_PER_CELL + GAIN_PER_LAG / left.worth)):
            return type(self)()
        order = int(np.argmax(gains - orders * (GAIN_PER_CELL + GAIN_PER_LAG / left.cells)))
        slopes = scipy.linalg.solve_triangular(lower[:order, :order].T, lower[-1, :order])
        return type(self)(lags[: order + 1], np.append(1, -slopes) / np.sqrt(rest[order]))

    @property
    def carried(self) -> float:
        """The share of a lasting shift in the noise that the neighbours predict."""
        return float(np.clip(1 - self.taps.sum() / self.taps[0], 0, 1 - ROUNDING**0.5))

    def fading(self) -> float:
        """In a series, the number of steps over which the noise keeps about a third of itself."""
        if not self or self.lags.shape[1] > 1:
            return 0.0
        return float(1 / max(1 - np.roots(self.taps).real.max(), ROUNDING))
