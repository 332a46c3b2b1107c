"""`WeightedSVD` by the compiled kernel, which pays when each block is weighted in many ways."""

from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.weighted_svd import Truncation, WeightedSVD, redo_by_svd
from fabcv.numerics.parallel import stop_if_cancelled

_WIDEST_SPREAD = 1e9
_TIED = 1e-5


class CompiledSVD:
    """`first` must come first: it finds the blocks that have to be left to the twin.

    Those are mainly blocks with a repeated singular value, of which Lanczos's method sees one copy.
    """

    def __init__(self, blocks: Floats) -> None:
        self._blocks = blocks
        self._awkward = np.zeros(len(blocks), bool)

    @cached_property
    def _uppers(self) -> Floats:
        return np.ascontiguousarray(np.linalg.qr(self._blocks.swapaxes(1, 2), mode="r"))

    def first(self, scales: Floats, rank: int) -> Truncation:
        found = WeightedSVD(self._blocks).first(scales, rank)
        values = found.values[:, 0]
        untied = (values[:, 1:] < (1 - _TIED) * values[:, :-1]).all(axis=1)
        self._awkward = ~untied | (values[:, 0] > _WIDEST_SPREAD * values[:, -1])
        return found

    def truncate(
        self,
        scales: Floats,
        ranks: Ints,
        *,
        with_left: bool = True,
        negligible: Floats | float = 0.0,
    ) -> Truncation:
        stop_if_cancelled()
        left, values, residual, solved = kernel.truncate(
            self._uppers, scales, ranks, with_left=with_left
        )
        found = Truncation(left, values, left[..., :0], residual)
        awkward = self._awkward
        redo_by_svd(found, self._blocks, scales, ranks, ~solved & ~awkward[:, None])
        if awkward.any():
            twin = WeightedSVD(self._blocks[awkward]).truncate(
                scales[awkward],
                ranks,
                negligible=np.broadcast_to(negligible, scales.shape)[awkward],
            )
            for name, part in vars(found).items():
                if part.size:
                    part[awkward] = getattr(twin, name)
        return found


def solver_of_many(blocks: Floats) -> CompiledSVD | WeightedSVD:
    return CompiledSVD(blocks) if kernel.library() else WeightedSVD(blocks)
