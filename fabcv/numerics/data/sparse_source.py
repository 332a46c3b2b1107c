"""The part of a large, mostly zero array that is fitted. Only its other cells are read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints, as_float
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.operator import Operator, with_values
from fabcv.numerics.parallel import imap

# Smaller arrays, and those with more cells filled, cost no more when they are worked as blocks.
LARGE, MOST_FILLED = 2**21, 1 / 3
_SLAB_CELLS = 2**19


@dataclass(frozen=True)
class SparseSubmatrix(Submatrix):
    """`values` is a SparseArray with no missing cell."""

    @property
    def ready(self) -> bool:
        return False

    def _stored(self, rows: Ints, columns: Any) -> Any:
        count = len(range(self.width)[columns]) if isinstance(columns, slice) else len(columns)
        if len(rows) / len(self.values) < count / self.width:
            return self.values.by_row[rows][:, columns]
        return self.values.by_column[:, columns][rows]

    def take(self, rows: slice | Ints = slice(None), columns: slice = slice(None)) -> Floats:
        """Only the stored cells are taken to the link's scale."""
        these = columns if self.columns is None else self.columns[columns]
        slab = self._stored(self.rows[rows], these).tocoo()
        values, found = as_float(slab.data), np.zeros(slab.shape)
        if self.link is not None:
            sizes = 1 if self.link.sizes is None else self.link.sizes[these][slab.col]
            values = self.link.linked(values, sizes)
        found[slab.row, slab.col] = values
        return found

    def each(self, function: Callable[[Any, slice], Any]) -> Iterator[Any]:
        """Of slabs with all the array's rows, on the link's scale, and of their observations."""
        stored, link, count = self.values.by_column, self.link, self.shape[1]
        step = max(1, _SLAB_CELLS * stored.shape[1] // max(stored.nnz, 1))

        def one(some: slice) -> Any:
            these: Any = some if self.columns is None else self.columns[some]
            if self.columns is None:
                ends = stored.indptr[some.start : some.stop + 1]
                cells = slice(ends[0], ends[-1])
                parts = stored.data[cells], stored.indices[cells], ends - ends[0]
            else:
                slab = stored[:, these]
                parts = slab.data, slab.indices, slab.indptr
            values, lengths = as_float(parts[0]), np.diff(parts[2])
            if link is not None and not link.is_identity:
                sizes = 1 if link.sizes is None else np.repeat(link.sizes[these], lengths)
                values = link.linked(values, sizes)
            shape = stored.shape[0], len(lengths)
            return function(scipy.sparse.csc_array((values, *parts[1:]), shape), some)

        return imap(one, [slice(at, min(at + step, count)) for at in range(0, count, step)])

    def _among_all(self, vectors: Floats) -> Floats:
        """Over the array's rows, along the first axis."""
        full = np.zeros((len(self.values), *vectors.shape[1:]))
        full[self.rows] = vectors
        return full

    def operator(self, *, rough: bool = False) -> Operator:
        """A copy. If `rough` will do, it is in float32 unless the values themselves have more."""
        linked = self.link is not None and not self.link.is_identity
        narrow = rough and (linked or np.can_cast(self.values.dtype, np.float32))

        def kept(slab: Any, _: slice) -> Any:
            slab = with_values(slab, slab.data.astype(np.float32 if narrow else float))
            if len(self.values) < 2**31:
                slab.indices, slab.indptr = (
                    one.astype(np.int32, copy=False) for one in (slab.indices, slab.indptr)
                )
            whole = np.array_equal(self.rows, np.arange(slab.shape[0]))
            return slab if whole else slab[self.rows]

        return Operator.of(list(self.each(kept)))

    def column_sums(self, weights: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        weights = self._among_all(weights)
        sums = np.concatenate(list(self.each(lambda slab, _: slab.T @ weights)))
        return sums, np.full(len(sums), exposures.sum())


def sparse_source(values: Any, *, by_content: bool = False) -> SparseSubmatrix | None:
    """All of an array (variable, observation), if it is large and mostly zero.

    `by_content` looks for zeros in a NumPy array too, so that storage does not decide the answer.
    """
    if values.size <= LARGE or values.ndim != 2:
        return None
    if by_content and isinstance(values, np.ndarray):
        glimpse = values[:: 1 + len(values) // 100]
        if np.count_nonzero(glimpse) > 1.5 * MOST_FILLED * glimpse.size:
            return None
        narrow = values.dtype == np.float16  # which SciPy lacks
        values = SparseArray(
            scipy.sparse.csc_array(values.astype(np.float32) if narrow else values)
        )
    if not isinstance(values, SparseArray) or not values.is_finite:
        return None
    mostly_zero = np.count_nonzero(values.matrix.data) <= MOST_FILLED * values.size
    return SparseSubmatrix.whole(values) if mostly_zero else None
