"""Each cell, predicted from the others. This needs no rank."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares
from fabcv.numerics.linalg.masked import solve_masked
from fabcv.numerics.model.constants import LEAST_EIGENVALUE, MOST_COMPONENTS
from fabcv.numerics.theory import spikes

ROUNDING = 1e-13  # of the largest eigenvalue of a Gram matrix


@dataclass(frozen=True)
class Predictor:
    """Of the cells of a line, which is a variable or an observation, from the rest of that line."""

    basis: Floats  # (component, cell), orthonormal
    gains: Floats  # each component's share of signal

    @cached_property
    def free(self) -> Floats:
        """One less each cell's leverage."""
        return np.maximum(1 - self.gains @ self.basis**2, ROUNDING**0.5)

    def fitted(self, lines: Floats, seen: Bools | None = None) -> Floats:
        """The signal's conditional mean. `lines` hold 0 where they are not `seen`."""
        along = lines @ self.basis.T
        if seen is None or not len(self.gains):
            return (along * self.gains) @ self.basis
        gappy, found = np.flatnonzero(~seen.all(axis=1)), along * self.gains
        for chunk in row_chunks(len(gappy), len(self.gains) ** 2, min_rows=256):
            rows = gappy[chunk]
            penalty = np.tile(1 / self.gains - 1 + ROUNDING**0.5, (1, len(rows), 1))
            found[rows] = solve_masked(
                seen[None, rows], self.basis[None], penalty, along[None, rows]
            )
        return found @ self.basis


@dataclass(frozen=True)
class Decomposition:
    """The SVD of a whitened matrix (variable, observation), less its known effects."""

    left: Floats  # (component, variable)
    squares: Floats
    right: Floats  # (component, observation)
    terms: Floats  # (term, observation), orthonormal

    @classmethod
    def of(cls, white: Floats, terms: Floats) -> Self:
        dof = white.shape[1] - len(terms)
        short = white if len(white) <= dof else white.T
        squares, vectors = (part[:dof] for part in linalg.eigh(short @ short.T))
        squares = np.maximum(squares, ROUNDING * squares[0] + 1e-200)
        others = (vectors / np.sqrt(squares)[:, None]) @ short
        left, right = (vectors, others) if short is white else (others, vectors)
        return cls(left, squares, right, terms)

    @cached_property
    def ridge(self) -> float:
        return float(np.median(self.squares))

    def held_out(self, *, damped: bool = False) -> Floats:
        """Each cell less its ridge regression, which is learned without its row and its column.

        This is Owen and Perry's BCV with one cell held out, which has a closed form. A column that
        the known effects nearly fix gets huge residuals, unless they are `damped`.
        """
        rest = self.ridge / (self.squares + self.ridge)
        residuals = (self.left.T * (rest * np.sqrt(self.squares))) @ self.right
        by_variable = 1 - (1 - rest) @ self.left**2
        free = np.maximum(1 - row_squares(self.terms.T), ROUNDING**0.5)
        lowest = rest[0] * (1 if damped else free)
        by_observation = np.maximum(free - (1 - rest) @ self.right**2, lowest)
        divisors = np.square(residuals)
        divisors /= self.ridge
        divisors += np.outer(np.maximum(by_variable, rest[0]), by_observation)
        return np.divide(residuals, divisors, out=residuals)

    def without_twins(self, residuals: Floats) -> Floats:
        """Held-out `residuals`, had each variable's closest partner been held out too.

        What only two variables share is noise. Else near copies would seem free of it, and become
        factors. Only variables of high leverage can have a partner that matters.
        """
        shares = self.squares / (self.squares + self.ridge)
        rows = np.argsort(-(shares @ self.left**2))[: 2 * len(shares)]
        hat = (self.left[:, rows].T * shares) @ self.left[:, rows]
        slopes = hat / np.maximum(1 - np.diag(hat), 1 - shares[0])[:, None]
        np.fill_diagonal(slopes, 0)
        mutual = slopes * slopes.T
        pairs = np.arange(len(rows)), mutual.argmax(axis=1)
        found = residuals.copy()
        found[rows] += slopes[pairs][:, None] * residuals[rows[pairs[1]]]
        found[rows] /= np.maximum(1 - mutual[pairs], ROUNDING)[:, None]
        return found

    @cached_property
    def gains(self) -> Floats:
        """Of the components that stand out."""
        sides = sorted([self.left.shape[1], self.right.shape[1] - len(self.terms)])
        edge = self.ridge * max(spikes.edge_over_median(sides[0] / sides[1]), LEAST_EIGENVALUE)
        excess = self.squares - max(edge, self.squares[MOST_COMPONENTS:].max(initial=0))
        return excess[excess > 0] / (excess[excess > 0] + self.ridge)

    @cached_property
    def of_observations(self) -> Predictor:
        return Predictor(np.ascontiguousarray(self.left[: len(self.gains)]), self.gains)

    @cached_property
    def of_variables(self) -> Predictor:
        basis = np.vstack([self.terms, self.right[: len(self.gains)]])
        return Predictor(basis, np.append(np.ones(len(self.terms)), self.gains))
