"""Doubts about the chosen rank."""

from collections.abc import Iterable

import numpy as np

from fabcv._support.wording import counted, listing
from fabcv.labelled.problem import Problem
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.table import ESTIMATORS
from fabcv.numerics.noise.whitening import identifiable_rank
from fabcv.numerics.rank.bcv.curve import Curve
from fabcv.numerics.rank.bcv.search import CrossValidation
from fabcv.numerics.rank.rules.choice import Limit
from fabcv.numerics.rank.rules.table import SELECTORS

# Held-out error, or noise variance, below this share of the total is taken for no noise at all.
EXACT = 1e-18
FEWEST_NULL_DRAWS = 19
_MOST_NAMED = 5
_PLAINLY = 1.25  # the first eigenvalue over the largest that noise would give
_CHOOSE = "choose the rank yourself, with `k`"
# What can stop a search, and what to do about it.
_LIMITS = {
    "shape": ("this few variables or observations allow no more", f"Add some, or {_CHOOSE}"),
    "k_max": ("the search stops there", "Raise `k_max`"),
    "guard": (
        "noise variances collapse beyond it",
        f"Leave out variables that repeat others, or {_CHOOSE}",
    ),
    "rule": (
        "this rule looks at no more than a tenth of the eigenvalues, and only those above the mean",
        'Use another, such as `selector="bcv"`',
    ),
}


def limit_remark(limit: Limit | None) -> str:
    if limit is None:
        return ""
    return f"{limit.rank} is the largest rank that it could try: {_LIMITS[limit.cause][0]}"


def at_limit(limit: Limit | None) -> list[str]:
    if limit is None:
        return []
    reason, remedy = _LIMITS[limit.cause]
    return [
        f"Rank {limit.rank} is the largest that could be tried, because {reason}. "
        f"There may be more factors. {remedy}."
    ]


def bcv_limit(found: CrossValidation, problem: Problem) -> Limit | None:
    """What stopped the search, if the choice is its last rank."""
    curve, last = found.curve, found.curve.ranks[-1]
    if found.rank < last or curve.mean[-1] < EXACT * curve.mean[0]:
        return None
    if last >= found.largest_possible:
        return Limit(found.rank, "shape")
    return Limit(found.rank, "k_max" if last == problem.settings.k_max else "guard")


def about_own_rank(estimate: Estimate, problem: Problem) -> list[str]:
    rank = len(estimate.values)
    if np.median(estimate.variance / problem.prepared.variance) < EXACT:
        return []
    if rank >= identifiable_rank(*problem.prepared.shape):
        return at_limit(Limit(rank, "shape"))
    return at_limit(Limit(rank, "k_max") if rank == problem.settings.k_max else None)


def few_null_draws(names: Iterable[str], problem: Problem) -> list[str]:
    draws, drawing = problem.settings.reps, [name for name in names if SELECTORS[name].draws]
    if not drawing or draws is None or draws >= FEWEST_NULL_DRAWS:
        return []
    return [
        f"With {counted(draws, 'null draw')}, parallel analysis ({listing(drawing)}) finds a "
        f"factor in about {1 / (draws + 1):.0%} of data sets of pure noise, not 5%. Raise `reps` "
        f"to {FEWEST_NULL_DRAWS} or more."
    ]


def no_factors(first_over_noise: float, problem: Problem) -> list[str]:
    """For when BCV keeps none."""
    if first_over_noise < _PLAINLY:
        return []
    settings = problem.settings
    options = ["`scale=True`"] * (not settings.scale) + ["`mix=True`"] * (not settings.mix)
    return [
        "BCV keeps no factor, yet the first eigenvalue of the correlations is "
        f"{first_over_noise:.1f} times what noise would give. Usually a few outliers, a code for "
        "missing values, or variables in much larger units swamp the held-out error; or the "
        "factors are real, but too weak to predict single values. Check the "
        f"data{', or try ' * bool(options)}{' or '.join(options)}."
    ]


def _standardised_rank(found: CrossValidation, problem: Problem) -> str:
    """ESA follows any change of units, so the same errors give the curve in standard units."""
    tried, variance = found.curve.ranks, problem.prepared.variance
    errors = np.full(found.errors.shape, np.nan)
    for row, by_variable in zip(errors, found.by_variable, strict=True):
        if (scored := np.flatnonzero(~np.isnan(by_variable[0]))).size:
            row[tried] = (by_variable[np.ix_(tried, scored)] / variance[scored]).mean(axis=1)
    rank = Curve.of(errors, found.curve.held_in).rank
    return f"{rank} or more" if rank == tried[-1] < found.largest_possible else str(rank)


def units(found: CrossValidation, problem: Problem) -> list[str]:
    """Whether a few variables on a much larger scale than the rest carry most of the error."""
    if problem.settings.scale or found.curve.mean.min() < EXACT * found.curve.mean[0]:
        return []
    variance, table = problem.prepared.variance, found.by_variable[:, found.rank]
    large = np.flatnonzero(variance > 25 * np.median(variance))
    if not large.size:
        return []
    scored = ~np.isnan(table)
    totals, counts = table.sum(axis=0, where=scored), scored.sum(axis=0)
    seen = counts > 0
    relative = totals / np.maximum(counts, 1) / variance
    error = variance * np.where(seen, relative, np.median(relative[seen]))
    large = large[np.argsort(-error[large])][: max(_MOST_NAMED, len(error) // 10)]
    shares = np.cumsum(error[large]) / error.sum()
    if shares[-1] < 2 / 3:
        return []
    count = int(np.searchsorted(shares, min(0.99, shares[-1]))) + 1
    other = ""
    if ESTIMATORS[problem.settings.estimator].unit_free:
        other = f" In standard units the rank is {_standardised_rank(found, problem)}."
    return [
        f"{shares[count - 1]:.0%} of the held-out error comes from {count} of {len(error)} "
        f"variables, on a much larger scale than the rest: {problem.names(large[:count])}. "
        f"The rank is chosen mostly for them.{other} Use `scale=True` to let every variable count "
        "equally."
    ]
