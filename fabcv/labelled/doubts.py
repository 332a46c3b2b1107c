"""Things about a fit that deserve a warning, each with its remedy."""

import numpy as np

from fabcv._support.wording import counted
from fabcv.labelled.problem import Problem
from fabcv.numerics.arrays import Floats
from fabcv.numerics.bcv import curve
from fabcv.numerics.bcv.search import CrossValidation
from fabcv.numerics.diagnostics import dependence
from fabcv.numerics.estimators.estimate import Estimate
from fabcv.numerics.shrink.whitening import identifiable_rank

_MOST_NAMED = 5
# Held-out error, or noise variance, below this share of the total is taken for no noise at all.
EXACT = 1e-18
_COLLAPSED = 1e-3


def at_limit(rank: int, limit: int, problem: Problem, possible: int) -> list[str]:
    """`limit` is the largest rank that was tried, `possible` the largest that the shape allows."""
    if rank < limit:
        return []
    if limit >= possible:
        cause = "this few variables or observations allow no more"
        remedy = "Add some, or choose the rank yourself with k="
    elif problem.settings.k_max == limit or problem.settings.selector != "bcv":
        cause, remedy = "k_max stops the search there", "Raise k_max"
    else:
        cause = "noise variances collapse beyond it"
        remedy = "Drop variables that repeat others, or choose the rank yourself with k="
    return [
        f"The best rank, {rank}, is the largest that could be tried, because {cause}. "
        f"There may be more factors. {remedy}."
    ]


def about_search(found: CrossValidation, problem: Problem, possible: int) -> list[str]:
    errors = curve.mean_curve(found.errors)
    if errors[found.rank] < EXACT * errors[0]:
        return []
    return at_limit(found.rank, len(errors) - 1, problem, possible) + _units(found, problem)


def about_own_rank(estimate: Estimate, problem: Problem) -> list[str]:
    if np.median(estimate.variance / problem.prepared.variance) < EXACT:
        return []
    possible, k_max = identifiable_rank(*problem.prepared.shape), problem.settings.k_max
    limit = possible if k_max is None else min(possible, k_max)
    return at_limit(len(estimate.values), limit, problem, possible)


def _units(found: CrossValidation, problem: Problem) -> list[str]:
    """Whether a few variables on a much larger scale than the rest carry most of the error."""
    if problem.settings.scale:
        return []
    variance, table = problem.prepared.variance, found.by_variable[:, found.rank]
    scored = ~np.isnan(table)
    totals, counts = table.sum(axis=0, where=scored), scored.sum(axis=0)
    seen = counts > 0
    relative = totals / np.maximum(counts, 1) / variance
    error = variance * np.where(seen, relative, np.median(relative[seen]))
    large = np.flatnonzero(variance > 25 * np.median(variance))
    large = large[np.argsort(-error[large])][: max(_MOST_NAMED, len(error) // 10)]
    shares = np.cumsum(error[large]) / error.sum()
    if not large.size or shares[-1] < 2 / 3:
        return []
    count = int(np.searchsorted(shares, min(0.99, shares[-1]))) + 1
    return [
        f"{shares[count - 1]:.0%} of the held-out error comes from {count} of {len(error)} "
        f"variables, on a much larger scale than the rest: {problem.names(large[:count])}. "
        "The rank is chosen mostly for them. Use scale=True to let every variable count equally."
    ]


def redundancy(problem: Problem) -> list[str]:
    """Copies, totals and means of other variables."""
    matrix, dof = problem.fitter.comparable_rows()
    if dof < 4:
        return []
    copies, totals = dependence.copies_and_total(matrix)
    if sum(map(len, copies)) == len(matrix) and len(copies) == 1:  # noise-free data of rank 1
        return []
    findings = [f"{problem.names(group)} are copies or multiples of each other" for group in copies]
    findings += [f"{problem.names([row])} is the total or the mean of the others" for row in totals]
    named = {int(row) for group in (*copies, totals) for row in group}
    for row, others in dependence.combinations(matrix, dof):
        if row not in named and not set(others) & set(totals):
            findings.append(
                f"{problem.names([row])} is a combination of {problem.names(others, 12)}"
            )
    if not findings:
        return []
    more = f"; and {len(findings) - _MOST_NAMED} more" if len(findings) > _MOST_NAMED else ""
    return [
        f"Some variables repeat others: {'; '.join(findings[:_MOST_NAMED])}{more}. "
        "The noise that they share can pass for a factor. Drop the redundant ones."
    ]


def collapse(noise_variance: Floats, problem: Problem) -> list[str]:
    ratio = noise_variance / problem.prepared.variance
    typical = np.median(ratio)
    collapsed = np.flatnonzero(ratio < _COLLAPSED * typical)
    if typical < EXACT or not collapsed.size:
        return []
    return [
        f"The noise variance of {counted(collapsed.size, 'variable')} collapsed toward 0: "
        f"{problem.names(collapsed)}. A factor may be no more than such a variable. "
        "Look for variables that repeat others, or use fewer factors or steps."
    ]
