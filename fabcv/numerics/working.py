"""The working matrix: the data less its known effects, and the one copy that a fit makes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.compress import compress
from fabcv.numerics.parallel import run_all
from fabcv.numerics.tall_svd import TallSVD
from fabcv.numerics.weighted_svd import WeightedSVD

# What is left of a variable counts as rounding error below this share of its mean square.
FLAT = 1e-26
_NARROW_COPY_FROM = 2**21


@dataclass(frozen=True)
class Source:
    """Some rows and columns of the caller's array, of any dtype and layout. Never written to."""

    values: NDArray[Any]
    rows: Ints
    columns: Ints | None = None

    @classmethod
    def whole(cls, values: NDArray[Any]) -> "Source":
        return cls(values, np.arange(len(values)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.values.shape[1] if self.columns is None else len(self.columns)

    @property
    def ready(self) -> bool:
        """Whether the array could serve as a working matrix just as it is."""
        values = self.values
        return values.dtype == float and values.flags.c_contiguous and values.shape == self.shape

    def take(self, rows: slice) -> Floats:
        """A fresh float64 copy of these rows."""
        wanted = self.rows[rows]
        contiguous = wanted[-1] - wanted[0] == len(wanted) - 1
        slab = self.values[wanted[0] : wanted[-1] + 1] if contiguous else self.values[wanted]
        if self.columns is not None:
            slab = slab[:, self.columns]
        return np.array(slab, dtype=np.float64, order="C")

    def only(self, kept: NDArray[Any]) -> "Source":
        return replace(self, rows=self.rows[kept])


@dataclass(frozen=True)
class Design:
    """Known effects, as rows over the observations. The intercept, if any, is the first."""

    terms: Floats
    intercept: bool

    @classmethod
    def of(cls, n_observations: int, *, center: bool, covariates: Floats | None = None) -> "Design":
        terms = np.ones((int(center), n_observations))
        return cls(terms if covariates is None else np.vstack([terms, covariates]), center)

    def __len__(self) -> int:
        return len(self.terms)


@dataclass
class Working:
    """Complete data, ready to be fitted."""

    matrix: Floats  # (variable, observation)
    dof: int  # observations less known effects
    variance: Floats  # of each row, where ESA starts
    centred: bool

    @classmethod
    def raw(cls, matrix: Floats) -> "Working":
        """The paper's setting: nothing is removed."""
        return cls(matrix, matrix.shape[1], matrix.var(axis=1), centred=False)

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

    def solver(self) -> WeightedSVD | TallSVD:
        n_variables, width = self.compact.shape
        return TallSVD(self.compact) if n_variables > width else WeightedSVD(self.compact[None])


@dataclass
class Removed:
    """What was taken out of each row of the source on the way to the working matrix."""

    coefficients: Floats  # (variable, term)
    units: Floats  # what each row was divided by
    variance: Floats  # of what remained, before that division; 0 for rows that were left out


def mix(rows: Floats, signs: Floats) -> Floats:
    """Rotate the observations: random signs, then an orthonormal DCT. Overwrites `rows`."""
    rows *= signs
    return scipy.fft.dct(rows, norm="ortho", overwrite_x=True)


def working_dtype(source: Source) -> type[np.floating[Any]]:
    """A large float32 or 16-bit input keeps a float32 copy. Arithmetic is float64 regardless."""
    narrow = np.can_cast(source.values.dtype, np.float32)
    return np.float32 if narrow and source.values.size >= _NARROW_COPY_FROM else np.float64


def orthonormalise(terms: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows with the span of `terms`, and the matrix that takes `terms` to them."""
    lengths = np.sqrt(row_squares(terms))[:, None]
    if len(terms) == 1:
        return terms / lengths, 1 / lengths
    left, values, basis = linalg.svd(terms / lengths)
    return basis, (left / values / lengths).T


class _Projection:
    """Least squares on the design, and orthonormal coordinates for its residuals.

    Residuals of q effects obey q exact constraints, through which held-out cells would leak.
    Theil's BLUS coordinates drop q columns and stay as near the original ones as possible.
    """

    def __init__(self, terms: Floats) -> None:
        self.dof = terms.shape[1] - len(terms)
        basis, to_coefficients = orthonormalise(terms)
        # Turn the basis so that its last q columns are symmetric and positive semi-definite.
        before, cosines, after = linalg.svd(basis[:, self.dof :])
        turn = after.T @ before.T
        self.basis = turn @ basis
        self.to_coefficients = turn @ to_coefficients
        self.fold = (after.T / (1 + cosines)) @ after

    def remove(self, rows: Floats, *, reduce: bool) -> tuple[Floats, Floats]:
        """The residuals, which overwrite `rows`, and the coefficients."""
        taken = coordinates = rows @ self.basis.T
        if reduce:
            dropped = rows[:, self.dof :] - coordinates @ self.basis[:, self.dof :]
            taken, rows = coordinates + dropped @ self.fold, rows[:, : self.dof]
        rows -= np.dot(taken, self.basis[:, : rows.shape[1]])
        return rows, coordinates @ self.to_coefficients


def prepare(
    source: Source,
    design: Design,
    *,
    scale: bool = False,
    reduce: bool = False,
    mixing: np.random.Generator | None = None,
) -> tuple[Working, Removed]:
    """Remove the design from complete data, and leave out the rows of which nothing remains.

    `reduce` keeps one column for each degree of freedom, as BCV needs.
    """
    n_variables, n_observations = source.shape
    dof = n_observations - len(design)
    width = dof if reduce else n_observations
    # Mixing comes first, while the length is the data's own: one less is often a slow prime.
    signs = (
        None
        if mixing is None
        else 1.0 - 2.0 * mixing.integers(2, size=n_observations, dtype=np.int8)
    )
    terms = design.terms if signs is None else mix(design.terms.copy(), signs)
    projection = _Projection(terms) if len(design) else None
    untouched = source.ready and projection is None and signs is None and not scale
    matrix = source.values if untouched else np.empty((n_variables, width), working_dtype(source))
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
            rows = mix(rows, signs)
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
    working = Working(matrix[: len(kept)], dof, (variance / units**2)[kept], design.intercept)
    return working, Removed(coefficients, units, variance)
