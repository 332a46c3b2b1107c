"""Each kind of data, as BCV partitions and scores it."""

from functools import singledispatch
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.incomplete import IncompleteMatrix, mixed
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.cube import Scorer
from fabcv.numerics.published.bcv.filling import imputed
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.bcv.search import cross_validate
from fabcv.numerics.published.bcv.sparse import SparseScorer, WhiteSparseScorer
from fabcv.numerics.published.bcv.white import WhiteScorer
from fabcv.numerics.published.estimators.basic import esa_above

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
    white = steps and data.allowance is not None
    return (WhiteSparseScorer if white else SparseScorer)(data, steps, block)


def with_settled_weights(
    scorer: Scorer, least: Floats, steps: int, seed: int
) -> tuple[Scorer, int]:
    """Among many variables, ESA's weights at about the right rank serve for every rank and block.

    That rank comes from a short search in standard units. No variance is taken to be under `least`.
    """
    data, block = scorer.data, scorer.held_in
    if not isinstance(data, CompleteMatrix) or data.shape[0] < policy.MANY_VARIABLES:
        return scorer, 0
    plain = WhiteScorer(data, data.variance, block)
    rough = cross_validate(
        plain,
        k_max=None,
        reps=policy.ROUGH_REPEATS,
        seed=seed,
        plateaus=True,
        expected=policy.FIRST_RANKS,
    )
    return WhiteScorer(
        data, esa_above(data, rough.rank, steps, least).scales ** -2, block
    ), rough.rank
