"""The table of estimators. `fit`, `compare`, the summary and the shell all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.factors import complete, incomplete
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.optshrink import optshrink, optshrink_incomplete
from fabcv.numerics.factors.shrink import shrink, shrink_incomplete

EstimatorName = Literal["esa", "svd", "pca", "qmle", "shrink", "optshrink"]


@dataclass(frozen=True)
class Estimator:
    """Both functions take the prepared matrix, the rank and ESA's number of steps."""

    title: str
    complete: Callable[[CompleteMatrix, Any, int], Estimate]
    incomplete: Callable[[IncompleteMatrix, Any, int], Estimate]
    # The ESA steps that BCV runs on its behalf: 0 is unweighted, None is the caller's `steps`.
    bcv_steps: int | None = None
    own_rank: bool = False  # given no k, it finds one
    unit_free: bool = True  # a change of units leaves its factors as they are


ESTIMATORS = {
    "esa": Estimator("early stopping alternation", complete.esa, incomplete.esa),
    "svd": Estimator("truncated SVD", complete.svd, incomplete.svd, bcv_steps=0, unit_free=False),
    "pca": Estimator(
        "truncated SVD of standardised variables", complete.pca, incomplete.pca, bcv_steps=1
    ),
    "qmle": Estimator("quasi maximum likelihood", complete.qmle, incomplete.qmle),
    "shrink": Estimator("shrinkage after whitening", shrink, shrink_incomplete, own_rank=True),
    "optshrink": Estimator(
        "OptShrink", optshrink, optshrink_incomplete, bcv_steps=0, unit_free=False
    ),
}
