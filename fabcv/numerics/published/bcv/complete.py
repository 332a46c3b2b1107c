"""Held-out errors of complete data."""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.compiled_svd import solver_of_many
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.cube import guard_tripped
from fabcv.numerics.published.bcv.partitions import Partitions, complement, held_in_shape
from fabcv.numerics.published.bcv.prediction import squared_errors
from fabcv.numerics.published.estimators.esa import Alternation, Step
from fabcv.numerics.published.estimators.variances import initial_variance


class CompleteScorer:
    """Scores ranks on partitions of a prepared matrix. `steps=0` is the unweighted SVD."""

    def __init__(
        self, prepared: CompleteMatrix, steps: int, held_in: tuple[int, int] | None = None
    ):
        self.data, self._steps = prepared, steps
        self._matrix = np.ascontiguousarray(prepared.matrix)
        self.shape = prepared.shape
        self.held_in = held_in or held_in_shape(*self.shape)
        self.largest_rank = min(self.held_in) - 1
        wide = self.shape[1] >= 4 * max(self.shape[0], self.held_in[1])
        self._compact = prepared.compact if wide else None

    def work(self, ranks: Ints) -> float:
        read = self._matrix.size if self._compact is None else 0
        return policy.dense_work(self.shape, self.held_in, ranks, self._steps, read)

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
            step, final_scales, tripped[:, first:] = self._fit(blocks, ranks[first:])
            squared_errors(
                self._matrix, self._compact, partitions, held_out, ranks[first:], blocks, step,
                final_scales, out=squares[:, first:],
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

    def _fit(self, blocks: Floats, ranks: Ints) -> tuple[Step, Floats, Bools]:
        initial = initial_variance(blocks)
        start = initial if self._steps else np.ones_like(initial)
        esa = Alternation(solver_of_many(blocks), start, blocks.shape[2])
        step = esa.run(ranks, max(self._steps, 1))
        final_scales = 1 / np.sqrt(esa.floored(step.variance)) if self._steps else step.scales
        tripped = guard_tripped(step.variance, initial[:, None], row_squares(blocks)[:, None] > 0)
        return step, final_scales, tripped
