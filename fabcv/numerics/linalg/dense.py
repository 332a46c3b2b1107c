"""Dense decompositions that retry with LAPACK's slower driver when the fast one fails."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats
from fabcv.numerics.linalg import kernel

_KERNEL_UP_TO = 1500  # rows, past which memory sets the pace and LAPACK is as fast


def svd(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """Thin SVD of a matrix or of a stack of them."""
    try:
        return np.linalg.svd(matrices, full_matrices=False)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return scipy.linalg.svd(matrices, full_matrices=False, lapack_driver="gesvd")
        left, values, right = zip(*map(svd, matrices), strict=True)
        return np.stack(left), np.stack(values), np.stack(right)


def eigh(matrices: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first, and eigenvectors as rows, of a symmetric matrix or a stack."""
    try:
        values, vectors = np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim > 2:
            all_values, all_vectors = zip(*map(eigh, matrices), strict=True)
            return np.stack(all_values), np.stack(all_vectors)
        values, vectors = scipy.linalg.eigh(matrices, driver="ev")
    return values[..., ::-1], vectors.mT[..., ::-1, :]


def eigvalsh(matrix: Floats) -> Floats:
    """Eigenvalues of a symmetric matrix, largest first."""
    try:
        return np.linalg.eigvalsh(matrix)[::-1]
    except np.linalg.LinAlgError:
        return eigh(matrix)[0]


def pinv(matrix: Floats, rtol: float = 1e-14) -> Floats:
    left, values, right = svd(matrix)
    kept = values > rtol * values.max(initial=0)
    return (right[kept].T / values[kept]) @ left[:, kept].T


def leading_eigenpairs(grams: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` largest eigenvalues of a Gram matrix or a stack, and eigenvectors as rows."""
    if not (kernel.library() and 0 < count <= grams.shape[-1] <= _KERNEL_UP_TO):
        return _leading_by_lapack(grams, count)
    values, vectors, solved = kernel.leading(grams, count)
    if not solved.any():  # a single matrix keeps its two axes, for the quicker driver
        return _leading_by_lapack(grams, count)
    if not solved.all():
        values[~solved], vectors[~solved] = _leading_by_lapack(grams[~solved], count)
    return values, vectors


def _leading_by_lapack(grams: Floats, count: int) -> tuple[Floats, Floats]:
    size = grams.shape[-1]
    if grams.ndim == 2 and 0 < count <= size // 4:
        try:
            values, vectors = scipy.linalg.eigh(
                grams, subset_by_index=(size - count, size - 1), check_finite=False
            )
            if len(values) == count:  # ties can make this driver return fewer
                return values[::-1], vectors.T[::-1]
        except np.linalg.LinAlgError:
            pass
    values, vectors = eigh(grams)
    return values[..., :count], vectors[..., :count, :]


def eigenvalues_above(matrix: Floats, level: float) -> int:
    """How many eigenvalues of a symmetric matrix exceed `level`, by Sylvester's law of inertia."""
    shifted = np.array(matrix.T, order="F")
    np.einsum("ii->i", shifted)[...] -= level
    factorise = scipy.linalg.get_lapack_funcs("sytrf", [shifted])
    factors, pivots, _ = factorise(shifted, lwork=64 * len(matrix), overwrite_a=True)
    # A pivot of two rows has one eigenvalue of each sign.
    return int((np.diag(factors)[pivots > 0] > 0).sum() + (pivots < 0).sum() // 2)
