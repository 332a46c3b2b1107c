"""Each kind of data, as BCV partitions and scores it."""

import numpy as np

from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.incomplete import rotated
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.cube import Scorer
from fabcv.numerics.published.bcv.imputation import imputed
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.bcv.sparse import SparseScorer


def scorer_of(
    data: Data, steps: int, block: tuple[int, int], rotation_rng: np.random.Generator | None
) -> Scorer:
    """Complete data was rotated as it was prepared, which spares a copy."""
    if isinstance(data, CompleteMatrix):
        return CompleteScorer(data, steps, block)
    if isinstance(data, SparseMatrix):
        return SparseScorer(data, steps, block)
    if rotation_rng is None:
        return IncompleteScorer(data, steps, block)
    if 1 - data.observed.mean() <= policy.MOST_IMPUTED:
        filled = Submatrix.whole(imputed(data, rotation_rng.spawn(1)[0]))
        completed = prepare_complete(filled, data.design, reduce=True, rotation_rng=rotation_rng)[0]
        if completed.shape == data.shape:
            return CompleteScorer(completed, steps, block)
    return IncompleteScorer(rotated(data, rotation_rng), steps, block)
