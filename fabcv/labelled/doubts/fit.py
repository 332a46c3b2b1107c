"""Doubts about the fitted factors."""

import numpy as np
import xarray as xr

from fabcv._support.wording import counted
from fabcv.labelled.doubts.rank import EXACT
from fabcv.labelled.problem import Problem
from fabcv.labelled.result import has_detail
from fabcv.numerics.arrays import Ints, row_squares
from fabcv.numerics.diagnostics.outliers import predictable_shares
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.qmle import MOST_ITERATIONS

_COLLAPSED = 1e-3
# A variable is its own factor if its communality is this far above what the others can predict.
_OWN_SHARE = 0.45
_NEARLY_ALL = 0.7


def _collapsed(estimate: Estimate, problem: Problem) -> Ints:
    ratio = estimate.variance / problem.prepared.variance
    return np.flatnonzero(ratio < _COLLAPSED * np.median(ratio))


def _nearly_factors(estimate: Estimate, problem: Problem, collapsed: Ints) -> list[str]:
    prepared = problem.prepared
    rows = np.setdiff1d(np.flatnonzero(row_squares(estimate.left.T) > 0.5), collapsed)
    # Shrinkage keeps weak factors on purpose, and they are not for interpreting.
    if not rows.size or problem.settings.chooser == "estimator":
        return []
    own = 1 - estimate.variance[rows] / prepared.variance[rows]
    shared = predictable_shares(problem.fitter.rows(), estimate.left, estimate.scales, rows)
    if not (alone := own - shared > _OWN_SHARE).any():
        return []
    worst = int((own - shared).argmax())
    return [
        f"{'A factor is' if alone.sum() == 1 else 'Some factors are'} nearly a single variable: "
        f"{problem.names(rows[alone])}. The communality of {problem.names([rows[worst]])} is "
        f"{own[worst]:.2f}, but the other variables predict only {shared[worst]:.2f} of its "
        "variance. Do not interpret such a factor: take fewer, with `k`, or leave the variable out."
    ]


def about_fit(estimate: Estimate, problem: Problem) -> list[str]:
    if np.median(estimate.variance / problem.prepared.variance) < EXACT:
        return []
    doubts, collapsed = [], _collapsed(estimate, problem)
    if collapsed.size:
        doubts.append(
            f"The noise variance of {counted(collapsed.size, 'variable')} collapsed toward 0 (a "
            f"Heywood case): {problem.names(collapsed)}. A factor may be no more than such a "
            "variable. Leave out variables that repeat others, or take fewer factors, with `k`."
        )
    if not estimate.converged:
        doubts.append(
            f"QMLE had not converged after {MOST_ITERATIONS:,} iterations, as happens when a noise "
            'variance drifts toward 0. Take fewer factors, with `k`, or use `estimator="esa"`.'
        )
    return doubts + _nearly_factors(estimate, problem, collapsed)


def about_denoising(fit: xr.Dataset, problem: Problem) -> list[str]:
    """All its warnings. Where detail makes up for the factors' faults, those do not matter."""
    if has_detail(fit):
        return problem.warnings
    doubts, k, possible = (
        problem.warnings + problem.about_factors,
        fit.sizes["factor"],
        min(len(problem.rows), problem.source.shape[1] - len(problem.design)),
    )
    if k >= _NEARLY_ALL * possible:
        doubts.append(
            f"Denoising kept {k} of the {possible} possible factors, so it changed the data very "
            "little. With so much structure, it cannot tell noise from signal. `fabcv.fit` keeps "
            "only the factors that predict held-out values."
        )
    return doubts
