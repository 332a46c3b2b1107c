"""The part of the caller's array that is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fabcv.numerics.arrays import Bools, Floats, Ints, row_chunks
from fabcv.numerics.data.link import Link


@dataclass(frozen=True)
class Submatrix:
    """Some rows and columns of the caller's array, of any dtype and layout. Never written to."""

    values: Any
    rows: Ints
    columns: Ints | None = None
    link: Link | None = None  # for counts. Its sizes are those of all the array's columns.

    @classmethod
    def whole(cls, values: Any) -> Self:
        return cls(values, np.arange(len(values)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.values.shape[1] if self.columns is None else len(self.columns)

    @property
    def ready(self) -> bool:
        """Whether the array could serve as a prepared matrix just as it is."""
        values = self.values
        plain = values.dtype == float and values.flags.c_contiguous and self.link is None
        return bool(plain and values.shape == self.shape)

    def _slab(self, rows: Ints, columns: Ints | slice) -> NDArray[Any]:
        if (np.diff(rows) == 1).all():
            return self.values[rows[0] : rows[-1] + 1, columns]
        return self.values[rows if isinstance(columns, slice) else rows[:, None], columns]

    def take(self, rows: slice, columns: slice = slice(None)) -> Floats:
        these = columns if self.columns is None else self.columns[columns]
        slab = np.array(self._slab(self.rows[rows], these), dtype=np.float64, order="C")
        if self.link is None:
            return slab
        return self.link.linked(slab, 1 if self.link.sizes is None else self.link.sizes[these])

    def only(self, kept: NDArray[Any]) -> Self:
        return replace(self, rows=self.rows[kept])

    def linked(self, pseudocount: float | None, sizes: Floats) -> Self:
        """`sizes` are those of its own observations."""
        everywhere = np.ones(self.values.shape[1])
        everywhere[slice(None) if self.columns is None else self.columns] = sizes
        return replace(self, link=Link(pseudocount, everywhere))

    def _blocks(self) -> Iterator[tuple[slice, Floats, Bools | None]]:
        """With 0 in the missing cells, and which cells are observed unless all are."""
        for rows in row_chunks(*self.shape, min_rows=4):
            block = self.take(rows)
            missing = np.isnan(block)
            block[missing] = 0
            yield rows, block, ~missing if missing.any() else None

    def row_sums(self, exposures: Floats) -> tuple[Floats, Floats]:
        """Of the values, and of the observations' `exposures` in the cells that are observed."""
        found = np.full((2, self.shape[0]), exposures.sum())
        for rows, block, seen in self._blocks():
            found[0, rows] = block.sum(axis=1)
            if seen is not None:
                found[1, rows] = seen @ exposures
        return found[0], found[1]

    def column_sums(self, weights: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        """The same for the observations, with the values weighted."""
        found = np.zeros((2, self.shape[1]))
        for rows, block, seen in self._blocks():
            found[0] += weights[rows] @ block
            found[1] += exposures[rows].sum() if seen is None else exposures[rows] @ seen
        return found[0], found[1]

    def nonzero_counts(self) -> Ints:
        return np.hstack([np.count_nonzero(block, axis=1) for _, block, _ in self._blocks()])

    def least(self) -> float:
        """The least value, if that is negative."""
        return float(min(block.min() for _, block, _ in self._blocks()))
