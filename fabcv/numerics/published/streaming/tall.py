"""What a tile of observations adds to a fit: its products, and its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_chunks, row_squares, subtract_product
from fabcv.numerics.data.chunked import FaultyTile
from fabcv.numerics.data.submatrix import Submatrix, Sums
from fabcv.numerics.linalg.masked import normal_matrices
from fabcv.numerics.published.estimators.scores import least_squares_scores

_MOST_DIFFERING = 64


def observed_in(values: Floats) -> Bools | None:
    """None if every cell is."""
    with np.errstate(all="ignore"):
        complete = values.dtype.kind != "f" or np.isfinite(values.sum())
    if not complete and np.isinf(values).any():
        raise FaultyTile
    return None if complete or not (missing := np.isnan(values)).any() else ~missing


@dataclass(frozen=True)
class Tile:
    source: Submatrix  # the variables that are fitted, in the observations that have any value
    terms: Floats
    observed: Bools | None  # in all of the tile

    def in_place(self, values: Floats) -> Floats:
        """(..., observation of the tile), with NaN in the empty ones."""
        if self.source.columns is None:
            return values
        full = np.full((*values.shape[:-1], self.source.values.shape[1]), np.nan)
        full[..., self.source.columns] = values
        return full


@dataclass(frozen=True)
class Reader:
    """Takes a tile as the sample was taken."""

    rows: Ints
    intercept: bool

    def __call__(self, values: Any, covariates: Floats) -> Tile:
        values = np.asarray(values).reshape(len(values), -1)
        observed = observed_in(values)
        present = None
        if observed is not None and not (any_value := observed[self.rows].any(axis=0)).all():
            present = np.flatnonzero(any_value)
        source = Submatrix(values, self.rows, present)
        terms = np.ones((self.intercept + len(covariates), values.shape[1]))
        terms[int(self.intercept) :] = covariates.reshape(len(covariates), values.shape[1])
        terms = np.nan_to_num(terms if present is None else terms[:, present], posinf=0, neginf=0)
        return Tile(source, terms, observed)


def _products(terms: Floats, values: Floats) -> Floats:
    across = values @ terms.T
    return np.block([[terms @ terms.T, across.T], [across, values @ values.T]])


@dataclass(frozen=True)
class Whitener:
    """The sample's model of the data: its known effects, every detectable factor, and its noise."""

    read: Reader
    coefficients: Floats  # (variable, term)
    to_basis: Floats  # takes the terms to ones that are about orthogonal
    deviations: Floats  # of the noise
    axes: Floats  # (variable, factor): orthonormal, for the variables over their deviations
    strengths: Floats  # the signal's variance along those
    total_variance: Floats
    constants: Floats  # what each variable that was set aside is in the sample, and else infinite
    seed: np.random.SeedSequence
    usual_variance: float  # 0 if the data has no noise

    def _impute(self, values: Floats, seen: Bools, rng: np.random.Generator) -> None:
        """Draws the missing cells from the model, in place."""
        k = len(self.strengths)
        for part in row_chunks(values.shape[1], max(k * k, len(values)), min_rows=256):
            known, some = seen[:, part].T, values[:, part].T
            normal = normal_matrices(known, self.axes.T) + np.diag(1 / self.strengths)
            shocks = np.linalg.cholesky(normal) @ rng.standard_normal((len(some), k, 1))
            both = np.linalg.solve(normal, np.dstack([(some @ self.axes)[..., None], shocks]))
            squares = row_squares((some - both[..., 0] @ self.axes.T) * known)
            dof = np.maximum(known.sum(axis=1) - k, 0)
            sizes = np.sqrt((squares + 2 * self.usual_variance) / (dof + 2))
            drawn = (both[..., 0] + sizes[:, None] * both[..., 1]) @ self.axes.T
            where = np.nonzero(~known)
            some[where] = drawn[where] + sizes[where[0]] * rng.standard_normal(len(where[0]))

    def whitened(self, tile: Tile, number: int) -> tuple[Floats, Floats, Floats]:
        """The terms, the values, and each observation's standardised sum of squares."""
        values = tile.source.take()
        subtract_product(values, self.coefficients, tile.terms)
        values /= self.deviations[:, None]
        if tile.observed is not None:
            values[~(seen := ~np.isnan(values))] = 0
        sizes = np.einsum("i,ij,ij->j", self.deviations**2 / self.total_variance, values, values)
        if tile.observed is not None:
            self._impute(
                values, seen, np.random.default_rng([*self.seed.generate_state(4), number])
            )
        return self.to_basis @ tile.terms, values, sizes

    def _differing(self, values: Floats) -> list[tuple[int, Ints]]:
        """Where the variables that the sample showed as constant or empty are not."""
        found = []
        for row in np.flatnonzero(~np.isinf(self.constants)):
            at = np.flatnonzero((values[row] != self.constants[row]) & ~np.isnan(values[row]))
            found += [(int(row), at[:: 1 + len(at) // _MOST_DIFFERING])] * bool(at.size)
        return found

    def __call__(self, values: Any, own: tuple[int, Floats]) -> tuple[Sums, Any]:
        tile = self.read(values, own[1])
        source, (size, count) = tile.source, tile.source.values.shape
        sums: Sums = {
            "seen": np.full(size, count) if tile.observed is None else tile.observed.sum(1)
        }
        found = np.empty(0)
        if source.shape[1]:
            terms, white, found = self.whitened(tile, own[0])
            sums |= {"white": _products(terms, white), "totals": white.sum(axis=1)}
        return sums, (tile.in_place(found), self._differing(source.values))


@dataclass(frozen=True)
class Scorer:
    read: Reader
    effects: Floats
    loadings: Floats
    weights: Floats
    variance: Floats

    def __call__(self, values: Any, covariates: Floats) -> tuple[Sums, Floats]:
        tile, found = self.read(values, covariates), np.empty((self.loadings.shape[1], 0))
        if tile.source.shape[1]:
            found = least_squares_scores(
                tile.source, self.effects, tile.terms, self.loadings, self.weights, self.variance,
                has_missing=tile.observed is not None,
            )  # fmt: skip
        return {}, tile.in_place(found)
