"""Choosing the rank of a problem, by BCV or by a rule on the spectrum."""

from typing import Any

import numpy as np

from fabcv._support.progress import progress_bar
from fabcv.errors import InputError
from fabcv.labelled import doubts
from fabcv.labelled.problem import Problem
from fabcv.numerics.bcv.search import CrossValidation, NothingScored, cross_validate
from fabcv.numerics.rules import table as rules
from fabcv.numerics.rules.choice import Choice, NotApplicable, Request


def by_bcv(problem: Problem, progress: bool | None) -> CrossValidation:
    settings = problem.settings
    scorer = problem.fitter.scorer(settings.bcv_steps)
    with progress_bar(progress, "BCV", "repeat", total=0) as bar:

        def advance(finished: int, planned: int) -> None:
            bar.total += planned
            bar.update(finished)

        try:
            found = cross_validate(
                scorer,
                k_max=settings.k_max,
                reps=settings.reps,
                seed=settings.seed,
                progress=advance,
            )
        except NothingScored:
            raise InputError(
                "Too few values are observed for any held-out cell to be scored. Raise reps, drop "
                "the emptiest variables and observations, or choose the rank yourself with k=."
            ) from None
    problem.warnings += doubts.about_search(found, problem, scorer.largest_rank)
    return found


def bcv_variables(found: CrossValidation, problem: Problem) -> dict[str, Any]:
    observations = found.partitions.observations
    if problem.source.columns is not None:
        observations = problem.source.columns[observations]
    return {
        "rep": np.arange(len(found.errors)),
        "k": np.arange(found.errors.shape[1]),
        "bcv_error": (("rep", "k"), found.errors),
        "bcv_error_by_variable": (("rep", "k", "variable"), problem.spread(found.by_variable)),
        "k_support": ("k", found.support),
        "held_in_variables": (("rep", "variable_slot"), problem.rows[found.partitions.variables]),
        "held_in_observations": (("rep", "observation_slot"), observations),
    }


def request_of(problem: Problem) -> Request:
    return Request(problem.settings.k_max, problem.settings.reps, problem.settings.seed)


def by_rule(problem: Problem) -> Choice:
    name = problem.settings.selector
    spectra, remark = problem.fitter.spectra()
    try:
        choice = rules.choose(name, spectra, request_of(problem))
    except NotApplicable as error:
        raise InputError(f"The selector {name!r} {error}. Choose another, such as 'bcv'.") from None
    if remark:
        problem.matrix.notes.append(f"The selector {name!r} needs complete data, so it {remark}.")
    assert choice.limit is not None
    problem.warnings += doubts.at_limit(choice.rank, choice.limit, problem, spectra.size - 1)
    return choice
