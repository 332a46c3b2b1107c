"""Where noise is autocorrelated, a missing cell's noise is partly known from its neighbours'."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.grid import Grid

_FEWEST_PAIRS = 10
_MOST_IMPUTATIONS, _TOLERANCE = 12, 1e-3


class Bridge:
    """Interpolates each variable's residuals as its own first-order autoregression would.

    A variable with too few cells side by side gets the autocorrelation of the others.
    """

    def __init__(self, observed: Bools, grid: Grid) -> None:
        self._grid, self._seen = grid, grid.spread(observed)
        self._missing = np.flatnonzero(~self._seen)
        self._variables = self._missing // self._seen[0].size
        self._gaps = [self._distances(axis) for axis in range(1, self._seen.ndim)]

    def _distances(self, axis: int) -> list[Floats]:
        """From each missing cell to the nearest observed ones before and after, or 0 if none is."""
        found, length = [], self._seen.shape[axis]
        steps = np.arange(length, dtype=np.int32).reshape(-1, *[1] * (self._seen.ndim - 1 - axis))
        for direction in (np.asarray, lambda cube: np.flip(cube, axis)):
            last = np.maximum.accumulate(np.where(direction(self._seen), steps, -1), axis)
            found.append(direction((steps - last) * (last >= 0)).ravel()[self._missing])
        return found

    def _correlations(self, cube: Floats, axis: int) -> Floats:
        seen, along = np.moveaxis(self._seen, axis, 1), np.moveaxis(cube, axis, 1)
        pairs = seen[:, 1:] & seen[:, :-1]
        changes = row_squares((np.diff(along, axis=1) * pairs).reshape(len(cube), -1))
        counts = pairs.reshape(len(cube), -1).sum(axis=1)
        cells = self._seen.reshape(len(cube), -1).sum(axis=1)
        squares = row_squares(cube.reshape(len(cube), -1)) / cells.clip(1)
        found = 1 - changes / np.maximum(2 * counts * squares, 1e-300)
        found, known = np.clip(found, -0.9, 1 - 1e-6), counts >= _FEWEST_PAIRS
        return np.where(known, found, np.median(found[known]) if known.any() else 0)

    def _bridges(self, residual: Floats) -> tuple[Floats, Floats]:
        """Of the missing cells: the means, and the precisions in units of the residuals'."""
        cube = np.ascontiguousarray(self._grid.spread(residual))
        cells, total, precision = cube.ravel(), np.zeros(len(self._missing)), np.array(1e-12)
        for axis, (before, after) in enumerate(self._gaps, 1):
            stride = cube.strides[axis] // cube.itemsize
            correlation = self._correlations(cube, axis)[self._variables]
            a, b = (np.where(gap > 0, correlation**gap, 0) for gap in (before, after))
            guess = a * (1 - b**2) * cells[self._missing - stride * before.astype(int)]
            guess += b * (1 - a**2) * cells[self._missing + stride * after.astype(int)]
            variance = (1 - a**2) * (1 - b**2)
            total, precision = total + guess / variance, precision + (1 - (a * b) ** 2) / variance
        return total / precision, precision

    def _in_places(self, values: Floats) -> Floats:
        found = np.zeros(self._seen.shape)
        found.flat[self._missing] = values
        return self._grid.gather(found)

    def __call__(self, residual: Floats) -> Floats:
        """From residuals that are 0 in the missing cells: 0 in all but those."""
        return self._in_places(self._bridges(residual)[0])

    def drawn(self, residual: Floats, rng: np.random.Generator) -> Floats:
        """Noise of variance 1, with the usual variable's autocorrelation along each axis."""
        cube, noise = self._grid.spread(residual), rng.standard_normal(self._seen.shape)
        for axis in range(1, cube.ndim):
            usual, along = np.median(self._correlations(cube, axis)), np.moveaxis(noise, axis, 0)
            along[1:] *= np.sqrt(1 - usual**2)
            noise = scipy.signal.lfilter([1], [1, -usual], noise, axis=axis)
        return self._grid.gather(noise)

    def unexplained(self, residual: Floats) -> Floats:
        """The share of each missing cell's variance that its bridge leaves."""
        return self._in_places(len(self._gaps) / self._bridges(residual)[1])


def seen_changes(observed: Bools) -> Bools:
    """Those between observed cells. A series with hardly any, as of quarters among months, gets
    those to and from its bridges.
    """
    both, either = observed[:, 1:] & observed[:, :-1], observed[:, 1:] | observed[:, :-1]
    return np.where(both.sum(axis=1, keepdims=True) < _FEWEST_PAIRS, either, both)


def innovating(observed: Bools) -> Bools:
    """The same, but bridges count only if most series need them. Else they would be factors."""
    both = observed[:, 1:] & observed[:, :-1]
    return both if np.median(both.sum(axis=1)) >= _FEWEST_PAIRS else seen_changes(observed)


def bridged(
    values: Floats, observed: Bools, loadings: Floats, projection: Floats, grid: Grid
) -> Floats:
    """`values` with each missing cell filled by the factors, and by its own noise's bridge."""
    bridge, known = Bridge(observed, grid), np.where(observed, values, 0)
    filled = known + bridge(known)
    for _ in range(_MOST_IMPUTATIONS):
        fitted = loadings @ (projection @ filled)
        residual = (known - fitted) * observed
        before, filled = filled, np.where(observed, known, fitted + bridge(residual))
        shocks = row_squares(np.diff(residual) * (observed[:, 1:] & observed[:, :-1]))
        shocks = np.where(shocks > 0, shocks, row_squares(known) + 1e-300)  # no two cells adjoin
        if np.mean(row_squares(filled - before) / shocks) < _TOLERANCE:
            break
    return filled
