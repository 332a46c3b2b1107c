"""A fit's data in about standard units. The pattern reads its values here, and nowhere else."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_chunks, row_squares
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.parallel import imap

_MOST_COPIED = 2**21  # larger data is held in one working copy, and no more


@dataclass(frozen=True)
class Observations:
    """`coefficients` and `deviations` need only be near: they keep rounding error away."""

    source: Submatrix
    terms: Floats  # (term, observation)
    coefficients: Floats  # (variable, term)
    deviations: Floats
    scales: Floats | None = None  # each observation is multiplied by its own, to whiten the noise

    @property
    def scaled_terms(self) -> Floats:
        return self.terms if self.scales is None else self.terms * self.scales

    @property
    def count(self) -> int:
        return self.source.shape[1]

    @cached_property
    def basis(self) -> Floats:
        return basis_of(self.scaled_terms)

    def of(self, chosen: Ints) -> "Observations":
        columns = chosen if self.source.columns is None else self.source.columns[chosen]
        source = replace(self.source, columns=columns)
        scales = None if self.scales is None else self.scales[chosen]
        return replace(self, source=source, terms=self.terms[:, chosen], scales=scales)

    def take(self, rows: slice = slice(None), columns: slice = slice(None)) -> Floats:
        values = self.source.take(rows, columns)
        values -= np.dot(self.coefficients[rows], self.terms[:, columns])
        values /= self.deviations[rows, None]
        if self.scales is not None:
            values *= self.scales[columns]
        return values

    @cached_property
    def _copy(self) -> Floats | None:
        return self.take() if np.prod(self.source.shape) <= _MOST_COPIED else None

    @cached_property
    def _operator(self) -> Operator | None:
        if not isinstance(self.source, SparseSubmatrix) or self.scales is not None:
            return None
        values = self.source.operator(rough=True).less(self.coefficients.T, self.terms)
        values = values.scaled(1 / self.deviations)
        return values.less(values.times(self.basis, exact=True), self.basis)

    def _slabs(self) -> list[slice]:
        return row_chunks(*self.source.shape, min_rows=32)

    def _slab(self, rows: slice) -> Floats:
        return self.take(rows) if self._copy is None else self._copy[rows]

    def variance(self) -> Floats:
        """About the known effects. NaN for a variable with a missing cell."""
        if self._operator is not None:
            return self._operator.squares() / self.count

        def squares(rows: slice) -> Floats:
            values = self._slab(rows)
            return row_squares(values) - row_squares(values @ self.basis.T)

        return np.concatenate(list(imap(squares, self._slabs()))) / self.count

    def times(self, weights: Floats) -> Floats:
        """The covariance matrix times (variable, factor), without forming it."""
        if self._operator is not None:
            return self._operator.times(self._operator.under(weights.T)).T / self.count
        slabs = self._slabs()
        scores = reduce(np.add, imap(lambda rows: weights[rows].T @ self._slab(rows), slabs))
        scores = (scores - scores @ self.basis.T @ self.basis).T / self.count
        return np.concatenate(list(imap(lambda rows: self._slab(rows) @ scores, slabs)))

    def covariance(self) -> Floats:
        """For few variables. It has NaN if any cell is missing."""
        size = self.source.shape[0]

        def products(part: slice) -> Floats:
            values = self.take(columns=part)
            return np.hstack([values @ values.T, values @ basis[:, part].T])

        basis = self.basis
        total = reduce(np.add, imap(products, row_chunks(self.count, size, min_rows=4 * size)))
        return (total[:, :size] - total[:, size:] @ total[:, size:].T) / self.count
