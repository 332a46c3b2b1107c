"""Each kind of data, as BCV partitions and scores it."""

from functools import singledispatch
from typing import Any

import numpy as np

from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.incomplete import IncompleteMatrix, mixed
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.cube import Scorer
from fabcv.numerics.published.bcv.filling import imputed
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.bcv.sparse import SparseScorer

Mixing = np.random.Generator | None


@singledispatch
def scorer_of(data: Any, steps: int, block: tuple[int, int], mixing: Mixing) -> Scorer:
    """Complete data was mixed as it was prepared, which spares a copy."""
    return CompleteScorer(data, steps, block)


@scorer_of.register
def _(data: IncompleteMatrix, steps: int, block: tuple[int, int], mixing: Mixing) -> Scorer:
    if mixing is None:
        return IncompleteScorer(data, steps, block)
    if 1 - data.observed.mean() <= policy.MOST_FILLED:
        filled = Submatrix.whole(imputed(data, mixing.spawn(1)[0]))
        completed = prepare_complete(filled, data.design, reduce=True, mixing=mixing)[0]
        if completed.shape == data.shape:
            return CompleteScorer(completed, steps, block)
    return IncompleteScorer(mixed(data, mixing), steps, block)


@scorer_of.register
def _(data: SparseMatrix, steps: int, block: tuple[int, int], mixing: Mixing) -> Scorer:
    return SparseScorer(data, steps, block)
