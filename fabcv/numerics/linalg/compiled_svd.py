"""`WeightedSVD` by the compiled kernel, which pays when each block is weighted in many ways."""

from functools import cached_property
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.weighted_svd import Truncation, WeightedSVD, reciprocal, redo_by_svd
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
        side = min(self._blocks.shape[1:])
        # One large problem leaves most lanes idle, and at a high rank LAPACK is then faster.
        if rank > max(24, side / 6):
            found = WeightedSVD(self._blocks).first(scales, rank, with_right=with_right)
            values = found.values[:, 0]
            self._judge(values, (values[:, 1:] < (1 - _TIED) * values[:, :-1]).all(axis=1))
            return found
        # Which copy is seen depends on the start, so two starts that agree rule out a tie.
        twice, ranks = np.stack([scales, scales], axis=1), np.array([rank, rank])
        left, values, residual, solved = kernel.truncate(self._uppers, twice, ranks, with_left=True)
        agree = (np.abs((left[:, 0] * left[:, 1]).sum(axis=-1)) > 1 - 1e-8).all(axis=1)
        self._judge(values[:, 0], solved.all(axis=1) & agree)
        found = Truncation(left[:, :1], values[:, :1], left[:, :1, :, :0], residual[:, :1])
        return self._completed(found, solved[:, :1], twice[:, :1], ranks[:1], with_right, 0.0)

    def _judge(self, values: Floats, untied: Any) -> None:
        self._awkward = ~untied | (values[:, 0] > _WIDEST_SPREAD * values[:, -1])
        self._spreads = values[:, 0] * reciprocal(values).max(axis=1)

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
        return self._completed(found, solved, scales, ranks, with_right, negligible)

    def _completed(
        self,
        found: Truncation,
        solved: Bools,
        scales: Floats,
        ranks: Ints,
        with_right: bool,
        negligible: Floats | float,
    ) -> Truncation:
        """With the right vectors, and with whatever the kernel did not solve."""
        awkward = self._awkward
        if with_right:
            problems, factors = np.nonzero(np.arange(ranks[-1]) < ranks[:, None])  # not the padding
            weighted = found.left[:, problems, factors]
            weighted *= scales[:, problems]
            weighted *= reciprocal(found.values)[:, problems, factors, None]
            found.right = np.zeros((*found.values.shape, self._blocks.shape[2]))
            found.right[:, problems, factors] = weighted @ self._blocks
            spreads = found.values[..., 0] * reciprocal(found.values).max(axis=-1)
            if (leaky := spreads * self._spreads[:, None] > _LEAK).any():
                frame, upper = np.linalg.qr(found.right[leaky].swapaxes(1, 2))
                found.right[leaky] = (
                    frame.swapaxes(1, 2) * np.sign(np.einsum("...ii->...i", upper))[..., None]
                )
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
