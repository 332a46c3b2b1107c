"""What a tile of observations adds to a fit: its products once it is whitened, and its scores."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_chunks, row_squares, subtract_product
from fabcv.numerics.data.bridge import bridged
from fabcv.numerics.data.chunked import FaultyTile, Sums
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import normal_matrices
from fabcv.numerics.noise import policy, posterior
from fabcv.numerics.noise.counts import sizes_of
from fabcv.numerics.noise.persistence import Damping, Persistence
from fabcv.numerics.published.estimators.scores import least_squares_scores

_FEWEST_FILTERED = policy.LONGEST_FILTER + 4  # observations
_MOST_DIFFERING = 64


def observed_in(values: Floats, *, counts: bool) -> Bools | None:
    """None if every cell is."""
    with np.errstate(all="ignore"):
        complete = values.dtype.kind != "f" or np.isfinite(values.sum())
    if (not complete and np.isinf(values).any()) or (counts and (values < 0).any()):
        raise FaultyTile
    return None if complete or not (missing := np.isnan(values)).any() else ~missing


@dataclass(frozen=True)
class Tile:
    source: Submatrix  # the variables that are fitted, in the observations that have any value
    terms: Floats
    grid: Grid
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
    counted: Ints | None = None  # for counts: the variables that sizes come from
    usual: Floats | None = None
    pseudocount: float | None = None

    def __call__(self, values: Any, covariates: Floats) -> Tile:
        shape, values = values.shape[1:], np.asarray(values).reshape(len(values), -1)
        observed = observed_in(values, counts=self.usual is not None)
        present = None
        if observed is not None and not (any_value := observed[self.rows].any(axis=0)).all():
            present = np.flatnonzero(any_value)
        source = Submatrix(values, self.rows, present)
        if self.usual is not None and self.counted is not None and source.shape[1]:
            sizes = sizes_of(replace(source, rows=self.counted), self.usual, self.pseudocount)
            source = source.linked(self.pseudocount, sizes)
        terms = np.ones((self.intercept + len(covariates), values.shape[1]))
        terms[int(self.intercept) :] = covariates.reshape(len(covariates), values.shape[1])
        terms = np.nan_to_num(terms if present is None else terms[:, present], posinf=0, neginf=0)
        return Tile(source, terms, Grid.of(shape, present), observed)


def _filter_for(persistence: Persistence, grid: Grid, count: int) -> Persistence:
    if not isinstance(persistence, Damping):
        return persistence
    sides = grid.shape if len(grid.shape) > 1 else (count,)
    pairs = zip(sides, persistence.spectrum.shape, strict=True)
    return Damping(persistence.spectrum[np.ix_(*(np.arange(n) * m // n for n, m in pairs))], grid)


def _products(terms: Floats, values: Floats) -> Floats:
    across = values @ terms.T
    return np.block([[terms @ terms.T, across.T], [across, values @ values.T]])


@dataclass(frozen=True)
class Whitener:
    """The sample's model of the data: its known effects, every detectable factor, and its noise."""

    read: Reader
    coefficients: Floats  # (variable, term)
    to_basis: Floats  # takes the terms to ones that are about orthogonal
    deviations: Floats  # of the noise, after any filter
    axes: Floats  # (variable, factor): orthonormal, for the variables over their deviations
    strengths: Floats  # the signal's variance along those
    persistence: Persistence | None
    total_variance: Floats
    constants: Floats  # what each variable that was set aside is in the sample, and else infinite
    seed: np.random.SeedSequence
    # An observation is divided by the root of 1 + `evened` × (its level / `usual_level` − 1). One
    # with a wild cell has so high a level that this tames the cell too.
    evened: float = 0.0
    usual_level: float = 1.0

    def _filled(self, values: Floats, seen: Bools, rng: np.random.Generator) -> Floats:
        """Draws the missing cells from the model, in place. Gives the residual sums of squares."""
        k, squares = len(self.strengths), np.empty(values.shape[1])
        for part in row_chunks(values.shape[1], max(k * k, len(values)), min_rows=256):
            known, some = seen[:, part].T, values[:, part].T
            normal = normal_matrices(known, self.axes.T) + np.diag(1 / self.strengths)
            shocks = np.linalg.cholesky(normal) @ rng.standard_normal((len(some), k, 1))
            both = np.linalg.solve(normal, np.dstack([(some @ self.axes)[..., None], shocks]))
            squares[part] = row_squares((some - both[..., 0] @ self.axes.T) * known)
            dof = np.maximum(known.sum(axis=1) - k, 0)
            sizes = np.sqrt((squares[part] + 2 * self.usual_level) / (dof + 2))
            drawn = (both[..., 0] + sizes[:, None] * both[..., 1]) @ self.axes.T
            where = np.nonzero(~known)
            some[where] = drawn[where] + sizes[where[0]] * rng.standard_normal(len(where[0]))
        return squares

    def whitened(self, tile: Tile, number: int, sums: Sums) -> tuple[Floats, Floats, Floats]:
        """The terms, the values, and each observation's size, mean squared residual and dof."""
        values, terms = tile.source.take(slice(None)), self.to_basis @ tile.terms
        subtract_product(values, self.coefficients, tile.terms)
        values /= self.deviations[:, None]
        seen = None if tile.observed is None else ~np.isnan(values)
        if seen is not None:
            values[~seen] = 0
        found, first = np.zeros((3, values.shape[1])), 0
        if not self.evened:  # which the check for outliers needs
            shares = self.deviations**2 / self.total_variance
            found[0] = np.einsum("i,ij,ij->j", shares, values, values)
        if self.persistence is not None:
            if seen is not None:
                values = bridged(values, seen, self.axes, self.axes.T, tile.grid)
            sums["raw"] = _products(terms, values)
            if values.shape[1] < _FEWEST_FILTERED:
                return terms[:, :0], values[:, :0], found
            if first := int(self.persistence.differenced):  # each series has its own drift
                terms = np.vstack([terms, np.arange(values.shape[1]) * np.abs(terms).mean()])
                seen = None if seen is None else seen[:, 1:] & seen[:, :-1]
            remove = _filter_for(self.persistence, tile.grid, values.shape[1]).remove
            values, terms = remove(values), remove(terms)
        if seen is None:
            squares = np.einsum("ij,ij->j", values, values) - row_squares((self.axes.T @ values).T)
        else:
            values *= seen
            rng = np.random.default_rng([*self.seed.generate_state(4), number])
            squares = self._filled(values, seen, rng)
        dof = np.maximum(
            (len(values) if seen is None else seen.sum(axis=0)) - self.axes.shape[1], 0
        )
        found[1, first:], found[2, first:] = np.maximum(squares, 0) / np.maximum(dof, 1), dof
        if self.evened:
            levels = np.where(dof > 0, found[1, first:] / self.usual_level, 1)
            scales = (1 + self.evened * (levels - 1) + 1e-2 * self.evened) ** -0.5
            values *= scales
            terms = terms * scales
        return terms, values, found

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
        found = np.zeros((4, source.shape[1]))
        if source.shape[1]:
            terms, white, found[:3] = self.whitened(tile, own[0], sums)
            if white.size:
                sums |= {"white": _products(terms, white), "totals": white.sum(axis=1)}
                sums["count"] = white.shape[1]
            sizes = None if source.link is None else source.link.sizes
            found[3] = (
                1 if sizes is None else sizes[... if source.columns is None else source.columns]
            )
            if self.read.counted is not None:
                counts = replace(source, rows=self.read.counted, link=None)
                sums["counts"] = np.array(counts.row_sums(found[3]))
        return sums, (tile.in_place(found), self._differing(source.values))


@dataclass(frozen=True)
class Scorer:
    """Gives least-squares scores, or with `scoring.levels` what `posterior.measure` finds."""

    read: Reader
    scoring: posterior.Scoring
    variance: Floats
    persists: bool

    def __call__(self, values: Any, covariates: Floats) -> tuple[Sums, Floats]:
        tile, scoring = self.read(values, covariates), self.scoring
        source: Any = tile.source
        if not source.shape[1]:
            found = np.empty((scoring.loadings.shape[1] + 2 * (scoring.levels is not None), 0))
        elif scoring.levels is None:
            found = least_squares_scores(
                source, scoring.effects, tile.terms, scoring.loadings, scoring.weights,
                self.variance, has_missing=tile.observed is not None,
            )  # fmt: skip
        else:
            if self.persists and tile.observed is not None:
                source = posterior.completed(source, tile.terms, scoring, tile.grid)
            measured = posterior.measure(source, tile.terms, scoring)
            found = np.vstack([measured.coordinates, measured.squares, measured.dof])
        return {}, tile.in_place(found)
