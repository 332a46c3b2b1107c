"""The table of estimators. `fit`, `compare`, the summary and the shell all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fabcv.numerics.published.estimators.basic import esa, pca, svd
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.optshrink import optshrink
from fabcv.numerics.published.estimators.qmle import qmle
from fabcv.numerics.published.estimators.shrink import shrink

EstimatorName = Literal["esa", "svd", "pca", "qmle", "shrink", "optshrink"]


@dataclass(frozen=True)
class Estimator:
    title: str
    fit: Callable[..., Estimate]  # from the data, the rank and ESA's number of steps
    # The ESA steps that BCV runs on its behalf: 0 is unweighted, None is the caller's `steps`.
    bcv_steps: int | None = None
    own_rank: bool = False  # given no k, it finds one
    unit_free: bool = True  # a change of units leaves its factors as they are


ESTIMATORS = {
    "esa": Estimator("early stopping alternation", esa),
    "svd": Estimator("truncated SVD", svd, bcv_steps=0, unit_free=False),
    "pca": Estimator("truncated SVD of standardised variables", pca, bcv_steps=1),
    "qmle": Estimator("quasi maximum likelihood", qmle),
    "shrink": Estimator("shrinkage after whitening", shrink, own_rank=True),
    "optshrink": Estimator("OptShrink", optshrink, bcv_steps=0, unit_free=False),
}
