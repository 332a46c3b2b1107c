"""Doubts about the chosen rank."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from fabcv.explain.findings import finding
from fabcv.explain.wording.factors import LIMITS
from fabcv.numerics.arrays import Floats
from fabcv.numerics.published.bcv.search import CrossValidation
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.whitening import identifiable_rank
from fabcv.numerics.published.rules.choice import Limit
from fabcv.numerics.published.rules.table import COMPARED

if TYPE_CHECKING:
    from fabcv.labelled.settings import Settings
    from fabcv.labelled.table import Table

# Held-out error, or noise variance, below this share of the total is taken for no noise at all.
EXACT = 1e-18
FEWEST_NULL_DRAWS = 19
_MOST_NAMED = 5
_PLAINLY = 1.25  # the first eigenvalue over the largest that noise would give


def limit_remark(limit: Limit | None) -> str:
    if limit is None:
        return ""
    return f"{limit.rank} is the largest rank that it could try: {LIMITS[limit.cause][0]}"


def at_limit(limit: Limit | None) -> list[str]:
    return [] if limit is None else [finding(f"limit_{limit.cause}", rank=limit.rank)]


def bcv_limit(found: CrossValidation, settings: Settings) -> Limit | None:
    """What stopped the search, if the choice is its last rank."""
    curve, last = found.curve, found.curve.ranks[-1]
    if found.rank < last or curve.mean[-1] < EXACT * curve.mean[0]:
        return None
    if last >= found.largest_possible:
        return Limit(found.rank, "shape")
    return Limit(found.rank, "k_max" if last == settings.k_max else "guard")


def about_own_rank(
    estimate: Estimate, total: Floats, shape: tuple[int, int], *, capped: bool
) -> list[str]:
    rank = len(estimate.values)
    if np.median(estimate.variance / total) < EXACT:
        return []
    if rank >= identifiable_rank(*shape):
        return at_limit(Limit(rank, "shape"))
    return at_limit(Limit(rank, "k_max") if capped else None)


def few_null_draws(names: Iterable[str], settings: Settings) -> list[str]:
    draws, drawing = settings.reps, [name for name in names if COMPARED[name].draws]
    if not drawing or draws is None or draws >= FEWEST_NULL_DRAWS:
        return []
    level, enough = 1 / (draws + 1), FEWEST_NULL_DRAWS
    return [finding("few_null_draws", draws=draws, rules=drawing, level=level, enough=enough)]


def no_factors(first_over_noise: float, settings: Settings) -> list[str]:
    """For when BCV keeps none. The noise model leaves nothing that could hide one."""
    if first_over_noise < _PLAINLY or settings.noise != "paper":
        return []
    return [finding("no_factors", ratio=first_over_noise)]


def units(found: CrossValidation, table: Table, variance: Floats) -> list[str]:
    """Whether a few variables on a much larger scale than the rest carry most of the error."""
    if table.settings.standardises or found.curve.mean.min() < EXACT * found.curve.mean[0]:
        return []
    errors = found.by_variable[:, found.rank]
    large = np.flatnonzero(variance > 25 * np.median(variance))
    if not large.size:
        return []
    scored = ~np.isnan(errors)
    totals, counts = errors.sum(axis=0, where=scored), scored.sum(axis=0)
    seen = counts > 0
    relative = totals / np.maximum(counts, 1) / variance
    error = variance * np.where(seen, relative, np.median(relative[seen]))
    large = large[np.argsort(-error[large])][: max(_MOST_NAMED, len(error) // 10)]
    shares = np.cumsum(error[large]) / error.sum()
    if shares[-1] < 2 / 3:
        return []
    count = int(np.searchsorted(shares, min(0.99, shares[-1]))) + 1
    share, names = shares[count - 1], table.names(large[:count])
    return [finding("large_units", share=share, count=count, total=len(error), names=names)]
