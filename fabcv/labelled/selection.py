"""Choosing the rank of a posed problem, by BCV or by a rule on the spectrum."""

from typing import Any

import numpy as np

from fabcv._support.progress import progress_bar
from fabcv.errors import InputError
from fabcv.labelled import doubts
from fabcv.labelled.problem import Problem
from fabcv.numerics.bcv import CrossValidation, NothingScored, Scorer, cross_validate
from fabcv.numerics.gaps.heldout import GappyScorer
from fabcv.numerics.gaps.working import Gappy, mixed
from fabcv.numerics.heldout import CompleteScorer
from fabcv.numerics.rules import table as rules
from fabcv.numerics.rules.choice import Choice, NotApplicable, Request
from fabcv.numerics.seeds import Stream, generator
from fabcv.numerics.spectra import Spectra
from fabcv.numerics.working import Design, Source, prepare


def by_bcv(problem: Problem, progress: bool | None) -> CrossValidation:
    settings, working = problem.settings, problem.working
    scorer: Scorer
    if isinstance(working, Gappy):
        if settings.mix:
            working = mixed(working, generator(settings.seed, Stream.MIXING))
        scorer = GappyScorer(working, settings.bcv_steps)
    else:
        scorer = CompleteScorer(working, settings.bcv_steps)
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


def spectra_of(problem: Problem) -> tuple[Spectra, str]:
    """The problem's spectra, and what had to be done about missing values to get them."""
    working, design = problem.working, problem.design
    if not isinstance(working, Gappy):
        return Spectra(working), ""
    complete = working.complete
    if complete.sum() >= max(len(complete) * 3 / 4, len(design) + 3):
        terms = design.terms[:, complete]
        if np.linalg.matrix_rank(terms) == len(terms) if len(terms) else True:
            rows = Source.whole(working.matrix[:, complete])
            subset = prepare(rows, Design(terms, design.intercept))[0]
            if len(subset.matrix) == len(working.matrix):
                return Spectra(subset), (
                    f"used the {complete.sum():,} complete observations of {len(complete):,}"
                )
    filled = working.matrix
    if not len(design):
        means = filled.sum(axis=1) / working.observed.sum(axis=1)
        filled = np.where(working.observed, filled, means[:, None])
    remark = f"filled {(~working.observed).sum():,} missing values with their variables' means"
    return Spectra(prepare(Source.whole(filled), design)[0]), remark


def request_of(problem: Problem) -> Request:
    return Request(problem.settings.k_max, problem.settings.reps, problem.settings.seed)


def by_rule(problem: Problem) -> Choice:
    name = problem.settings.selector
    spectra, remark = spectra_of(problem)
    try:
        choice = rules.choose(name, spectra, request_of(problem))
    except NotApplicable as error:
        raise InputError(f"The selector {name!r} {error}. Choose another, such as 'bcv'.") from None
    if remark:
        problem.matrix.notes.append(f"The selector {name!r} needs complete data, so it {remark}.")
    assert choice.limit is not None
    problem.warnings += doubts.at_limit(choice.rank, choice.limit, problem, spectra.size - 1)
    return choice
