"""Complete data less its known effects, and the one copy that a fit makes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats, as_float, row_chunks, row_squares
from fabcv.numerics.data.design import (
    FLAT,
    Design,
    Projection,
    Removed,
    random_signs,
    rotate_randomly,
)
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.compiled_svd import CompiledSVD, solver_of_many
from fabcv.numerics.linalg.compress import compress
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.linalg.tall_svd import TallSVD
from fabcv.numerics.linalg.weighted_svd import GRAM_RANGE, WeightedSVD
from fabcv.numerics.parallel import run_all

_NARROW_COPY_FROM = 2**21


@dataclass
class CompleteMatrix:
    """Complete data, ready to be fitted."""

    matrix: Floats  # (variable, observation)
    dof: int  # observations less known effects
    variance: Floats  # of each row, where ESA starts
    centred: bool
    has_missing = False

    @classmethod
    def raw(cls, matrix: Floats) -> "CompleteMatrix":
        """The paper's setting: nothing is removed."""
        return cls(matrix, matrix.shape[1], matrix.var(axis=1), centred=False)

    @classmethod
    def of(cls, matrix: Floats, dof: int, *, centred: bool) -> "CompleteMatrix":
        """Of rows from which the known effects are gone already."""
        return cls(matrix, dof, row_squares(matrix) / dof, centred)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrix), self.dof

    @cached_property
    def compact(self) -> Floats:
        """The matrix, or a square one with the same inner products of rows if that is smaller."""
        n_variables, width = self.matrix.shape
        if 2 * n_variables <= width:
            return compress(self.matrix)
        return as_float(self.matrix) if n_variables <= width else self.matrix

    @cached_property
    def standardised_spectrum(self) -> Floats:
        """If the data is centred, the eigenvalues of its correlation matrix."""
        return squared_singular_values(self.compact, self.variance**-0.5) / self.dof

    def mean_squares(self) -> Floats:
        """Of each variable, for each degree of freedom."""
        chunks = row_chunks(*self.matrix.shape)
        return np.concatenate([row_squares(as_float(self.matrix[c])) for c in chunks]) / self.dof

    def without_missing(self) -> "CompleteMatrix":
        """For methods that know nothing of missing cells."""
        return self

    def comparable_rows(self) -> tuple[Floats, int]:
        """Rows in which one variable's dependence on others shows, and their degrees of freedom."""
        return self.compact, self.dof

    def solver_of_many(self) -> CompiledSVD | WeightedSVD | TallSVD:
        """For ESA at many ranks."""
        n_variables, width = self.compact.shape
        if n_variables > 6 * width:
            return TallSVD(self.compact)
        return solver_of_many(as_float(self.compact)[None])

    def solver(self, gram_range: float = GRAM_RANGE) -> WeightedSVD | TallSVD:
        n_variables, width = self.compact.shape
        if n_variables > width:
            return TallSVD(self.compact, gram_range)
        return WeightedSVD(self.compact[None], gram_range)


def copy_dtype(source: Submatrix) -> type[np.floating[Any]]:
    """A large float32 or 16-bit input keeps a float32 copy. Arithmetic is float64 regardless."""
    narrow = np.can_cast(source.values.dtype, np.float32)
    return np.float32 if narrow and source.values.size >= _NARROW_COPY_FROM else np.float64


def prepare_complete(
    source: Submatrix,
    design: Design,
    *,
    scale: bool = False,
    reduce: bool = False,
    rotation_rng: np.random.Generator | None = None,
) -> tuple[CompleteMatrix, Removed]:
    """Remove the design from complete data, and leave out the rows of which nothing remains.

    `reduce` keeps one column for each degree of freedom, as BCV needs.
    """
    n_variables, n_observations = source.shape
    dof = n_observations - len(design)
    width = dof if reduce else n_observations
    # The rotation comes first, while the length is the data's own: one less is often a slow prime.
    signs = None if rotation_rng is None else random_signs(rotation_rng, n_observations)
    terms = design.terms if signs is None else rotate_randomly(design.terms.copy(), signs)
    projection = Projection(terms) if len(design) else None
    untouched = source.ready and projection is None and signs is None and not scale
    matrix = source.values if untouched else np.empty((n_variables, width), copy_dtype(source))
    coefficients = np.zeros((n_variables, len(design)))
    variance, units = np.empty(n_variables), np.ones(n_variables)

    @np.errstate(over="ignore", invalid="ignore")  # the caller reports variances out of range
    def convert(chunk: slice) -> None:
        rows = matrix[chunk] if untouched else source.take(chunk)
        if design.intercept:
            # Shifting first makes a constant row exactly zero, and keeps large means harmless.
            coefficients[chunk, 0] = rows[:, 0]
            rows -= coefficients[chunk, :1]
        before = row_squares(rows) / dof
        if projection is None:
            after = before - rows.mean(axis=1) ** 2
            cancelled = after < 1e-3 * before
            after[cancelled] = (rows[cancelled] - rows[cancelled, :1]).var(axis=1)
        if signs is not None:
            rows = rotate_randomly(rows, signs)
        if projection is not None:
            rows, found = projection.remove(rows, reduce=reduce)
            coefficients[chunk] += found
            after = row_squares(rows) / dof
        flat = (after <= FLAT * before) & np.isfinite(before)
        variance[chunk] = np.where(flat, 0.0, after)
        if scale:
            units[chunk] = np.sqrt(np.where(flat, 1.0, after))
            rows /= units[chunk, None]
        if not untouched:
            matrix[chunk] = rows

    run_all(convert, row_chunks(n_variables, n_observations))
    kept = np.flatnonzero(variance)
    if len(kept) < n_variables and untouched:
        matrix = matrix[kept]
    elif len(kept) < n_variables:
        for chunk in row_chunks(len(kept), width):
            matrix[chunk] = matrix[kept[chunk]]
    prepared = CompleteMatrix(
        matrix[: len(kept)], dof, (variance / units**2)[kept], design.intercept
    )
    return prepared, Removed(coefficients, units, variance)
