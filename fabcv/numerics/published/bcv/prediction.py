"""Squared errors in the held-out block: the paper's proposition, without forming its matrices.

The prediction is X̂₀₀ = Y₀₁ Vᵀ · C Y₁₀, where V (k × n₁) spans the held-in fit's rows and
C (k × N₁) is the weighted regression on its loadings. For wide data the error is taken over all
columns, from the compact matrix, less that over the held-in ones.
"""

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.weighted_svd import reciprocal
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.bcv.partitions import Partitions, complement
from fabcv.numerics.published.estimators.esa import Step

_CHUNKS_A_CALL = 128  # the kernel cannot be interrupted within one


def squared_errors(
    matrix: Floats,
    compact: Floats | None,
    partitions: Partitions,
    held_out: Ints,
    ranks: Ints,
    blocks: Floats,
    step: Step,
    final_scales: Floats,
    out: Floats,
) -> None:
    """Fills `out` (repeat, rank, held-out variable) from ESA's last step on the held-in blocks."""
    if compact is None:
        outer = complement(partitions.observations, matrix.shape[1])
    else:
        outer = np.tile(np.arange(compact.shape[1]), (len(partitions), 1))
    fits = (
        blocks,
        step.truncation.left,
        reciprocal(step.truncation.values),
        step.scales,
        final_scales,
    )
    predict = kernel.predict if kernel.library() else _by_numpy
    width = partitions.observations.shape[1] + outer.shape[1]
    for some in row_chunks(held_out.shape[1], max(width // _CHUNKS_A_CALL, len(ranks))):
        stop_if_cancelled()
        positions = partitions.variables, held_out[:, some], partitions.observations, outer
        out[..., some] = predict(matrix, compact, positions, ranks, fits)


def _factored(rows: Floats) -> tuple[Floats, Floats]:
    """Q and R of each transposed matrix. A row of zeros gives zeros in Q, and a 1 in R."""
    padding = np.eye(rows.shape[1]) * (row_squares(rows) == 0)[..., None]
    frame, upper = np.linalg.qr(np.concatenate([rows, padding], axis=2).swapaxes(1, 2))
    signs = np.sign(np.einsum("...ii->...i", upper))
    return frame[:, : rows.shape[2]] * signs[:, None], upper * signs[..., None]


def _by_numpy(
    matrix: Floats,
    compact: Floats | None,
    positions: tuple[Ints, ...],
    ranks: Ints,
    fits: tuple[Floats, ...],
) -> Floats:
    """The twin of `kernel.predict`."""
    source = matrix if compact is None else compact
    squares = np.empty((len(positions[1]), len(ranks), positions[1].shape[1]))
    for out, held_in, held_out, inner, outer, y11, left, inverse, scales, final_scales in zip(
        squares, *positions, *fits, strict=True
    ):
        # Strong factors leak into the weak ones by rounding, and the QR takes that out.
        right = _factored((left * scales[:, None] * inverse[..., None]) @ y11)[0]
        frame, upper = _factored(left * (final_scales / scales)[:, None])
        regression = np.linalg.inv(upper) @ frame.swapaxes(1, 2)
        regression *= inverse[..., None] * final_scales[:, None]
        outer_scores, inner_scores = regression @ source[np.ix_(held_in, outer)], regression @ y11
        for chunk in row_chunks(len(held_out), len(inner) + len(outer), min_rows=64):
            stop_if_cancelled()
            y01 = as_float(matrix[np.ix_(held_out[chunk], inner)])
            y00 = source[np.ix_(held_out[chunk], outer)]
            for index, k in enumerate(ranks):
                basis = right[index, :, :k]
                errors = row_squares(
                    y00 - np.linalg.multi_dot([y01, basis, outer_scores[index, :k]])
                )
                if compact is not None:
                    errors -= row_squares(y01 - y01 @ basis @ inner_scores[index, :k])
                out[index, chunk] = np.maximum(errors, 0)
    return squares
