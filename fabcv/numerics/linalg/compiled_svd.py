"""`WeightedSVD` by the compiled kernel, which pays when each block is weighted in many ways."""

from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.weighted_svd import (
    Truncation,
    WeightedSVD,
    at_every_rank,
    reciprocal,
    redo_by_svd,
)
from fabcv.numerics.parallel import stop_if_cancelled

# Right vectors are derived from the left ones, so the strong leak into the weak by rounding. That
# must be taken out once the singular values' spreads, before and after weighting, multiply to this.
_LEAK = 1e8
_WIDEST_SPREAD = 1e9
_TIED = 1e-5


class CompiledSVD:
    """`first` must come first: it finds the blocks that have to be left to the twin.

    Those are mainly blocks with a repeated singular value, of which Lanczos's method sees one copy.
    """

    def __init__(self, blocks: Floats) -> None:
        self._blocks = blocks
        self._awkward, self._spreads = np.zeros(len(blocks), bool), np.ones(len(blocks))

    @cached_property
    def _uppers(self) -> Floats:
        return np.ascontiguousarray(np.linalg.qr(self._blocks.swapaxes(1, 2), mode="r"))

    def first(self, scales: Floats, rank: int, *, with_right: bool) -> Truncation:
        found = WeightedSVD(self._blocks).first(scales, rank, with_right=with_right)
        values = found.values[:, 0]
        untied = (values[:, 1:] < (1 - _TIED) * values[:, :-1]).all(axis=1)
        self._awkward = ~untied | (values[:, 0] > _WIDEST_SPREAD * values[:, -1])
        self._spreads = values[:, 0] * reciprocal(values).max(axis=1)
        return found

    def truncate(
        self,
        scales: Floats,
        ranks: Ints,
        *,
        with_right: bool,
        with_left: bool = True,
        negligible: Floats | float = 0.0,
    ) -> Truncation:
        stop_if_cancelled()
        left, values, residual, solved = kernel.truncate(
            self._uppers, scales, ranks, with_left=with_left or with_right
        )
        found = Truncation(left, values, left[..., :0], residual)
        if with_right:
            found.right = self._right_vectors(found, scales)
        awkward = self._awkward
        redo_by_svd(found, self._blocks, scales, ranks, ~solved & ~awkward[:, None])
        if awkward.any():
            twin = WeightedSVD(self._blocks[awkward]).truncate(
                scales[awkward],
                ranks,
                with_right=with_right,
                negligible=np.broadcast_to(negligible, scales.shape)[awkward],
            )
            for name, part in vars(found).items():
                if part.size:
                    part[awkward] = getattr(twin, name)
        return found

    def _right_vectors(self, found: Truncation, scales: Floats) -> Floats:
        inverse = reciprocal(found.values)
        weighted = found.left * scales[:, :, None]
        weighted *= inverse[..., None]
        right = at_every_rank(weighted, self._blocks)
        spreads = found.values[..., 0] * inverse.max(axis=-1)
        if (leaky := spreads * self._spreads[:, None] > _LEAK).any():
            frame, upper = np.linalg.qr(right[leaky].swapaxes(1, 2))
            right[leaky] = (
                frame.swapaxes(1, 2) * np.sign(np.einsum("...ii->...i", upper))[..., None]
            )
        return right


def solver_of_many(blocks: Floats) -> CompiledSVD | WeightedSVD:
    return CompiledSVD(blocks) if kernel.library() else WeightedSVD(blocks)


def regression_rows(bases: Floats, ranks: Ints) -> Floats:
    """The rows that regress on each of `bases` (block, rank, factor, variable), which is spent.

    Factors past the rank are zeros, and stay so.
    """
    if kernel.library():
        return kernel.invert(np.ascontiguousarray(bases), ranks)
    padding = np.eye(bases.shape[2]) * (row_squares(bases) == 0)[..., None]
    frame, upper = np.linalg.qr(np.concatenate([bases, padding], axis=3).swapaxes(2, 3))
    return np.linalg.inv(upper) @ frame[:, :, : bases.shape[3]].swapaxes(2, 3)
