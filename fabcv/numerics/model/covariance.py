"""The covariance that new lines will have. A line is an observation, or else a variable."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.model.constants import MOST_COMPONENTS
from fabcv.numerics.model.whitening import SHORT

_LEAST_VARIANCE = 1e-10  # of the largest
_SPACINGS = 4
_UNKNOWN = 100  # times the largest variance: that of a line's own known effects


def held_out_variances(squares: Floats, count: int, size: int) -> Floats:
    """Along the eigenvectors of `count` lines of this `size`, from their own sums of squares.

    A line that helped to make an eigenvector lies too near it or too far from it, by its leverage.
    Ledoit and Péché (2011) give that from the eigenvalues, smoothed here over n^(-1/3) of each. In
    a square matrix the last ones lie far apart, and are smoothed further.
    """
    apart = _SPACINGS / (np.arange(len(squares), 0, -1) + abs(count - size))
    points = squares * (1 + 1j * np.hypot(count ** (-1 / 3), apart))
    leverages = (squares / (squares - points[:, None])).sum(axis=1) / count
    return squares * np.hypot(1, apart) / count / np.abs(1 - leverages) ** 2


@dataclass(frozen=True)
class Covariance:
    """Of cells over their `scales`: `variances` along the rows of `basis`, and else `rest`."""

    scales: Floats
    basis: Floats
    variances: Floats
    rest: float
    effects: int = 0  # so many of the first rows are known effects, which each line has its own of

    @classmethod
    def of(cls, parts: Floats, scales: Floats, count: int, terms: Floats) -> Self:
        """From lines that are worth `count`. `terms` are orthonormal, over the scaled cells.

        Each line is the sum of its `parts`, which are uncorrelated: its means, and drawn errors.
        """
        parts = parts / scales
        parts -= parts @ terms.T @ terms
        free, white = len(scales) - len(terms), parts.sum(axis=0)
        short = parts.reshape(-1, len(scales)).T if free <= count else white
        gram = short @ short.T
        if free <= count:  # the terms come last, also after directions that have no variance
            gram -= np.trace(gram) * terms.T @ terms
        squares, vectors = (part[: min(free, count)] for part in linalg.eigh(gram))
        squares = np.maximum(squares, _LEAST_VARIANCE * squares[0] + 1e-200)
        variances, weights = held_out_variances(squares, count, free), np.ones(len(squares))
        kept = len(squares) if free <= min(count, SHORT) else min(len(squares), MOST_COMPONENTS)
        if free > count:  # how far each line lies from the span of the others
            beyond = np.mean(1 / ((1 / squares) @ vectors**2).clip(1e-200)) / (free - count + 1)
            variances, weights = np.append(variances, beyond), np.append(weights, free - count)
            vectors = vectors[:kept] @ white / np.sqrt(squares[:kept, None])
        variances = scipy.optimize.isotonic_regression(
            variances, weights=weights, increasing=False
        ).x
        variances = np.maximum(variances, _LEAST_VARIANCE * variances[0])
        tail = slice(min(kept, len(variances) - 1), None)
        rest = float(np.average(variances[tail], weights=weights[tail]))
        variances = np.append(np.full(len(terms), _UNKNOWN * variances[0]), variances[:kept])
        return cls(scales, np.vstack([terms, vectors[:kept]]), variances, rest, len(terms))

    @property
    def is_whole(self) -> bool:
        """Whether `basis` spans every cell."""
        return len(self.basis) == len(self.scales)

    def _by_spectrum(self, lines: Floats, along: Floats, rest: float) -> Floats:
        if self.is_whole:
            return (lines @ self.basis.T * along) @ self.basis
        return rest * lines + (lines @ self.basis.T * (along - rest)) @ self.basis

    def dense(self) -> Floats:
        roots = (
            self.basis * self.scales * np.sqrt(np.maximum(self.variances - self.rest, 0))[:, None]
        )
        found = roots.T @ roots
        np.fill_diagonal(found, self.diagonal)
        return found

    def pulls(self, lines: Floats) -> Floats:
        """Times the precision: each cell's residual on the others, over its variance."""
        if self.is_whole:
            return lines @ self.precision
        white = self._by_spectrum(lines / self.scales, 1 / self.variances, 1 / self.rest)
        return white / self.scales

    @cached_property
    def precision(self) -> Floats:
        inverse = self._by_spectrum(np.diag(1 / self.scales), 1 / self.variances, 1 / self.rest)
        return inverse / self.scales

    @cached_property
    def diagonal(self) -> Floats:
        return (self.rest + (self.variances - self.rest) @ self.basis**2) * self.scales**2

    @cached_property
    def unpredictable(self) -> Floats:
        """Each cell's variance, given all the others."""
        outside = np.maximum(1 - row_squares(self.basis.T), 0) / self.rest
        return self.scales**2 / (outside + (1 / self.variances) @ self.basis**2)

    @property
    def log_determinant(self) -> float:
        logs = np.log(self.variances / self.rest).sum() + len(self.scales) * np.log(self.rest)
        return float(logs + 2 * np.log(self.scales).sum())

    def coloured(self, noise: Floats) -> Floats:
        """From white noise, lines with this covariance and no known effects."""
        roots = np.sqrt(self.variances) * (np.arange(len(self.basis)) >= self.effects)
        return self._by_spectrum(noise, roots, self.rest**0.5) * self.scales

    def with_diagonal(self, variances: Floats) -> Self:
        """The same correlations."""
        return replace(self, scales=self.scales * np.sqrt(variances / self.diagonal))
