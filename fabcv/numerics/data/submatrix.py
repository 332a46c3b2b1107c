"""The part of the caller's array that is fitted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabcv.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Submatrix:
    """Some rows and columns of the caller's array, of any dtype and layout. Never written to."""

    values: NDArray[Any]
    rows: Ints
    columns: Ints | None = None

    @classmethod
    def whole(cls, values: NDArray[Any]) -> "Submatrix":
        return cls(values, np.arange(len(values)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.values.shape[1] if self.columns is None else len(self.columns)

    @property
    def ready(self) -> bool:
        """Whether the array could serve as a prepared matrix just as it is."""
        values = self.values
        return values.dtype == float and values.flags.c_contiguous and values.shape == self.shape

    def take(self, rows: slice) -> Floats:
        wanted = self.rows[rows]
        contiguous = wanted[-1] - wanted[0] == len(wanted) - 1
        slab = self.values[wanted[0] : wanted[-1] + 1] if contiguous else self.values[wanted]
        if self.columns is not None:
            slab = slab[:, self.columns]
        return np.array(slab, dtype=np.float64, order="C")

    def only(self, kept: NDArray[Any]) -> "Submatrix":
        return replace(self, rows=self.rows[kept])
