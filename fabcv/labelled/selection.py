"""Choosing the rank of a problem, by BCV or by a rule on the spectrum."""

from functools import partial
from typing import Any

import numpy as np

from fabcv._support.progress import counting_bar
from fabcv.errors import InputError
from fabcv.explain.checks.data import skewed_counts
from fabcv.explain.checks.rank import at_limit, bcv_limit, few_null_draws, no_factors, units
from fabcv.explain.findings import finding
from fabcv.labelled.problem import Problem
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.curve import predicted_share
from fabcv.numerics.published.bcv.partitions import held_in_shape, steadier_shape
from fabcv.numerics.published.bcv.scorers import scorer_of, with_settled_weights
from fabcv.numerics.published.bcv.search import CrossValidation, NothingScored, cross_validate
from fabcv.numerics.published.bcv.sparse import WhiteSparseScorer
from fabcv.numerics.published.bcv.white import WhiteScorer
from fabcv.numerics.published.rules import table as rules
from fabcv.numerics.published.rules.choice import Choice, NotApplicable, Request
from fabcv.numerics.published.rules.detection import detectable_count
from fabcv.numerics.published.rules.spectra import Spectra


def _budgets(problem: Problem) -> policy.Budgets:
    if not problem.settings.whitens:
        return policy.USUAL_BUDGETS
    return (
        policy.SPARSE_BUDGETS if problem.is_sparse else policy.even_budgets(problem.prepared.shape)
    )


def _error_weights(problem: Problem) -> Floats | None:
    """From standard units to those of the noise, where that is the paper's and so is well known."""
    settings, variance = problem.settings, problem.residual_variance
    if variance is None or problem.departs or settings.scale or not settings.standardises:
        return None
    weights = 1 / np.maximum(variance / problem.prepared.variance, policy.LEAST_NOISE_SHARE)
    weights = np.minimum(weights, np.quantile(weights, policy.HEAVIEST))
    return weights / weights.mean()


def by_bcv(problem: Problem, progress: bool | None) -> CrossValidation:
    settings = problem.settings
    as_published, k_max = settings.bcv_as_published, settings.k_max
    block = (held_in_shape if as_published else steadier_shape)(*problem.prepared.shape)
    scorer = scorer_of(problem.prepared, settings.bcv_steps, block, problem.mixing)
    if problem.missing_cells and not scorer.data.has_missing:
        problem.filled = scorer.data
    expected = 0
    if problem.least_variance is not None:
        scorer, expected = with_settled_weights(
            scorer, problem.least_variance, settings.steps, settings.seed
        )
    problem.fixed_weights = isinstance(scorer, WhiteScorer | WhiteSparseScorer)
    # In the paper's noise BCV errs low, if at all, and caution would only add to that.
    problem.cautious = problem.departs
    with counting_bar(progress, "BCV", "repeat") as advance:
        search = partial(
            cross_validate, scorer, reps=settings.reps, seed=settings.seed,
            plateaus=not as_published, progress=advance, budgets=_budgets(problem),
            expected=expected, cautious=problem.cautious, weights=_error_weights(problem),
        )  # fmt: skip
        try:
            found = search(k_max=None if settings.k_max_is_cap else k_max)
            if k_max is not None and found.rank > k_max:
                found = search(k_max=k_max)
        except NothingScored:
            raise InputError(
                "Too few values are observed for any held-out cell to be scored. Raise `reps`, "
                "drop the emptiest variables and observations, or choose the rank yourself, with "
                "`k`."
            ) from None
    problem.warnings += units(found, problem)
    if isinstance(sparse := problem.prepared, SparseMatrix):
        if not found.rank:
            problem.warnings += no_factors(sparse.standardised_spectrum[0] / sparse.edge, problem)
    elif not as_published or not found.rank:
        whole = problem.filled or problem.prepared.without_missing()
        spectrum, shape = whole.standardised_spectrum, problem.prepared.shape
        problem.detectable, first = detectable_count(spectrum, shape, settings.seed)
        problem.warnings += [] if found.rank else no_factors(first, problem)
    problem.matrix.notes += skewed_counts(problem)
    return found


def _bcv_variables(found: CrossValidation, problem: Problem) -> dict[str, Any]:
    observations = found.partitions.observations
    if problem.source.columns is not None:
        observations = problem.source.columns[observations]
    return {
        "rep": np.arange(len(found.errors)),
        "k": np.arange(found.errors.shape[1]),
        "bcv_error": (("rep", "k"), found.errors),
        "bcv_error_by_variable": (
            ("rep", "k", "variable"),
            problem.in_input_places(found.by_variable),
        ),
        "predicted_share": ("k", predicted_share(found.curve.by_rank(len(found.support)))),
        "k_support": ("k", found.support),
        "held_in_variables": (("rep", "variable_slot"), problem.rows[found.partitions.variables]),
        "held_in_observations": (("rep", "observation_slot"), observations),
    }


def request_of(problem: Problem) -> Request:
    settings = problem.settings
    return Request(
        k_max=settings.k_max,
        draws=settings.reps,
        seed=settings.seed,
        steps=settings.bcv_steps,
        qmle=settings.estimator == "qmle",
    )


def spectra_of(problem: Problem) -> tuple[Spectra, str]:
    """What the rules read, and what was done about missing cells."""
    complete, remark = problem.prepared.without_missing(), ""
    if (used := complete.matrix.shape[1]) < (count := problem.source.shape[1]):
        remark = f"used the {used:,} complete observations of {count:,}"
    elif problem.missing_cells:
        remark = f"filled {problem.missing_cells:,} missing values with their variables' means"
    return Spectra(complete), remark


def by_rule(problem: Problem) -> Choice:
    name = problem.settings.selector
    spectra, remark = spectra_of(problem)
    try:
        choice = rules.choose(name, spectra, request_of(problem))
    except NotApplicable as error:
        raise InputError(f"The selector {name!r} {error}. Choose another, such as 'bcv'.") from None
    if remark:
        problem.matrix.notes.append(finding("rule_on_incomplete_data", name=name, done=remark))
    problem.warnings += at_limit(choice.stopped_by) + few_null_draws([name], problem)
    return choice


def bcv_rank(problem: Problem, progress: bool | None) -> tuple[int, dict[str, Any]]:
    found = by_bcv(problem, progress)
    problem.warnings += at_limit(bcv_limit(found, problem))
    return found.rank, _bcv_variables(found, problem)


def _given_rank(problem: Problem, k: int) -> int:
    n_variables, dof = problem.prepared.shape
    if k >= min(n_variables, dof):
        raise InputError(
            f"k={k} is impossible with {n_variables} usable variables and {dof} degrees of freedom "
            f"in the observations. It can be at most {min(n_variables, dof) - 1}."
        )
    return k


def rank_of(problem: Problem, progress: bool | None) -> tuple[int | None, dict[str, Any]]:
    """The rank, or None if the estimator finds its own, and BCV's variables if it chose."""
    settings = problem.settings
    if settings.chooser == "bcv":
        return bcv_rank(problem, progress)
    if settings.k is not None:
        return _given_rank(problem, settings.k), {}
    return None if settings.chooser == "estimator" else by_rule(problem).rank, {}
