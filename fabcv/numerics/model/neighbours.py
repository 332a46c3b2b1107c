"""What its neighbours in time or space say of a line's missing cells.

Whitened lines have components that are uncorrelated. Each is regressed on its own neighbours, which
makes a Gaussian Markov field. Its conditional mean is found by conjugate gradients.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.model.conditional import Conditional
from fabcv.numerics.model.constants import CLEAR_ERRORS, GAIN_PER_CELL, NEIGHBOUR_STEPS

_STATIONARY = 0.999  # the most that the slopes on all the neighbours may add up to


def _neighbour_sums(lines: Floats, sides: tuple[int, ...]) -> Floats:
    """(axis, line, cell)."""
    cube, sums = lines.reshape(*sides, -1), np.zeros((len(sides), *sides, lines.shape[1]))
    for axis, part in enumerate(sums):
        total, along = np.moveaxis(part, axis, 0), np.moveaxis(cube, axis, 0)
        total[1:] += along[:-1]
        total[:-1] += along[1:]
    return sums.reshape(len(sides), *lines.shape)


def _correlations(lines: Floats, sides: tuple[int, ...]) -> Floats:
    """Of each cell with its neighbours."""
    products = np.einsum("alc,lc->c", _neighbour_sums(lines, sides), lines)
    return products / (2 * len(sides) * row_squares(lines.T) + 1e-200)


def are_alike(given: Conditional, means: Floats, sides: tuple[int, ...]) -> bool:
    """Whether neighbours go together by more than chance, and so are worth a trial."""
    white = np.sign(given.covariance.pulls(means)) * ~given.gaps.missing
    chi_squared = len(sides) * row_squares(_correlations(white, sides)[None])[0] * len(means)
    by_chance = white.shape[1] + CLEAR_ERRORS * (2 * white.shape[1]) ** 0.5
    return bool(chi_squared - by_chance > GAIN_PER_CELL * white.size)


@dataclass(frozen=True)
class _Field:
    components: Floats  # (cell, component)
    slopes: Floats  # (axis, component)
    residual: Floats  # each component's variance, given its neighbours
    sides: tuple[int, ...]
    present: Bools  # the lines that have any value

    @classmethod
    def of(cls, lines: Floats, root: Floats, axes: Floats, sides: tuple[int, ...]) -> Self:
        """Autocorrelation may be a cell's own, or that of one of the principal `axes`."""
        white = lines @ root
        own = _correlations(white, sides)
        shared = _correlations(white @ axes.T, sides) - axes**2 @ own
        components = root @ linalg.eigh(np.diag(own) + axes.T * shared @ axes)[1].T
        white = lines @ components
        sums = _neighbour_sums(white, sides)
        normal = np.einsum("alc,blc->cab", sums, sums) + 1e-9 * np.eye(len(sides))
        slopes = np.linalg.solve(normal, np.einsum("alc,lc->ca", sums, white)[..., None])[..., 0].T
        slopes /= np.maximum(2 * np.abs(slopes).sum(axis=0) / _STATIONARY, 1)
        left = white - np.einsum("alc,ac->lc", sums, slopes)
        residual = (row_squares(left.T) + 1e-200) / (row_squares(white.T) + 1e-200)
        return cls(components, slopes, residual, sides, row_squares(lines) > 0)

    @cached_property
    def _own(self) -> Floats:
        """A neighbour that is absent is expected at the line's own value times the correlation."""
        absent = 2 - _neighbour_sums(self.present[:, None] * 1.0, self.sides)[..., 0]
        total = 2 * self.slopes.sum(axis=0)
        return 1 - absent.T @ (self.slopes * total / (1 + np.sqrt(1 - total**2)))

    def pulls(self, lines: Floats) -> Floats:
        white = lines @ self.components
        sums = np.einsum("alc,ac->lc", _neighbour_sums(white, self.sides), self.slopes)
        return (white * self._own - sums) @ (self.components / self.residual).T


def with_neighbours(given: Conditional, means: Floats, sides: tuple[int, ...]) -> Floats:
    """From the `means` that each line has alone. An empty line is 0, and stays so."""
    precision = given.covariance.precision
    units = np.sqrt(np.diag(precision))
    sizes, axes = linalg.eigh(precision / np.outer(units, units))
    root = units[:, None] * (axes.T * np.sqrt(np.maximum(sizes, 0)) @ axes)
    for _ in range(2):  # the first means are too rough to show all of the autocorrelation
        field = _Field.of(means, root, axes, sides)
        rest = -field.pulls(means) * field.present[:, None]
        direction, size = np.zeros_like(means), 1.0
        for _ in range(NEIGHBOUR_STEPS):
            alone = given.times(rest)
            before, size = size, np.vdot(rest, alone)
            direction = alone + size / before * direction
            change = field.pulls(direction) * field.present[:, None]
            if not (curvature := np.vdot(direction, change)) > 1e-200:
                break
            means = means + size / curvature * direction
            rest -= size / curvature * change
    return means
