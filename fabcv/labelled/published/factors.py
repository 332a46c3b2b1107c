"""The factors of prepared data, by a published estimator, with least-squares scores."""

from fabcv.explain.checks.fit import about_fit
from fabcv.explain.checks.rank import about_own_rank
from fabcv.labelled.factors import Fitted, factor_variables, least_squares_factors
from fabcv.labelled.ordinal.factors import ordinal_part
from fabcv.labelled.published.prepare import Prepared
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.table import ESTIMATORS


def estimated(prepared: Prepared, k: int | None) -> tuple[Estimate, bool]:
    """Also whether `k_max` has cut short an estimator's own rank."""
    settings = prepared.table.settings
    estimator = ESTIMATORS[settings.estimator]
    estimate = estimator.fit(prepared.data, k, settings.steps)
    if k is None and settings.k_max is not None and len(estimate.values) > settings.k_max:
        return estimator.fit(prepared.data, settings.k_max, settings.steps), True
    return estimate, False


def doubts_of(prepared: Prepared, rank: Rank, estimate: Estimate, *, capped: bool) -> list[str]:
    data = prepared.data
    doubts = about_fit(estimate, prepared.table, data.variance, rank.filled or data)
    if rank.k is None:
        doubts += about_own_rank(estimate, data.variance, data.shape, capped=capped)
    return doubts


def factors_of(prepared: Prepared, rank: Rank) -> Fitted:
    table = prepared.table
    if prepared.latent is not None and rank.k is not None:
        return Fitted(table, ordinal_part(table, prepared.latent, rank.k), [])
    estimate, capped = estimated(prepared, rank.k)
    found = least_squares_factors(table, estimate, has_missing=prepared.data.has_missing)
    doubts = doubts_of(prepared, rank, estimate, capped=capped)
    return Fitted(table, Part(factor_variables(table, estimate, found)), doubts, capped)
