"""Doubts about the fitted factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fabcv.explain.checks.rank import EXACT
from fabcv.explain.findings import finding
from fabcv.numerics.arrays import Ints, row_squares
from fabcv.numerics.diagnostics.outliers import predictable_shares
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.qmle import MOST_ITERATIONS
from fabcv.results.schema import has_detail

if TYPE_CHECKING:
    from fabcv.labelled.problem import Problem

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
    if not rows.size or problem.settings.chooser == "estimator" or problem.is_sparse:
        return []
    own = 1 - estimate.variance[rows] / prepared.variance[rows]
    matrix = (problem.filled or prepared).compact
    shared = predictable_shares(matrix, estimate.left, estimate.scales, rows)
    if not (alone := own - shared > _OWN_SHARE).any():
        return []
    worst = int((own - shared).argmax())
    return [
        finding(
            "single_variable_factor", count=alone.sum(), names=problem.names(rows[alone]),
            worst=problem.name(rows[worst]), communality=own[worst], predicted=shared[worst],
        )
    ]  # fmt: skip


def about_fit(estimate: Estimate, problem: Problem) -> list[str]:
    if np.median(estimate.variance / problem.prepared.variance) < EXACT:
        return []
    doubts, collapsed = [], _collapsed(estimate, problem)
    if collapsed.size:
        doubts.append(finding("heywood", names=problem.names(collapsed)))
    if not estimate.converged:
        doubts.append(finding("qmle_not_converged", iterations=MOST_ITERATIONS))
    return doubts + _nearly_factors(estimate, problem, collapsed)


def about_denoising(fit: xr.Dataset, problem: Problem) -> list[str]:
    """All its warnings. Where detail makes up for the factors' faults, those do not matter."""
    if has_detail(fit):
        return problem.warnings
    doubts, k = problem.warnings + problem.factor_warnings, fit.sizes["factor"]
    possible = min(len(problem.rows), problem.source.shape[1] - len(problem.design))
    if k >= _NEARLY_ALL * possible:
        doubts.append(finding("little_denoised", count=k, possible=possible))
    return doubts
