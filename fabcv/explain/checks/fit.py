"""Doubts about the fitted factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fabcv.explain.checks.pattern import OWN_SHARE
from fabcv.explain.checks.rank import EXACT
from fabcv.explain.findings import finding
from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.diagnostics.outliers import predictable_shares
from fabcv.numerics.model.scale import are_answers
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.qmle import MOST_ITERATIONS
from fabcv.results.schema import has_detail

if TYPE_CHECKING:
    from fabcv.labelled.table import Table

_COLLAPSED = 1e-3
_NEARLY_ALL = 0.7


def _nearly_factors(
    estimate: Estimate, table: Table, total: Floats, data: Data, collapsed: Ints
) -> list[str]:
    rows = np.setdiff1d(np.flatnonzero(row_squares(estimate.left.T) > 0.5), collapsed)
    # Shrinkage keeps weak factors on purpose, and they are not for interpreting.
    if not rows.size or table.settings.chooser == "estimator" or isinstance(data, SparseMatrix):
        return []
    own = 1 - estimate.variance[rows] / total[rows]
    shared = predictable_shares(data.compact, estimate.left, estimate.scales, rows)
    if not (alone := rows[own - shared > OWN_SHARE]).size:
        return []
    return [finding("single_variable_scores", count=alone.size, names=table.names(alone))]


def about_fit(estimate: Estimate, table: Table, total: Floats, data: Data | None) -> list[str]:
    """`total` has the variances of the data that was fitted."""
    if np.median(ratio := estimate.variance / total) < EXACT:
        return []
    doubts, collapsed = list[str](), np.flatnonzero(ratio < _COLLAPSED * np.median(ratio))
    if collapsed.size:
        doubts.append(finding("heywood", names=table.names(collapsed)))
    if not estimate.converged:
        doubts.append(finding("qmle_not_converged", iterations=MOST_ITERATIONS))
    if data is not None:
        doubts += _nearly_factors(estimate, table, total, data, collapsed)
    return doubts


def counts_as_numbers(table: Table) -> list[str]:
    """For a call whose `k` alone chose the paper's noise. Counts are whole, and skewed."""
    if not table.settings.paper_by_k:
        return []
    sample = table.matrix.sample
    seen = sample[~np.isnan(sample)]
    if seen.min(initial=0) < 0 or (seen % 1).any() or are_answers(sample):
        return []
    centred = seen - seen.mean()
    skewed = np.mean(centred**3) > np.mean(centred**2) ** 1.5
    return [finding("counts_with_k", k=table.settings.k)] if skewed else []


def about_denoising(fit: xr.Dataset, table: Table, of_factors: list[str]) -> list[str]:
    """Where detail makes up for the factors' faults, those do not matter."""
    if has_detail(fit):
        return []
    if (k := fit.sizes["factor"]) < _NEARLY_ALL * min(table.shape):
        return of_factors
    return [*of_factors, finding("little_denoised", count=k, possible=min(table.shape))]
