"""Mostly zero data less its known effects, which are of low rank and so leave it sparse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints, row_chunks, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.design import Design, Projection, Removed, random_signs, rotate_randomly
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.linalg.product_svd import EXACTLY, ProductSVD
from fabcv.numerics.theory import spikes

# Sums of squares are found as differences, so a variable is flat at a larger share than usual.
_FLAT = 1e-12
_FIRST_VALUES, _MOST_VALUES, _ROUGH_STEPS, _NEAR = 24, 400, 4, 1.5


@dataclass(frozen=True)
class Rotated:
    """Some rows of an operator, with the observations rotated and reduced as dense data's are."""

    unrotated: Operator
    signs: Floats
    projection: Projection | None
    columns: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return self.unrotated.shape[0], len(self.columns)

    def _turned(self, rows: Floats) -> Floats:
        rows = rotate_randomly(rows, self.signs)
        rows = rows if self.projection is None else self.projection.remove(rows, reduce=True)[0]
        return rows[:, self.columns]

    def under(self, vectors: Floats) -> Floats:
        return self._turned(self.unrotated.under(vectors))

    def times(self, vectors: Floats) -> Floats:
        full = np.zeros((len(vectors), len(self.signs)))
        full[:, self.columns] = vectors
        if self.projection is not None:
            full = self.projection.restored(full[:, : self.projection.dof])
        return self.unrotated.times(scipy.fft.idct(full, norm="ortho") * self.signs)

    def squares(self) -> Floats:
        """A few dense rows at a time."""
        positions = np.arange(self.shape[0])
        parts = row_chunks(*self.unrotated.shape, min_rows=2**22 // len(self.signs) + 1)
        return np.hstack(
            [row_squares(self._turned(self.unrotated.dense(positions[p]))) for p in parts]
        )

    def squares_in(self, columns: Ints) -> Floats:
        return self.part(columns=columns).squares()

    def part(self, rows: Ints | None = None, columns: Ints | None = None) -> "Rotated":
        unrotated = self.unrotated if rows is None else self.unrotated.part(rows)
        these = self.columns if columns is None else self.columns[columns]
        return Rotated(unrotated, self.signs, self.projection, these)


@dataclass
class SparseMatrix:
    """Ready to be fitted, by products alone."""

    residuals: Operator  # (variable, observation)
    reduced: Operator | Rotated | None  # with one column for each degree of freedom, for BCV
    dof: int
    variance: Floats
    squares: Floats
    has_missing = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.variance), self.dof

    @cached_property
    def _solver(self) -> ProductSVD:
        return ProductSVD(self.residuals, EXACTLY)

    def solver(self) -> ProductSVD:
        return self._solver

    @cached_property
    def standardised_spectrum(self) -> Floats:
        """Roughly, and only until it comes near that of noise."""
        count, most = _FIRST_VALUES, min(_MOST_VALUES, *self.shape)
        edge = spikes.bulk_edge(self.shape[0] / self.dof) * self.dof
        while True:
            values = self._solver.eigenpairs(
                self.variance**-0.5, min(count, most), steps=_ROUGH_STEPS
            )[0]
            if count >= most or values[-_FIRST_VALUES // 4 :].max() < _NEAR * edge:
                return values / self.dof
            count *= 2

    def mean_squares(self) -> Floats:
        return self.squares / self.dof

    def without_missing(self) -> CompleteMatrix:
        """Dense, as is `compact`. No method that `Settings.by_products` lets in needs them."""
        whole = self.residuals.dense(np.arange(self.shape[0]))
        return CompleteMatrix.of(whole, self.dof, centred=bool(len(self.residuals.left)))

    @property
    def compact(self) -> Floats:
        return self.without_missing().compact

    def comparable_rows(self) -> tuple[Floats, int]:
        """A few random mixtures of the observations, in which copies are still copies."""
        mixtures = np.random.default_rng(0).standard_normal((4, self.residuals.shape[1]))
        return self.residuals.times(mixtures, exact=True).T, 4


def _reduced(residuals: Operator, projection: Projection | None) -> Operator:
    if projection is None:
        return residuals
    count, dof = residuals.shape[1], projection.dof
    last = np.eye(count - dof, count, dof)
    folded = projection.fold.T @ residuals.times(last, exact=True)
    mask = np.arange(count) < dof
    whole = residuals.less(folded, projection.basis)
    slabs = list(whole.each(lambda s, some: s if mask[some].all() else s[:, : mask[some].sum()]))
    return Operator(slabs, whole.rows, whole.columns[:dof], whole.left, whole.right[:, :dof])


def prepare_sparse(
    values: Operator, design: Design, *, scale: bool, reduce: bool,
    rotation_rng: np.random.Generator | None = None,
) -> tuple[SparseMatrix, Removed]:  # fmt: skip
    """As `prepare_complete`."""
    n_variables, count = values.shape
    dof, projection = count - len(design), Projection(design.terms) if len(design) else None
    basis = np.full((1, count), count**-0.5) if projection is None else projection.basis
    along, before = values.times(basis, exact=True), values.squares()
    after = before - row_squares(along.T)
    variance = np.where((after <= _FLAT * before) & np.isfinite(before), 0, after / dof)
    coefficients = np.zeros((n_variables, 0))
    if projection is not None:
        values, coefficients = values.less(along, basis), along.T @ projection.to_coefficients
    kept = np.flatnonzero(variance)
    units = np.sqrt(np.where(variance > 0, variance, 1)) if scale else np.ones(n_variables)
    residuals = (values if len(kept) == n_variables else values.part(kept)).scaled(1 / units[kept])
    reduced: Operator | Rotated | None = None
    if reduce and rotation_rng is not None:
        signs = random_signs(rotation_rng, count)
        turned = Projection(rotate_randomly(design.terms.copy(), signs)) if len(design) else None
        reduced = Rotated(residuals, signs, turned, np.arange(dof))
    elif reduce:
        reduced = _reduced(residuals, projection)
    squares = (before if projection is None else after) / units**2
    prepared = SparseMatrix(residuals, reduced, dof, (variance / units**2)[kept], squares[kept])
    return prepared, Removed(coefficients, units, variance)
