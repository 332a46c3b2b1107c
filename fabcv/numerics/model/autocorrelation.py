"""One autoregression along each axis of the observations, shared by the variables."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.data.bridge import Bridge, seen_changes
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.model.constants import GAIN_PER_CELL, GAIN_PER_LAG, LAGS_SHARE, MOST_LAGS
from fabcv.numerics.model.residuals import ROUNDING, Decomposition
from fabcv.numerics.model.variances import tempering
from fabcv.numerics.theory.autoregression import Autoregression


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


def _fitted(power: Floats, share: float, size: int, cells: float) -> Autoregression | None:
    """By Yule and Walker's equations, from the noise's power in the cosine transform."""
    power = power + tempering(power, share)
    power[0] /= 2
    lags = np.arange(min(MOST_LAGS, int(LAGS_SHARE * len(power))) + 1)
    covariances = scipy.fft.irfft(np.append(2 * power[0], power[1:]), 2 * len(power))[lags]
    matrix = scipy.linalg.toeplitz(covariances / covariances[0]) + ROUNDING * len(lags) * np.eye(
        len(lags)
    )
    gains = -np.log(np.diag(np.linalg.cholesky(matrix)))
    if (gains - lags * (GAIN_PER_CELL + GAIN_PER_LAG / cells)).max() <= 0:
        return None
    order = int(np.argmax(gains - lags * GAIN_PER_LAG / size))
    return Autoregression.of(matrix[: order + 1, : order + 1])


@dataclass(frozen=True)
class Autocorrelation:
    """The filter acts along the observations, and so leaves the loadings as they are."""

    filters: tuple[Autoregression | None, ...] = ()

    def __bool__(self) -> bool:
        return any(self.filters)

    def places(self, grid: Grid, count: int) -> tuple[Ints, Grid]:
        """Of the filtered observations. The first along a filtered axis only starts the filter."""
        if not self:
            return np.arange(count), grid
        numbers = grid.padded(np.arange(1, count + 1)[None])[0] - 1
        numbers = numbers[tuple(slice(one is not None, None) for one in self.filters)]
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
        cube, known = grid.spread(rows), grid.spread(seen)
        for axis, one in enumerate(self.filters, 1):
            if one is not None:
                cube, known = np.moveaxis(cube, axis, -1), np.moveaxis(known, axis, -1)
                lines = cube.reshape(-1, cube.shape[-1])
                cube = np.moveaxis(one.remove(lines).reshape(cube.shape)[..., 1:], -1, axis)
                if gaps:
                    pairs = seen_changes(known.reshape(lines.shape))
                    known = pairs.reshape(*known.shape[:-1], pairs.shape[1])
                known = np.moveaxis(known, -1, axis)
        cube = np.where(known, cube, np.nan) if gaps else cube
        return np.ascontiguousarray(self.places(grid, rows.shape[1])[1].gather(cube))

    def refitted(self, parts: Decomposition, grid: Grid, counted: Bools, share: float) -> Self:
        """From the data as this filter left it, with one frequency held out at a time.

        Held-out observations would be predicted from their neighbours, and so hide what is sought.
        """

        def waves(rows: Floats) -> Floats:
            cube = grid.padded(rows)
            return scipy.fft.dctn(cube, axes=range(1, cube.ndim), norm="ortho").reshape(
                len(rows), -1
            )

        both = np.split(waves(np.vstack([parts.terms, parts.right])), [len(parts.terms)])
        residuals = replace(parts, terms=both[0], right=both[1]).held_out()[counted]
        power = row_squares(residuals.T).reshape(grid.shape) + 1e-200
        power.flat[0] = power.flat[1]  # the mean has taken the lowest frequency
        found, cells = [], _independent_cells(residuals)
        for axis, before in enumerate(self.filters or [None] * power.ndim):
            along = np.moveaxis(power, axis, 0).reshape(power.shape[axis], -1).mean(axis=1)
            along = along if before is None else along * before.spectrum(len(along))
            found.append(_fitted(along, share ** (1 / power.ndim), residuals.size, cells))
        return type(self)(tuple(found))

    def fading(self) -> float:
        """In a series, the number of steps over which the noise keeps about a third of itself."""
        if len(self.filters) != 1 or self.filters[0] is None:
            return 0.0
        largest = np.abs(np.roots(self.filters[0].steps[-1, ::-1]).real).max()
        return float(1 / max(1 - largest, ROUNDING))
