"""Held-out errors of mostly zero data, from a few products for each rank."""

from functools import cached_property

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.linalg.product_svd import EXACTLY, ProductSVD
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.cube import guard_tripped
from fabcv.numerics.published.bcv.partitions import Partitions, complement
from fabcv.numerics.published.estimators.esa import Alternation
from fabcv.numerics.published.estimators.variances import usable_variance


class _Split:
    """One partition's blocks."""

    def __init__(self, data: SparseMatrix, partition: Partitions) -> None:
        assert data.reduced is not None
        self._whole, self.variables = data.reduced, partition.variables[0]
        self._inside = partition.observations[0]
        self._held_out = complement(partition.variables, data.shape[0])[0]
        self._outside = complement(partition.observations, data.dof)[0]
        self.block = self._whole.part(self.variables, self._inside)

    @cached_property
    def squares(self) -> Floats:
        """Of the held-out block."""
        return self._whole.squares_in(self._outside)[self._held_out]

    def products(self, right: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the held-out variables with `right` and with the held-out scores, and of those with
        each other. `weights` give an observation's scores.
        """
        among_all = np.zeros((len(weights), self._whole.shape[0]))
        among_all[:, self.variables] = weights
        scores = self._whole.under(among_all)
        scores[:, self._inside] = 0
        both = np.vstack([np.zeros_like(scores), scores])
        both[: len(right), self._inside] = right
        along, products = np.split(self._whole.times(both)[:, self._held_out], 2)
        return along, products, scores @ scores.T


class SparseScorer:
    """The paper's algorithm, as `CompleteScorer` has it."""

    def __init__(self, data: SparseMatrix, steps: int, held_in: tuple[int, int]) -> None:
        self.data, self.shape, self.held_in, self._steps = data, data.shape, held_in, steps
        self.largest_rank = min(held_in) - 1

    def work(self, ranks: Ints) -> float:
        return policy.dense_work(
            self.shape, self.held_in, ranks, self._steps, int(np.prod(self.shape))
        )

    def batch(self, ranks: Ints) -> int:
        return 1

    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        found = [self._score(partitions[at : at + 1], ranks) for at in range(len(partitions))]
        errors, tripped = map(np.stack, zip(*found, strict=True))
        return errors / (self.shape[1] - self.held_in[1]), tripped

    def _score(self, partition: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        split, count = _Split(self.data, partition), self.held_in[1]
        errors, tripped = np.tile(split.squares, (len(ranks), 1)), np.zeros(len(ranks), bool)
        if not (places := np.flatnonzero(ranks)).size:
            return errors, tripped
        solver = ProductSVD(split.block, EXACTLY)
        squares = solver.squares / count
        initial = squares - split.block.times(np.full((1, count), 1 / count))[0] ** 2
        initial = usable_variance(initial, squares, 1e-12)  # it was found as a difference
        esa = Alternation(solver, (initial if self._steps else np.ones(len(initial)))[None], count)
        for place in places[::-1]:  # each rank starts from the vectors of a larger one
            step = esa.run(ranks[[place]], max(self._steps, 1))
            left, values = step.truncation.left[0, 0], step.truncation.values[0, 0]
            scales = step.scales[0, 0]
            final = esa.floored(step.variance)[0, 0] ** -0.5 if self._steps else scales
            right = split.block.under(left * scales) / np.maximum(values[:, None], 1e-300)
            weights = linalg.pinv((left * values[:, None] * final / scales).T) * final
            along, products, gram = split.products(right, weights)
            errors[place] += ((gram @ along - 2 * products) * along).sum(axis=0)
            tripped[place] = guard_tripped(step.variance[0, 0], initial, squares > 0)
        return np.maximum(errors, 0), tripped
