"""Held-out errors of complete data: the paper's proposition, without forming its matrices.

The prediction is X̂₀₀ = Y₀₁ Vᵀ · C Y₁₀, where V (k × n₁) spans the held-in fit's rows and
C (k × N₁) is the weighted regression on its loadings.
"""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.bcv.partitions import Partitions, complement, held_in_shape
from fabcv.numerics.estimators.esa import Alternation, Step
from fabcv.numerics.estimators.variances import guard_tripped, initial_variance
from fabcv.numerics.linalg.compiled_svd import regression_rows, solver_of_many
from fabcv.numerics.linalg.eigenvalues import last_wide_eigengap
from fabcv.numerics.linalg.weighted_svd import at_every_rank, reciprocal
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.prepared.complete import CompleteMatrix

_FEW_COLUMNS = 16
_SMALL_CELLS = 2**13
_IN_CACHE = 2**16
_CANCELLED = 1e-4


def _regression(step: Step, final_scales: Floats, ranks: Ints) -> Floats:
    """C, for loadings Σ^(1/2) U S under the weights that ESA ended on."""
    found = step.truncation
    found.left *= (final_scales / step.scales)[:, :, None]
    rows = regression_rows(found.left, ranks)
    rows *= reciprocal(found.values)[..., None]
    rows *= final_scales[:, :, None]
    return rows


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

    def work(self, ranks: Ints) -> float:
        """A repeat's cost, in units of about a second on one core."""
        rows, side = self.held_in[0], min(self.held_in)
        lanczos_steps = np.minimum(side, 30 + 3 * ranks)
        solving = lanczos_steps * (rows * (side + lanczos_steps) + ranks * (rows + 160))
        held_out = self.shape[1] - self.held_in[1]
        reading = (
            0 if self._compact is not None else self._matrix.size * np.minimum(ranks + 5, held_out)
        )
        storing = 3e-8 * self.shape[0] * (ranks[-1] + 1)
        return float(storing + np.sum(2e-5 + 8e-11 * (max(self._steps, 1) * solving + reading)))

    def suspected_rank(self) -> int:
        return last_wide_eigengap(self._prepared.standardised_spectrum)

    def batch(self, ranks: Ints) -> int:
        """Repeats to stack into one task."""
        return max(1, 2**18 // (len(ranks) * self.held_in[0] * self.held_in[1]))

    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        """Mean squared errors (repeat, rank, held-out variable), and where the guard tripped."""
        held_out = complement(partitions.variables, self.shape[0])
        squares = np.empty((len(partitions), len(ranks), held_out.shape[1]))
        tripped, first = np.zeros(squares.shape[:2], bool), int(ranks[0] == 0)
        if first:
            squares[:, 0] = self._held_out_squares(partitions, held_out)
        if len(ranks) > first:
            blocks = self._cells(partitions.variables, partitions.observations)
            right, regression, tripped[:, first:] = self._fit(blocks, ranks[first:])
            out = squares[:, first:]
            if self._compact is not None:
                out[:] = self._from_compact(partitions, held_out, blocks, right, regression)
            elif self._matrix.size <= _SMALL_CELLS:
                out[:] = self._from_stacks(partitions, held_out, right, regression)
            else:
                for one in range(len(partitions)):
                    self._from_rows(
                        partitions[one : one + 1], held_out[one], right[one], regression[one],
                        ranks[first:], out=out[one],
                    )  # fmt: skip
        squares /= self.shape[1] - self.held_in[1]
        return squares, tripped

    def _cells(self, rows: Ints, columns: Ints) -> Floats:
        """(repeat, row, column)."""
        # Either of these is twice as fast as the general way.
        if len(rows) == 1 and 4 * columns.size > self.shape[1]:
            return as_float(self._matrix[rows[0]].take(columns[0], axis=1))[None]
        if len(rows) == 1 and 2 * rows.size > self.shape[0]:
            return as_float(self._matrix.take(columns[0], axis=1)[rows[0]])[None]
        return as_float(self._matrix[rows[:, :, None], columns[:, None]])

    def _held_out_squares(self, partitions: Partitions, held_out: Ints) -> Floats:
        if self._compact is None:
            return row_squares(
                self._cells(held_out, complement(partitions.observations, self.shape[1]))
            )
        inside = row_squares(self._cells(held_out, partitions.observations))
        return np.maximum(row_squares(self._compact)[held_out] - inside, 0)

    def _fit(self, blocks: Floats, ranks: Ints) -> tuple[Floats, Floats, Bools]:
        initial = initial_variance(blocks)
        start = initial if self._steps else np.ones_like(initial)
        esa = Alternation(solver_of_many(blocks), start, blocks.shape[2])
        step = esa.run(ranks, max(self._steps, 1), with_right=True)
        final_scales = 1 / np.sqrt(esa.floored(step.variance)) if self._steps else step.scales
        tripped = guard_tripped(step.variance, initial[:, None], row_squares(blocks)[:, None] > 0)
        return step.truncation.right, _regression(step, final_scales, ranks), tripped

    def _from_stacks(
        self, partitions: Partitions, held_out: Ints, right: Floats, regression: Floats
    ) -> Floats:
        """Every repeat and rank in the same few calls, for a small matrix."""
        outside = complement(partitions.observations, self.shape[1])
        y01, y10 = (
            self._cells(held_out, partitions.observations),
            self._cells(partitions.variables, outside),
        )
        y00 = self._cells(held_out, outside)
        squares = np.empty((*right.shape[:2], held_out.shape[1]))
        count = max(1, _IN_CACHE // (right.shape[1] * y00[0].size))
        for some in (slice(start, start + count) for start in range(0, len(right), count)):
            loadings = at_every_rank(right[some], y01[some].swapaxes(1, 2))
            residual = loadings.swapaxes(2, 3) @ at_every_rank(regression[some], y10[some])
            residual -= y00[some, None]
            squares[some] = row_squares(residual)
        return squares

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
        y01 = self._cells(held_out, partitions.observations)[:, None]
        weights = at_every_rank(right, y01[:, 0].swapaxes(1, 2)).swapaxes(2, 3) @ regression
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
        y10 = self._cells(partition.variables, outside[None])[0]
        if len(outside) <= max(_FEW_COLUMNS, ranks.mean()):
            # One product then takes whole rows to their residuals at every rank.
            to_residual = np.zeros((len(ranks), len(outside), n_observations))
            to_residual[:, np.arange(len(outside)), outside] = 1
            to_residual[:, :, inside] = -(regression @ y10).swapaxes(1, 2) @ right
            stacked = to_residual.reshape(-1, n_observations)
            for chunk in row_chunks(len(held_out), n_observations):
                stop_if_cancelled()
                # The few held-in rows between cost less than gathering the others would.
                rows = held_out[chunk]
                residual = stacked @ as_float(self._matrix[rows[0] : rows[-1] + 1]).T
                by_rank = residual.reshape(len(ranks), len(outside), -1)
                out[:, chunk] = np.einsum("kov,kov->kv", by_rank, by_rank)[:, rows - rows[0]]
            return
        unpadded = np.arange(right.shape[1]) < ranks[:, None]
        scores, basis = regression[unpadded] @ y10, right[unpadded]
        parts = [slice(end - k, end) for k, end in zip(ranks, np.cumsum(ranks), strict=True)]
        products = [scores[part] @ scores[part].T for part in parts]
        for chunk in row_chunks(len(held_out), n_observations, min_rows=64):
            stop_if_cancelled()
            rows = as_float(self._matrix[held_out[chunk]])
            loadings, y00 = basis @ rows.take(inside, axis=1).T, rows.take(outside, axis=1)
            # ‖y − Sᵀl‖² = ‖y‖² + l·(SSᵀl − 2Sy), unless too much of that cancels.
            change, whole = scores @ y00.T, row_squares(y00)
            change *= -2
            for index, part in enumerate(parts):
                change[part] += products[index] @ loadings[part]
                squares = whole + np.einsum("ij,ij->j", loadings[part], change[part])
                if (close := squares < _CANCELLED * whole).any():
                    squares[close] = row_squares(
                        y00[close] - loadings[part, close].T @ scores[part]
                    )
                out[index, chunk] = squares
