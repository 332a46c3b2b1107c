"""Each kind of data, as BCV partitions and scores it."""

from functools import singledispatch
from typing import Any

import numpy as np

from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.incomplete import IncompleteMatrix, rotated
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.cube import Scorer
from fabcv.numerics.published.bcv.imputation import imputed
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.bcv.sparse import SparseScorer

RotationRng = np.random.Generator | None


@singledispatch
def scorer_of(data: Any, steps: int, block: tuple[int, int], rotation_rng: RotationRng) -> Scorer:
    """Complete data was rotated as it was prepared, which spares a copy."""
    return CompleteScorer(data, steps, block)


@scorer_of.register
def _(
    data: IncompleteMatrix, steps: int, block: tuple[int, int], rotation_rng: RotationRng
) -> Scorer:
    if rotation_rng is None:
        return IncompleteScorer(data, steps, block)
    if 1 - data.observed.mean() <= policy.MOST_FILLED:
        filled = Submatrix.whole(imputed(data, rotation_rng.spawn(1)[0]))
        completed = prepare_complete(filled, data.design, reduce=True, rotation_rng=rotation_rng)[0]
        if completed.shape == data.shape:
            return CompleteScorer(completed, steps, block)
    return IncompleteScorer(rotated(data, rotation_rng), steps, block)


@scorer_of.register
def _(data: SparseMatrix, steps: int, block: tuple[int, int], rotation_rng: RotationRng) -> Scorer:
    return SparseScorer(data, steps, block)
