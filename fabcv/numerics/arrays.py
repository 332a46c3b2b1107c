"""Array types, and the row slices in which large matrices are processed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names are for the reader. NumPy's stubs lose track of dtypes too often to enforce them.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

CHUNK_CELLS = 2**17


def row_chunks(n_rows: int, n_columns: int, *, min_rows: int = 1) -> list[slice]:
    """Slices of about 1 MB of float64, so that temporaries stay in the cache."""
    step = max(min_rows, CHUNK_CELLS // max(n_columns, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def as_float(array: NDArray[Any]) -> Floats:
    return np.asarray(array, dtype=np.float64)


def row_squares(array: Floats) -> Floats:
    """Sum of squares along the last axis, with no temporary."""
    return np.einsum("...i,...i->...", array, array)


def subtract_product(values: Floats, left: Floats, right: Floats) -> None:
    """`values -= left @ right`, through one small temporary."""
    chunks = row_chunks(*values.shape) if len(right) else []
    product = np.empty((chunks[0].stop if chunks else 0, values.shape[1]))
    for rows in chunks:
        values[rows] -= np.dot(left[rows], right, out=product[: rows.stop - rows.start])


def leading_run(passed: Bools) -> int:
    """How many pass before the first that fails."""
    return int(np.argmin(np.append(passed, False)))


def central_part(
    shape: Sequence[int], too_large: Callable[[list[int]], bool], kept: float
) -> tuple[slice, ...]:
    """A contiguous part, so that neighbours stay neighbours. Each cut keeps `kept` of one side."""
    sides = list(shape)
    while too_large(sides):
        sides[int(np.argmax(sides))] = int(max(sides) * kept)
    starts = [(whole - side) // 2 for whole, side in zip(shape, sides, strict=True)]
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
