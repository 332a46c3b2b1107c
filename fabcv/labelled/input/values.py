"""Refuses values that cannot be fitted, and names the first."""

from typing import NoReturn

import numpy as np

from fabcv.errors import InputError
from fabcv.labelled.input.matrix import Matrix
from fabcv.numerics.arrays import Ints, row_chunks
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import Survey


def _refuse_infinite(matrix: Matrix, row: int, column: int) -> NoReturn:
    raise InputError(
        f"Variable {str(matrix.labels[row])!r} is infinite at observation "
        f"{matrix.observation_label(column)}. Make infinities NaN to leave them out."
    )


def observed_counts(matrix: Matrix) -> tuple[Ints, Ints] | None:
    """Observed cells by variable and by observation, or None if all are. Refuses infinities."""
    if isinstance(stored := matrix.data.data, SparseArray) and stored.is_finite:
        return None
    values = matrix.values
    with np.errstate(all="ignore"):
        if values.dtype.kind != "f" or np.isfinite(values.sum()):
            return None
    by_row, by_column = np.empty(len(values), int), np.zeros(values.shape[1], int)
    for chunk in row_chunks(*values.shape):
        if (infinite := np.isinf(values[chunk])).any():
            row, column = np.argwhere(infinite)[0]
            _refuse_infinite(matrix, chunk.start + row, column)
        observed = ~np.isnan(values[chunk])
        by_row[chunk] = observed.sum(axis=1)
        by_column += observed.sum(axis=0)
    return by_row, by_column


def check_values(matrix: Matrix, whole: Submatrix, cells: Survey, scale: str, what: str) -> None:
    """For the `scale` "counts" none may be negative, and for "log" none may be 0 either."""
    if (rows := np.flatnonzero(cells.infinite)).size:
        _refuse_infinite(matrix, rows[0], int(np.isinf(whole.take(rows[:1])).argmax()))
    if scale == "counts" and cells.negative.any():
        raise InputError(f"{what} needs counts, and this data has negative or infinite values.")
    if (
        scale == "log"
        and (rows := np.flatnonzero(cells.seen - cells.nonzero + cells.negative)).size
    ):
        values = whole.take(rows[:1])[0]
        column = int((values <= 0).argmax())
        raise InputError(
            f"{what} takes logarithms, but {str(matrix.labels[rows[0]])!r} is {values[column]:g} "
            f"at observation {matrix.observation_label(column)}. Make such cells NaN, or for true "
            'zeros fit with `noise="auto"`, which may add a constant first.'
        )
