"""Held-out errors of complete data: the paper's proposition, without forming its matrices.

The prediction is X̂₀₀ = Y₀₁ Vᵀ · C Y₁₀, where V (k × n₁) spans the held-in fit's rows and
C (k × N₁) is the weighted regression on its loadings.
"""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.bcv.partitions import Partitions, complement, held_in_shape
from fabcv.numerics.estimators.esa import Alternation, Step
from fabcv.numerics.estimators.variances import guard_tripped, initial_variance
from fabcv.numerics.linalg.eigenvalues import last_wide_eigengap
from fabcv.numerics.linalg.weighted_svd import WeightedSVD, reciprocal
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.prepared.complete import CompleteMatrix

_FEW_COLUMNS = 16


def _regression(step: Step, final_scales: Floats) -> Floats:
    """C, for loadings Σ^(1/2) U S under the weights that ESA ended on."""
    found = step.truncation
    change = final_scales / step.scales
    basis = found.left * change[:, :, None]
    normal = basis @ basis.swapaxes(2, 3)
    # Normal equations square the spread of the weights, which a collapse makes enormous, and
    # their error lets the strongest factor into the scores of the weakest.
    inverse_values = reciprocal(found.values)
    reach = found.values[..., 0] * inverse_values.max(axis=-1)
    steep = (change.max(axis=-1) / change.min(axis=-1)) ** 2 * np.maximum(reach, 1) > 1e9
    identity = np.eye(normal.shape[-1])
    padding = identity * (np.einsum("...ii->...i", normal) == 0)[..., None]
    normal += padding
    normal[steep] = identity
    inverse = np.linalg.inv(normal) @ basis
    if steep.any():
        padded = np.concatenate([basis[steep], padding[steep]], axis=2)
        frame, upper = np.linalg.qr(padded.swapaxes(1, 2))
        inverse[steep] = np.linalg.inv(upper) @ frame[:, : basis.shape[3]].swapaxes(1, 2)
    inverse *= inverse_values[..., None]
    inverse *= final_scales[:, :, None]
    return inverse


class CompleteScorer:
    """Scores ranks on partitions of a prepared matrix. `steps=0` is the unweighted SVD."""

    def __init__(
        self, prepared: CompleteMatrix, steps: int, held_in: tuple[int, int] | None = None
    ):
        self._prepared, self._matrix, self._steps = prepared, prepared.matrix, steps
        self.shape = prepared.shape
        self.held_in = held_in or held_in_shape(*self.shape)
        self.largest_rank = min(self.held_in) - 1
        wide = self.shape[1] >= 4 * max(self.shape[0], self.held_in[1])
        self._compact = prepared.compact if wide else None

    def work(self, largest_rank: int) -> float:
        """A repeat's cost, in units of about a second on one core."""
        side = min(self.held_in)
        each_rank = (7e-5 + 3e-7 * side**2 / (1 + side / 130)) * max(self._steps - 1, 1) / 2
        reads = 0 if self._compact is not None else self._matrix.size
        return (largest_rank + 1) * (each_rank + 1e-9 * reads)

    def suspected_rank(self) -> int:
        return last_wide_eigengap(self._prepared.compact, self._prepared.variance)

    def batch(self, ranks: Ints) -> int:
        """Repeats to stack into one task."""
        return max(1, 2**17 // (len(ranks) * self.held_in[0] * self.held_in[1]))

    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        """Mean squared errors (repeat, rank, held-out variable), and where the guard tripped."""
        inside = partitions.variables[:, :, None], partitions.observations[:, None]
        blocks = as_float(self._matrix[inside])
        right, regression, tripped = self._fit(blocks, ranks[ranks > 0])
        if ranks[0] == 0:
            right, regression, tripped = (
                np.concatenate([np.zeros((len(part), 1, *part.shape[2:]), part.dtype), part], 1)
                for part in (right, regression, tripped)
            )
        held_out = complement(partitions.variables, self.shape[0])
        if self._compact is not None:
            squares = self._from_compact(partitions, held_out, blocks, right, regression)
        else:
            squares = np.empty((len(partitions), len(ranks), held_out.shape[1]))
            for one in range(len(partitions)):
                self._from_rows(
                    partitions[one : one + 1], held_out[one], right[one], regression[one], ranks,
                    out=squares[one],
                )  # fmt: skip
        squares /= self.shape[1] - self.held_in[1]
        return squares, tripped

    def _fit(self, blocks: Floats, ranks: Ints) -> tuple[Floats, Floats, Bools]:
        count, n_variables, n_observations = blocks.shape
        if not len(ranks):
            empty = np.zeros((count, 0), bool)
            return (
                np.zeros((count, 0, 0, n_observations)),
                np.zeros((count, 0, 0, n_variables)),
                empty,
            )
        initial = initial_variance(blocks)
        start = initial if self._steps else np.ones_like(initial)
        esa = Alternation(WeightedSVD(blocks), start, n_observations)
        step = esa.run(ranks, max(self._steps, 1), with_right=True)
        final_scales = esa.floored(step.variance) ** -0.5 if self._steps else step.scales
        tripped = guard_tripped(step.variance, initial[:, None], row_squares(blocks)[:, None] > 0)
        return step.truncation.right, _regression(step, final_scales), tripped

    def _from_compact(
        self,
        partitions: Partitions,
        held_out: Ints,
        blocks: Floats,
        right: Floats,
        regression: Floats,
    ) -> Floats:
        """The error over all columns, from the compact matrix, less that over the held-in ones."""
        assert self._compact is not None
        y01 = as_float(self._matrix[held_out[:, :, None], partitions.observations[:, None]])[
            :, None
        ]
        weights = y01 @ right.swapaxes(2, 3) @ regression
        predictors = self._compact[partitions.variables][:, None]
        everywhere = row_squares(self._compact[held_out][:, None] - weights @ predictors)
        return np.maximum(everywhere - row_squares(y01 - weights @ blocks[:, None]), 0)

    def _from_rows(
        self, partition: Partitions, held_out: Ints, right: Floats, regression: Floats, ranks: Ints,
        *, out: Floats,
    ) -> None:  # fmt: skip
        n_observations = self.shape[1]
        inside = partition.observations[0]
        outside = complement(partition.observations, n_observations)[0]
        y10 = as_float(self._matrix[np.ix_(partition.variables[0], outside)])
        if len(outside) <= _FEW_COLUMNS:
            # One product then takes whole rows to their residuals at every rank.
            to_residual = np.zeros((len(ranks), len(outside), n_observations))
            to_residual[:, np.arange(len(outside)), outside] = 1
            to_residual[:, :, inside] = -(regression @ y10).swapaxes(1, 2) @ right
            stacked = to_residual.reshape(-1, n_observations)
            for chunk in row_chunks(len(held_out), n_observations):
                stop_if_cancelled()
                residual = stacked @ as_float(self._matrix[held_out[chunk]]).T
                out[:, chunk] = (residual**2).reshape(len(ranks), len(outside), -1).sum(axis=1)
            return
        unpadded = np.arange(right.shape[1]) < ranks[:, None]
        scores, basis = regression[unpadded] @ y10, right[unpadded]
        ends = np.cumsum(ranks)
        for chunk in row_chunks(len(held_out), n_observations, min_rows=64):
            stop_if_cancelled()
            rows = as_float(self._matrix[held_out[chunk]])
            loadings, y00 = rows.take(inside, axis=1) @ basis.T, rows.take(outside, axis=1)
            for index, (k, end) in enumerate(zip(ranks, ends, strict=True)):
                residual = loadings[:, end - k : end] @ scores[end - k : end]
                residual -= y00
                out[index, chunk] = row_squares(residual)
