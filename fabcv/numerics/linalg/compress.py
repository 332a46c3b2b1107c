"""A small square matrix with the same inner products of rows as a wide one."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, as_float, row_chunks
from fabcv.numerics.linalg import dense
from fabcv.numerics.parallel import imap, stop_if_cancelled

_ROUNDING = 1e-14  # of the largest eigenvalue


def triangle(slabs: Iterable[Floats]) -> Floats:
    """R of the QR decomposition of the slabs stacked on each other, one slab at a time."""
    upper: Any = None
    for slab in slabs:
        stop_if_cancelled()
        upper = np.linalg.qr(slab if upper is None else np.vstack([upper, slab]), mode="r")
    return upper


def gram_of_rows(matrix: Floats, scales: Floats | None = None) -> Floats:
    """With its columns multiplied by `scales`."""

    def part(columns: slice) -> Floats:
        slab = as_float(matrix[:, columns])
        slab = slab if scales is None else slab * scales[columns]
        return slab @ slab.T

    gram = np.zeros((len(matrix), len(matrix)))
    for addend in imap(part, row_chunks(*matrix.T.shape, min_rows=1024)):
        gram += addend
    return gram


def compress(matrix: Floats) -> Floats:
    """A lower triangle T with T Tᵀ = Y Yᵀ, for Y at least as wide as it is tall.

    T is Y with its columns rotated, so every combination of rows keeps its length.
    """
    gram = gram_of_rows(matrix)
    lengths = np.sqrt(np.diag(gram))[:, None]
    if lengths.min() > 0:
        gram /= lengths
        gram /= lengths.T
        lower, failed = scipy.linalg.lapack.dpotrf(gram, lower=True)
        if not failed and scipy.linalg.lapack.dtrcon(lower, uplo="L")[0] > 1e-5:
            return np.ascontiguousarray(lower * lengths)
    slabs = row_chunks(*matrix.T.shape, min_rows=2 * len(matrix))
    return np.ascontiguousarray(triangle(as_float(matrix[:, columns]).T for columns in slabs).T)


def root_of(gram: Floats) -> Floats:
    """A square matrix with these inner products of rows, and with no rank made of rounding."""
    lengths = np.sqrt(np.maximum(np.diag(gram), 1e-300))[:, None]
    values, vectors = dense.eigh(gram / lengths / lengths.T)
    values[values < _ROUNDING * values[0]] = 0
    return np.ascontiguousarray(lengths * vectors.T * np.sqrt(values))
