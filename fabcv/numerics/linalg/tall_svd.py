"""`WeightedSVD` for one tall matrix, read in slices so that it is never copied whole."""

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.compress import gram_of_rows, triangle
from fabcv.numerics.linalg.dense import leading_eigenpairs
from fabcv.numerics.linalg.weighted_svd import GRAM_RANGE, Truncation, reciprocal
from fabcv.numerics.parallel import run_all


class TallSVD:
    def __init__(self, matrix: Floats, gram_range: float = GRAM_RANGE) -> None:
        self._matrix, self._gram_range = matrix, gram_range

    def first(self, scales: Floats, rank: int) -> Truncation:
        return self.truncate(scales[:, None], np.array([rank]))

    def truncate(
        self,
        scales: Floats,
        ranks: Ints,
        *,
        with_right: bool = False,
        with_left: bool = True,
        negligible: Floats | float = 0.0,
    ) -> Truncation:
        n_variables, n_observations = self._matrix.shape
        padded = (1, len(ranks), int(ranks[-1]))
        found = Truncation(
            np.zeros((*padded, n_variables)),
            np.zeros(padded),
            np.zeros((*padded, n_observations)),
            np.zeros(scales.shape),
        )
        for index, k in enumerate(ranks):
            values, right = self._leading(scales[0, index], int(k))
            projected, found.residual[0, index] = self._project(scales[0, index], right)
            found.values[0, index, :k], found.right[0, index, :k] = values, right
            found.left[0, index, :k] = projected * reciprocal(values)[:, None]
        return found

    def triangle(self, scales: Floats) -> Floats:
        """A square matrix with the singular values and right vectors of D Y."""
        chunks = row_chunks(*self._matrix.shape, min_rows=2 * self._matrix.shape[1])
        return triangle(self._matrix[rows] * scales[rows, None] for rows in chunks)

    def _leading(self, scales: Floats, k: int) -> tuple[Floats, Floats]:
        eigenvalues, right = leading_eigenpairs(gram_of_rows(self._matrix.T, scales), k)
        if eigenvalues[-1] > self._gram_range * eigenvalues[0]:
            return np.sqrt(eigenvalues), right
        _, values, right = dense.svd(self.triangle(scales))
        return values[:k], right[:k]

    def _project(self, scales: Floats, right: Floats) -> tuple[Floats, Floats]:
        projected, residual = np.empty((len(right), len(scales))), np.empty(len(scales))

        def project(rows: slice) -> None:
            slab = as_float(self._matrix[rows])
            coordinates, total = slab @ right.T, row_squares(slab)
            rest = total - row_squares(coordinates)
            cancelled = rest < 1e-4 * total
            rest[cancelled] = row_squares(slab[cancelled] - coordinates[cancelled] @ right)
            projected[:, rows], residual[rows] = coordinates.T, rest

        run_all(project, row_chunks(*self._matrix.shape, min_rows=512))
        projected *= scales
        return projected, residual * scales**2
