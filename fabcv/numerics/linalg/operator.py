"""A sparse matrix less one of low rank, which is known by its products and is never formed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints, as_float
from fabcv.numerics.linalg.kernel import sparse_product
from fabcv.numerics.parallel import imap


def with_values(slab: Any, values: Floats) -> Any:
    """The same cells, sharing their indices."""
    return scipy.sparse.csc_array((values, slab.indices, slab.indptr), slab.shape)


def _like(slab: Any, other: Any) -> Any:
    """The other's cells, in the slab's types."""
    places = (one.astype(slab.indices.dtype) for one in (other.indices, other.indptr))
    return scipy.sparse.csc_array((other.data.astype(slab.dtype), *places), slab.shape)


@dataclass(frozen=True)
class Operator:
    """diag(rows) S diag(columns) − leftᵀ right, where S is the slabs side by side.

    Vectors are rows throughout. Products are taken in the slabs' own precision, unless `exact`.
    """

    slabs: list[Any]
    rows: Floats
    columns: Floats
    left: Floats
    right: Floats

    @classmethod
    def of(cls, slabs: list[Any]) -> "Operator":
        sides = slabs[0].shape[0], sum(slab.shape[1] for slab in slabs)
        return cls(slabs, *map(np.ones, sides), *(np.empty((0, side)) for side in sides))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def _parts(self) -> list[tuple[Any, slice]]:
        ends = np.cumsum([slab.shape[1] for slab in self.slabs])
        return [(s, slice(end - s.shape[1], end)) for s, end in zip(self.slabs, ends, strict=True)]

    def each(self, function: Callable[[Any, slice], Any]) -> Iterator[Any]:
        """Of each slab and its columns."""
        return imap(lambda part: function(*part), self._parts())

    def _operand(self, vectors: Floats, exact: bool) -> Floats:
        """In columns. The kernel takes those of single precision in eights."""
        dtype = np.dtype(float if exact else self.slabs[0].dtype)
        operand = np.zeros(
            (vectors.shape[1], len(vectors) + -len(vectors) % 8 * (dtype.itemsize == 4)), dtype
        )
        operand[:, : len(vectors)] = vectors.T
        return operand

    def times(self, vectors: Floats, *, exact: bool = False) -> Floats:
        """(vector, row), from vectors over the columns."""
        operand = self._operand(vectors * self.columns, exact)
        total = reduce(
            np.ndarray.__iadd__,
            self.each(lambda slab, some: sparse_product(slab, operand[some], transposed=False)),
        )
        found = total.T[: len(vectors)] * self.rows
        found -= np.dot(vectors @ self.right.T, self.left)
        return found

    def under(self, vectors: Floats, *, exact: bool = False) -> Floats:
        """(vector, column), from vectors over the rows."""
        operand = self._operand(vectors * self.rows, exact)
        parts = self.each(lambda slab, _: sparse_product(slab, operand, transposed=True))
        found = np.vstack(list(parts)).T[: len(vectors)] * self.columns
        found -= np.dot(vectors @ self.left.T, self.right)
        return found

    def scaled(self, rows: Floats | float = 1.0, columns: Floats | float = 1.0) -> "Operator":
        return Operator(
            self.slabs, self.rows * rows, self.columns * columns, self.left * rows,
            self.right * columns,
        )  # fmt: skip

    def less(self, left: Floats, right: Floats) -> "Operator":
        return replace(
            self, left=np.vstack([self.left, left]), right=np.vstack([self.right, right])
        )

    def plus(self, cells: Any) -> "Operator":
        """With a sparse matrix, stored by columns, added to S."""
        slabs = self.each(lambda slab, some: slab + _like(slab, cells[:, some]))
        return replace(self, slabs=list(slabs))

    def part(self, rows: Ints | None = None, columns: Ints | None = None) -> "Operator":
        """The positions must be in order."""

        def cut(slab: Any, some: slice) -> Any:
            if columns is not None:
                inside = (some.start <= columns) & (columns < some.stop)
                slab = slab[:, columns[inside] - some.start]
            return slab if rows is None else slab[rows]

        i, j = (slice(None) if one is None else one for one in (rows, columns))
        slabs = list(self.each(cut))
        return Operator(slabs, self.rows[i], self.columns[j], self.left[:, i], self.right[:, j])

    def sparse_squares(self, axis: int) -> Floats:
        """Sums of squares of the sparse part's cells, along the rows (1) or the columns (0)."""
        rows, columns = self.rows**2, self.columns**2

        def sums(slab: Any, some: slice) -> Floats:
            squared = with_values(slab, np.square(slab.data, dtype=float))
            return squared @ columns[some] if axis else squared.T @ rows

        if axis:
            return reduce(np.add, self.each(sums)) * rows
        return np.concatenate(list(self.each(sums))) * columns

    def squares(self, axis: int = 1) -> Floats:
        """Sums of squares along the rows (1) or the columns (0)."""
        near, far = (self.left, self.right) if axis else (self.right, self.left)
        found = self.sparse_squares(axis)
        if len(near):
            products = (self.times if axis else self.under)(far, exact=True)
            found -= ((2 * products + far @ far.T @ near) * near).sum(axis=0)
        return np.maximum(found, 0)

    def squares_in(self, columns: Ints) -> Floats:
        """Of each row, in these columns."""
        return self.scaled(columns=np.bincount(columns, minlength=self.shape[1])).squares()

    def dense(self, rows: Ints) -> Floats:
        part = self.part(rows)
        values = as_float(np.hstack([slab.toarray() for slab in part.slabs]))
        return values * part.rows[:, None] * part.columns - np.dot(part.left.T, part.right)
