"""Finds variables that merely repeat others, and so pass their noise off as a factor."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares

MOST_FOR_REGRESSION = 1500
_SAME = 1e-6


def _unit_projections(matrix: Floats, directions: Floats) -> Floats:
    parts = []
    for chunk in row_chunks(*matrix.shape):
        rows = as_float(matrix[chunk])
        parts.append(rows @ directions / np.sqrt(np.maximum(row_squares(rows), 1e-300))[:, None])
    return np.concatenate(parts)


def copies_and_total(matrix: Floats) -> tuple[list[Ints], Ints]:
    """Groups of rows that are multiples of each other, and rows proportional to the sum of all.

    Rows are compared through a few fixed projections, so the cost is one pass.
    """
    directions = np.random.default_rng(0).standard_normal((matrix.shape[1], 4))
    total = matrix.sum(axis=0, dtype=float, keepdims=True)
    marks = np.vstack([_unit_projections(part, directions) for part in (matrix, total)])
    marks *= np.sign(marks[:, :1])
    order = np.argsort(marks[:-1, 0], kind="stable")
    alike = np.abs(np.diff(marks[order], axis=0)).max(axis=1) < _SAME
    edges = np.flatnonzero(np.diff(np.concatenate([[0], alike, [0]]))).reshape(-1, 2)
    copies = [np.sort(order[start : stop + 1]) for start, stop in edges]
    totals = np.flatnonzero(np.abs(marks[:-1] - marks[-1]).max(axis=1) < _SAME)
    # A row in enormous units is nearly the sum of all, without being a total of the others.
    squares = np.array([row_squares(as_float(matrix[row])) for row in totals])
    rest = np.array([row_squares(total[0] - matrix[row]) for row in totals])
    return copies, totals[rest > 0.01 * squares]


def combinations(matrix: Floats, dof: int) -> list[tuple[int, Ints]]:
    """Rows that earlier rows predict to three digits or better, each with those predictors.

    With about as many variables as observations, every row is such a combination by chance.
    """
    if len(matrix) > min(dof - 10, MOST_FOR_REGRESSION):
        return []
    matrix = as_float(matrix)
    unit = matrix / np.sqrt(np.maximum(row_squares(matrix), 1e-300))[:, None]
    correlation = unit @ unit.T
    # The jitter keeps the factorisation going past an exact dependence.
    correlation[np.diag_indices(len(unit))] += 1e-11
    lower = np.linalg.cholesky(correlation)
    left_over = np.diag(lower) ** 2
    found: list[tuple[int, Ints]] = []
    for row in np.flatnonzero(left_over < 1e-5 * np.median(left_over)):
        weights = np.abs(scipy.linalg.solve_triangular(lower[:row, :row].T, lower[row, :row]))
        found.append((int(row), np.flatnonzero(weights > 0.01 * weights.max())))
    return found
