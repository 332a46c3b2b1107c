"""Held-out errors of data with missing cells.

Known effects are fitted again on each repeat's held-in observations, so that no held-out value
reaches its own prediction, not even through a mean.
"""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.linalg.masked import known_effects, regress, scores_of
from fabcv.numerics.linalg.weighted_svd import reciprocal
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.cube import guard_tripped
from fabcv.numerics.published.bcv.partitions import Partitions, complement
from fabcv.numerics.published.estimators.esa_incomplete import (
    BlockFit,
    Blocks,
    alternate_blocks,
    first_components,
)
from fabcv.numerics.published.estimators.variances import lowest_variance


def _lengthened(block: tuple[int, int], shape: tuple[int, int], seen: float) -> tuple[int, int]:
    """The block, lengthened so that it sees a weak factor about as well as a complete one."""
    sides = list(block)
    long = int(shape[0] <= shape[1])
    sides[long] = min(round(sides[long] / seen**2), (sides[long] + shape[long]) // 2)
    return sides[0], sides[1]


class IncompleteScorer:
    """Scores ranks on partitions, as `CompleteScorer` does."""

    def __init__(self, prepared: IncompleteMatrix, steps: int, block: tuple[int, int]) -> None:
        self.data, self._steps = prepared, steps
        self.shape = prepared.matrix.shape
        self._shares = 1 - prepared.observed.mean(), 1 - prepared.complete.mean()
        n_variables, dof = _lengthened(block, prepared.shape, 1 - self._shares[0])
        self.held_in = n_variables, dof + len(prepared.terms)
        self.largest_rank = min(n_variables, dof) - 1
        self._n_scored = min(self.shape[1] - self.held_in[1], policy.MOST_SCORED_OBSERVATIONS)

    def work(self, ranks: Ints) -> float:
        scored = self.shape[0], self._n_scored
        return policy.masked_work(scored, self.held_in, ranks, self._shares)

    def batch(self, ranks: Ints) -> int:
        return max(1, 2**19 // (self.shape[0] * (self.held_in[1] + self._n_scored)))

    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        """Mean squared errors (repeat, rank, held-out variable), NaN if it has no scored cell."""
        held_out = complement(partitions.variables, self.shape[0])
        outside = self._scored_observations(partitions)
        y11, y10 = self._blocks(partitions.variables, partitions.observations, outside)
        y01, y00 = self._blocks(held_out, partitions.observations, outside)
        initial = y11.initial_variance()
        start = initial if self._steps else np.ones_like(initial)
        first = first_components(y11, start, max(int(ranks[-1]), 1))
        squares = np.empty((len(partitions), len(ranks), held_out.shape[1]))
        tripped = np.zeros(squares.shape[:2], bool)
        for index, k in enumerate(ranks):
            residual = y00.values
            if k:
                fit, scales, variance = alternate_blocks(
                    y11, start, int(k), max(self._steps, 1), policy.LEAST_SWEEP_GAIN, first
                )
                if self._steps:
                    scales = np.maximum(variance, lowest_variance(variance, initial)) ** -0.5
                residual = (
                    residual - self._predict(fit, scales, variance, y10, y01)
                ) * y00.observed
                tripped[:, index] = guard_tripped(variance, initial, row_squares(y11.values) > 0)
            squares[:, index] = row_squares(residual)
        counts = y00.observed.sum(axis=2)[:, None]
        return squares / np.where(counts > 0, counts, np.nan), tripped

    def _scored_observations(self, partitions: Partitions) -> Ints:
        available = self.shape[1] - self.held_in[1]
        even = np.arange(self._n_scored) * available // self._n_scored
        # The partition sets the sample's offset, so that repeats score different observations.
        slots = np.sort((even + partitions.observations.sum(axis=1, keepdims=True)) % available)
        skipped = partitions.observations - np.arange(self.held_in[1])
        return np.array(
            [s + np.searchsorted(t, s, "right") for s, t in zip(slots, skipped, strict=True)]
        )

    def _blocks(self, rows: Ints, inside: Ints, outside: Ints) -> tuple[Blocks, Blocks]:
        """These rows in the held-in and held-out columns, less effects fitted on the former."""
        prepared = self.data
        (values_in, seen_in, terms_in), (values_out, seen_out, terms_out) = (
            (
                prepared.matrix[rows[:, :, None], columns[:, None]],
                prepared.observed[rows[:, :, None], columns[:, None]],
                prepared.terms[:, columns].swapaxes(0, 1),
            )
            for columns in (inside, outside)
        )
        effects, undetermined = known_effects(values_in, seen_in, terms_in)
        for block, row in zip(*np.nonzero(undetermined.any(axis=(2, 3))), strict=True):
            # No fair prediction exists for a cell whose effect the held-in cells do not fix.
            open_part = row_squares((undetermined[block, row] @ terms_out[block]).T)
            seen_out[block, row] &= open_part <= 1e-12 * row_squares(terms_out[block].T)
        before, values_in = row_squares(values_in), (values_in - effects @ terms_in) * seen_in
        values_in[row_squares(values_in) < 1e-26 * before] = 0
        left, sizes, _ = linalg.svd(terms_in)
        orthonormalise = (
            left * (reciprocal(sizes) * (sizes > 1e-7 * sizes[:, :1]))[:, None]
        ).swapaxes(1, 2)
        values_out = (values_out - effects @ terms_out) * seen_out
        held_in = Blocks(values_in, seen_in, orthonormalise @ terms_in)
        return held_in, Blocks(values_out, seen_out, orthonormalise @ terms_out)

    def _predict(
        self, fit: BlockFit, scales: Floats, variance: Floats, y10: Blocks, y01: Blocks
    ) -> Floats:
        effects, loadings = np.split(fit.coefficients, [y10.terms.shape[1]], axis=2)
        whitened = (y10.values - effects @ y10.terms) * y10.observed * scales[..., None]
        noise = (variance * scales**2).mean(axis=1)
        scores = scores_of(
            whitened, y10.observed, loadings * scales[..., None], noise, self.held_in[1]
        )
        coefficients = regress(y01.values, y01.observed, fit.basis, fit.ridge)
        return coefficients @ np.concatenate([y10.terms, scores], axis=1)
