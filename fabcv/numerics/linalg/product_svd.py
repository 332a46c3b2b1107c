"""Leading singular triplets of a matrix that is known by its products, by block Lanczos steps."""

from functools import cached_property
from typing import Protocol

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.weighted_svd import Truncation, reciprocal
from fabcv.numerics.parallel import stop_if_cancelled

# A vector has converged once its residual is this share of its eigenvalue: where a call names an
# algorithm, and where the default fit needs no more than its sampling error allows.
EXACTLY, CLOSELY = 1e-8, 1e-2
_SPARE, _MOST_BLOCKS, _MOST_STEPS = 4, 6, 500


class Products(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...
    def times(self, vectors: Floats) -> Floats: ...
    def under(self, vectors: Floats) -> Floats: ...
    def squares(self) -> Floats: ...


def _orthonormal(vectors: Floats, basis: Floats) -> Floats:
    """What the vectors add to the basis. The second round mends what the first one rounded."""
    for _ in range(2):
        vectors = vectors / np.sqrt(row_squares(vectors) + 1e-300)[:, None]
        vectors -= np.dot(vectors @ basis.T, basis)
        sizes, axes = dense.eigh(vectors @ vectors.T)
        kept = sizes > 1e-12
        vectors = (axes[kept] / np.sqrt(sizes[kept, None])) @ vectors
    return vectors


class ProductSVD:
    """Works on the shorter side. Each call starts from the vectors that the last one ended on."""

    def __init__(self, matrix: Products, tolerance: float) -> None:
        self._matrix, self._tolerance = matrix, tolerance
        self._on_rows = matrix.shape[0] < matrix.shape[1]
        self._start = np.empty((0, min(matrix.shape)))

    @cached_property
    def squares(self) -> Floats:
        return self._matrix.squares()

    def _gram_times(self, vectors: Floats, scales: Floats) -> Floats:
        stop_if_cancelled()
        if self._on_rows:
            return self._matrix.times(self._matrix.under(vectors * scales)) * scales
        return self._matrix.under(self._matrix.times(vectors) * scales**2)

    def eigenpairs(
        self, scales: Floats, count: int, settled: int | None = None, steps: int = _MOST_STEPS
    ) -> tuple[Floats, Floats, Floats]:
        """Of the shorter side's Gram matrix: values, vectors, and their products with it.

        Only the first `settled` need converge.
        """
        side = min(self._matrix.shape)
        size = min(count + _SPARE, side)
        drawn = np.random.default_rng(0).standard_normal((max(size - len(self._start), 0), side))
        new = np.vstack([self._start[:size], drawn])
        basis, images, inner = new[:0], new[:0], np.empty((0, 0))
        for _ in range(steps):
            if not len(new := _orthonormal(new, basis)):
                break
            basis = np.vstack([basis, new])
            images = np.vstack([images, self._gram_times(new, scales)])
            inner = np.pad(inner, (0, len(new)))
            inner[-len(new) :] = images[-len(new) :] @ basis.T
            values, turn = dense.eigh(inner)  # which reads the lower triangle
            vectors, products = turn[:size] @ basis, turn[:size] @ images
            new = products - values[:size, None] * vectors
            limits = self._tolerance * np.maximum(values[:size], 1e-6 * values[0])
            unconverged = row_squares(new) > limits**2
            if not unconverged[: settled or count].any():
                break
            new = new[unconverged]
            if len(basis) >= _MOST_BLOCKS * size:
                kept = turn[: 2 * size]
                basis, images, inner = kept @ basis, kept @ images, np.diag(values[: len(kept)])
        self._start = np.vstack([vectors, self._start[size:]])
        return np.maximum(values[:count], 0), vectors[:count], products[:count]

    def triplets(
        self, scales: Floats, count: int, settled: int | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Left vectors, values and right vectors. The first two are the rows' coordinates."""
        squares, vectors, products = self.eigenpairs(scales, count, settled)
        inverse = reciprocal(values := np.sqrt(squares))[:, None]
        if self._on_rows:
            return products * inverse**2, values, self._matrix.under(vectors * scales) * inverse
        return self._matrix.times(vectors) * scales * inverse, values, vectors

    def first(self, scales: Floats, rank: int) -> Truncation:
        return self.truncate(scales[:, None], np.array([rank]))

    def truncate(self, scales: Floats, ranks: Ints, **_: object) -> Truncation:
        """As `WeightedSVD.truncate`, for one block."""
        values = np.zeros((len(ranks), ranks[-1]))
        left, right = (np.zeros((*values.shape, side)) for side in self._matrix.shape)
        for at, k in enumerate(ranks):
            left[at, :k], values[at, :k], right[at, :k] = self.triplets(scales[0, at], k)
        residual = self.squares * scales[0] ** 2 - (values[:, None] ** 2 @ left**2)[:, 0]
        return Truncation(left[None], values[None], right[None], residual[None])
