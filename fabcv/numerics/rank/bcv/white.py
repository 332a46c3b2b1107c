"""Held-out errors where the noise variances are known, so that one SVD serves every rank.

The prediction at rank k is the first k terms of A S, where A regresses the held-out variables on
the held-in block's scores, and S scores all observations on its loadings. The errors follow from
a few products, without forming it.
"""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.weighted_svd import WeightedSVD, reciprocal
from fabcv.numerics.rank import policy
from fabcv.numerics.rank.bcv.partitions import Partitions, complement


def errors_by_rank(
    outside: Floats, along: Floats, values: Floats, products: Floats, gram: Floats
) -> Floats:
    """Sums of squares (..., rank from 0, held-out variable) in the held-out observations.

    `outside` holds those at rank 0, and `along` (..., factor, variable) the variables' coordinates
    on the block's right vectors. `products` and `gram` are those of the scores with the variables
    and with each other, in the held-out observations.
    """
    slopes = along * reciprocal(values)[..., None]
    lower = 2 * np.tril(gram, -1) + gram * np.eye(gram.shape[-1])
    change = lower @ slopes
    change -= products
    change -= products
    change *= slopes
    errors = np.concatenate([outside[..., None, :], change], axis=-2)
    for rank in range(1, errors.shape[-2]):  # much faster than `cumsum` along this axis
        errors[..., rank, :] += errors[..., rank - 1, :]
    return np.maximum(errors, 0, out=errors)


class WhiteScorer:
    def __init__(self, data: CompleteMatrix, variance: Floats, held_in: tuple[int, int]) -> None:
        self.data, self.shape, self.held_in = data, data.shape, held_in
        self.largest_rank, self._scales = min(held_in) - 1, variance**-0.5
        self._all = as_float(data.compact)
        self._squares = row_squares(self._all)

    def work(self, ranks: Ints) -> float:
        return policy.white_work(self._all.shape, self.held_in, int(ranks[-1]))

    def batch(self, ranks: Ints) -> int:
        return max(1, 2**17 // (self.shape[0] * max(self.held_in[1], ranks[-1])))

    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]:
        held_in, k = partitions.variables, max(int(ranks[-1]), 1)
        held_out, repeats = complement(held_in, self.shape[0]), np.arange(len(held_in))[:, None]
        inside = as_float(self.data.matrix[:, partitions.observations]).swapaxes(0, 1)
        scales = self._scales[held_in]
        found = WeightedSVD(inside[repeats, held_in]).truncate(
            scales[:, None], np.array([k]), with_right=True
        )
        values, beside = found.values[:, 0], inside[repeats, held_out]
        along = found.right[:, 0] @ beside.swapaxes(1, 2)
        scores = (found.left[:, 0] * scales[:, None]) @ self._all[held_in]
        # Over all the observations, less the part of those that are held in.
        errors = errors_by_rank(
            self._squares[held_out] - row_squares(beside), along, values,
            scores @ self._all[held_out].swapaxes(1, 2) - values[..., None] * along,
            scores @ scores.swapaxes(1, 2) - np.eye(k) * values[..., None] ** 2,
        )[:, ranks]  # fmt: skip
        return errors / (self.shape[1] - self.held_in[1]), np.zeros(errors.shape[:2], bool)
