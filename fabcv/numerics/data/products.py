"""Matrices that are known by their products, as `Operator` is: one in memory, and one in passes.

Vectors are rows throughout.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares, subtract_product
from fabcv.numerics.data.submatrix import Submatrix, Tile
from fabcv.numerics.parallel import imap


@dataclass(frozen=True)
class Dense:
    """`scaled` and `less` use up the array, which is as large as the data."""

    array: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.array.shape[0], self.array.shape[1]

    def _slabs(self, function: Callable[[Floats, slice], Floats]) -> list[Floats]:
        chunks = row_chunks(*self.shape, min_rows=256)
        return list(imap(lambda rows: function(as_float(self.array[rows]), rows), chunks))

    def times(self, vectors: Floats, *, exact: bool = True) -> Floats:
        return np.hstack(self._slabs(lambda slab, _: vectors @ slab.T))

    def under(self, vectors: Floats) -> Floats:
        return sum(self._slabs(lambda slab, rows: vectors[:, rows] @ slab))  # type: ignore[return-value]

    def squares(self) -> Floats:
        return np.hstack(self._slabs(lambda slab, _: row_squares(slab)))

    def dense(self, rows: Ints) -> Floats:
        return as_float(self.array if len(rows) == len(self.array) else self.array[rows])

    def scaled(self, rows: Any = None, columns: Any = None) -> Self:
        np.multiply(self.array, columns if rows is None else rows[:, None], out=self.array)
        return self

    def less(self, left: Floats, right: Floats) -> Self:
        subtract_product(self.array, left.T, right)
        return self


@dataclass(frozen=True)
class Streamed:
    """Too large to hold. Each product computes the tiles anew, by `function`."""

    source: Submatrix
    function: Callable[[Tile], Floats]
    observations: Ints  # of the source, for each column

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[0], len(self.observations)

    def _columns(self, tile: Tile) -> slice:
        ends = tile.observations.start, tile.observations.stop
        return slice(*np.searchsorted(self.observations, ends))

    def times(self, vectors: Floats, *, exact: bool = True) -> Floats:
        return self.source.margins(
            lambda tile: (vectors[:, self._columns(tile)] @ self.function(tile).T, 0)
        )[0]

    def under(self, vectors: Floats) -> Floats:
        return self.source.margins(
            lambda tile: (0, vectors[:, tile.variables] @ self.function(tile))
        )[1]

    def squares(self) -> Floats:
        return self.source.margins(lambda tile: (row_squares(self.function(tile)), 0))[0]

    def dense(self, rows: Ints) -> Floats:
        def picked(tile: Tile) -> tuple[dict[str, Any], Floats]:
            return {}, self.function(tile)[np.isin(tile.variables, rows)]

        return np.concatenate(self.source.over(picked)[1], axis=int(not self.source.is_wide))

    def scaled(self, rows: Any = None, columns: Any = None) -> Self:
        def function(tile: Tile) -> Floats:
            scales = columns[self._columns(tile)] if rows is None else rows[tile.variables, None]
            return self.function(tile) * scales

        return replace(self, function=function)

    def less(self, left: Floats, right: Floats) -> Self:
        def function(tile: Tile) -> Floats:
            fitted = np.dot(left[:, tile.variables].T, right[:, self._columns(tile)])
            return self.function(tile) - fitted

        return replace(self, function=function)
