"""The working copy from which the noise is estimated, with its wild and missing cells replaced."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, as_float, row_chunks, row_squares
from fabcv.numerics.linalg.masked import regress, ridge_for, scores_of
from fabcv.numerics.noise import policy
from fabcv.numerics.parallel import imap, stop_if_cancelled

_EXACT_UP_TO = 300  # on the short side. Beyond that, subspace iteration is cheaper than a Gram.
_SAMPLED = 2000


@dataclass
class Sums:
    """Of the squared whitened residuals in the observed cells."""

    by_variable: Floats
    by_observation: Floats
    fourth_powers: Floats | None  # by observation


class Cells:
    """It writes to `values` (variable, observation), whose missing cells may hold any number."""

    def __init__(self, values: Floats, observed: Bools | None) -> None:
        self.values, self.observed, self.shape = values, observed, values.shape
        n_variables, count = self.shape
        self.counts = (
            (np.full(n_variables, count), np.full(count, n_variables))
            if observed is None
            else (observed.sum(axis=1), observed.sum(axis=0))
        )
        self._long, self._wide = n_variables < count, n_variables >= count
        parts = row_chunks(max(self.shape), min(self.shape), min_rows=256)
        self._tiles = [(slice(None), part) if self._long else (part, slice(None)) for part in parts]
        self._kept = np.sqrt(max(1, count / policy.ENOUGH_EACH))
        by_chance = -scipy.special.stdtrit(
            np.maximum(np.unique(self.counts[0]) / 2, 1), policy.FALSE_ALARMS / values.size / 2
        )[np.unique(self.counts[0], return_inverse=True)[1]]
        self._limits = np.maximum(by_chance, self._kept)
        self.wild, self._originals = np.empty(0, int), np.empty(0)  # flat positions
        self._basis: Floats | None = None

    def start(self, centred: bool) -> tuple[Floats, Floats]:
        """Each variable's variance and each observation's mean square, from the usual cells."""
        sample = np.array(self.values[:, :: -(-self.shape[1] // _SAMPLED)], float)
        counts = np.full(len(sample), sample.shape[1])
        if self.observed is not None:
            seen = self.observed[:, :: -(-self.shape[1] // _SAMPLED)]
            sample[~seen], counts = np.inf, seen.sum(axis=1)

        def quantile(rows: Floats, share: float) -> Floats:
            places = (share * np.maximum(counts - 1, 0)).round().astype(int)
            found = np.sort(rows, axis=1)[np.arange(len(rows)), places]
            return np.where(counts > 0, found, 0)

        middle = quantile(sample, 0.5) * centred
        deviation = quantile(np.abs(sample - middle[:, None]), 0.9) / 1.645
        plain = np.sqrt(
            np.einsum("ij,ij->i", self.values, self.values, dtype=float) / self.counts[0]
        )
        # In a variable that is nearly always the same, the other values are all that it says.
        tied = deviation <= 1e-12 * np.abs(middle)
        self._limits[tied] = np.inf
        deviation = np.where(tied, np.where(plain > 0, plain, 1), deviation)
        ones = np.ones(self.shape[1])
        sums = self.residuals(1 / deviation, ones, (middle / deviation)[:, None], ones[None])
        variance = np.maximum(sums.by_variable / self.counts[0], 1e-3) * deviation**2
        return variance, sums.by_observation / np.maximum(self.counts[1], 1)

    def _whitened(self, tile: tuple[slice, slice], rows: Floats, columns: Floats) -> Floats:
        stop_if_cancelled()
        white = self.values[tile] * columns[tile[1]]
        white *= rows[tile[0], None]
        return white

    def times(self, rows: Floats, columns: Floats, basis: Floats) -> Floats:
        """The whitened matrix times the transpose of `basis` (direction, observation)."""
        found = np.zeros((self.shape[0], len(basis)))
        for some, these in self._tiles:
            found[some] += as_float(self.values[some, these]) @ (basis[:, these] * columns[these]).T
        return found * rows[:, None]

    def under(self, rows: Floats, columns: Floats, basis: Floats) -> Floats:
        """`basis` (direction, variable) times the whitened matrix."""
        found, weighted = np.zeros((len(basis), self.shape[1])), basis * rows
        for tile in self._tiles:
            found[:, tile[1]] += weighted[:, tile[0]] @ as_float(self.values[tile])
        found *= columns
        return found

    def observation_products(self, rows: Floats) -> Floats:
        """Their sums over the variables, which are many."""
        sums, ones = np.zeros((self.shape[1],) * 2), np.ones(self.shape[1])
        for white in (self._whitened(tile, rows, ones) for tile in self._tiles):
            sums += white.T @ white
        return sums

    def leading(
        self, rows: Floats, columns: Floats, effects: Floats, terms: Floats, count: int
    ) -> tuple[Floats, Floats, float]:
        """Squared singular values and vectors on the short side, and the whole sum of squares."""

        def products(basis: Floats | None, tile: tuple[slice, slice]) -> tuple[Floats, float]:
            white = self._whitened(tile, rows, columns)
            white -= np.dot(effects[tile[0]], terms[:, tile[1]])
            white = white if self._long else white.T
            if basis is None:
                return white @ white.T, 0
            return basis @ white @ white.T, row_squares(white).sum()

        short = min(self.shape)
        exact, passes = short <= _EXACT_UP_TO, 1
        if not exact and self._basis is None:
            self._basis, passes = np.random.default_rng(0).standard_normal((count + 8, short)), 3
        for _ in range(passes):
            basis = None if exact else np.linalg.qr(np.asarray(self._basis).T)[0].T
            image, total = np.zeros((short if basis is None else len(basis), short)), 0.0
            for part, squares in imap(partial(products, basis), self._tiles):
                image += part
                total += squares
            if basis is None:
                return *linalg.leading_eigenpairs(image, count), float(np.trace(image))
            # Nyström's approximation gets half a step more from the same pass.
            sizes, turn = linalg.eigh(image @ basis.T)
            halved = turn @ image / np.sqrt(np.maximum(sizes, 1e-15 * sizes[0]))[:, None]
            _, values, self._basis = linalg.svd(halved)
        return values[:count] ** 2, np.asarray(self._basis)[:count], total

    def fitted(
        self,
        rows: Floats,
        columns: Floats,
        basis: Floats,
        n_terms: int,
        sizes: Floats,
        noise: float,
    ) -> tuple[Floats, Floats]:
        """Coefficients on the orthonormal `basis` of terms and factors, and that basis, refined."""
        coefficients = self.times(rows, columns, basis)
        if self.observed is None:
            return coefficients, basis
        # Filled cells hold the last round's errors, so the observed ones alone are used.
        white = self._whitened((slice(None), slice(None)), rows, columns) * self.observed
        seen, level = self.observed[None], np.array([noise])
        ridge = np.hstack([np.zeros((1, n_terms)), ridge_for(sizes[None], level, len(white))])
        if len(sizes):
            rest = (white - coefficients[:, :n_terms] @ basis[:n_terms]) * self.observed
            scores = scores_of(
                rest[None], seen, coefficients[None, :, n_terms:], level, len(columns)
            )
            basis = np.linalg.qr(np.vstack([basis[:n_terms], scores[0]]).T)[0].T
        return regress(white[None], seen, basis[None], ridge)[0], basis

    def residuals(self, rows: Floats, columns: Floats, left: Floats, right: Floats) -> Sums:
        """Replaces the wild and the missing cells anew, given the whitened fit `left @ right`."""
        self.values.flat[self.wild] = self._originals

        def of_tile(tile: tuple[slice, slice]) -> tuple[Floats, ...]:
            (some, these), cells = tile, self.values[tile]
            residual = self._whitened(tile, rows, columns)
            residual -= np.dot(left[some], right[:, these])
            if self.observed is not None:
                missing = ~self.observed[tile]
                cells -= residual * missing / rows[some, None] / columns[these]
                residual[missing] = 0
            squares, i, j = residual * residual, *np.empty((2, 0), int)
            if (squares.max(axis=1) > self._limits[some] ** 2).any():
                i, j = np.nonzero(squares > self._limits[some, None] ** 2)
            originals, fitted = (
                cells[i, j],
                np.einsum("ik,ki->i", left[some][i], right[:, these][:, j]),
            )
            kept = fitted + np.copysign(self._kept, residual[i, j])
            cells[i, j], squares[i, j] = kept / rows[some][i] / columns[these][j], self._kept**2
            wild = (i + (some.start or 0)) * self.shape[1] + j + (these.start or 0)
            fourths = np.einsum("ij,ij->j", squares, squares)
            return squares.sum(axis=1), squares.sum(axis=0), fourths, wild, originals

        *parts, wild, originals = zip(*imap(of_tile, self._tiles), strict=True)
        across: Any
        along: Any
        across, along = (sum, np.concatenate) if self._long else (np.concatenate, sum)
        sums = Sums(across(parts[0]), along(parts[1]), along(parts[2]))
        self.wild = np.concatenate(wild)
        self._originals = np.concatenate(originals)
        return sums

    def restore(self) -> None:
        self.values.flat[self.wild] = self._originals
