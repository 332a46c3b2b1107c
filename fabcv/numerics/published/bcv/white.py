"""Held-out errors where the noise variances are known, so that one SVD serves every rank.

The prediction at rank k is the first k terms of A S, where A regresses the held-out variables on
the held-in block's scores, and S scores all observations on its loadings. The errors follow from
a few products, without forming it.
"""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.weighted_svd import WeightedSVD, reciprocal
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.partitions import Partitions, complement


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
        scales, rows = self._scales[held_in], self._all[held_in]
        if wide := self.shape[0] > self.shape[1]:
            blocks = np.take_along_axis(rows, partitions.observations[:, None], axis=2)
        else:
            inside = as_float(self.data.matrix.take(partitions.observations, axis=1)).swapaxes(0, 1)
            blocks = inside[repeats, held_in]
        found = WeightedSVD(blocks).truncate(scales[:, None], np.array([k]), with_right=True)
        values, right = found.values[:, 0], found.right[:, 0]
        scores = (found.left[:, 0] * scales[:, None]) @ rows
        if wide:  # nearly all variables are held out, so products with them all beat gathering
            outside = complement(partitions.observations, self.shape[1])
            padded = np.zeros_like(scores)
            np.put_along_axis(padded, partitions.observations[:, None], right, axis=2)
            scores = np.take_along_axis(scores, outside[:, None], axis=2)
            beyond = self._all.take(outside, axis=1).transpose(1, 2, 0)
            errors = errors_by_rank(
                np.einsum("rjv,rjv->rv", beyond, beyond), padded @ self._all.T, values,
                scores @ beyond, scores @ scores.swapaxes(1, 2),
            )  # fmt: skip
            errors = np.stack(
                [e[ranks].take(v, axis=1) for e, v in zip(errors, held_out, strict=True)]
            )
        else:  # sums over all the observations, less the part of those that are held in
            beside = inside[repeats, held_out]
            along = right @ beside.swapaxes(1, 2)
            errors = errors_by_rank(
                self._squares[held_out] - row_squares(beside), along, values,
                scores @ self._all[held_out].swapaxes(1, 2) - values[..., None] * along,
                scores @ scores.swapaxes(1, 2) - np.eye(k) * values[..., None] ** 2,
            )[:, ranks]  # fmt: skip
        return errors / (self.shape[1] - self.held_in[1]), np.zeros(errors.shape[:2], bool)
