"""From an estimate to loadings, scores and offsets in the input's units and places."""

from dataclasses import replace
from typing import Any

import numpy as np

from fabcv.errors import InputError
from fabcv.labelled.problem import Problem
from fabcv.labelled.result import factor_labels
from fabcv.labelled.scoring import Factors, count_variables, posterior_factors
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.scores import least_squares_scores
from fabcv.numerics.published.estimators.table import ESTIMATORS


def signs(standardised: Floats) -> Floats:
    """Each factor's largest standardised loading is made positive; of tied ones, the first."""
    size = np.abs(standardised)
    largest = (size >= (1 - 1e-9) * size.max(axis=0)).argmax(axis=0)
    return np.where(standardised[largest, np.arange(size.shape[1])] < 0, -1.0, 1.0)


def _strongest_first(loadings: Floats, problem: Problem) -> Ints:
    """By standardised variance. By weighted variance, a collapsed variable would come first.

    An estimator that depends on the units keeps its own order.
    """
    if not ESTIMATORS[problem.settings.estimator].unit_free:
        return np.arange(loadings.shape[1])
    shares = (loadings**2 / problem.removed.variance[problem.varying, None]).sum(axis=0)
    return np.argsort(-shares, kind="stable")


def signs_and_order(
    problem: Problem, loadings: Floats, gains: Floats | None
) -> tuple[Floats, Ints]:
    """The matrix that takes the factors to their signs and their order, and that order."""
    unshrunk = loadings if gains is None else loadings / np.maximum(gains, 1e-150)
    order = _strongest_first(loadings, problem)
    deviations = np.sqrt(problem.removed.variance[problem.varying, None])
    return np.diag(signs(unshrunk / deviations))[order], order


def _known_effects(problem: Problem, estimate: Estimate) -> Floats:
    """(variable of the source, term of the design)."""
    coefficients = problem.removed.coefficients.copy()
    if estimate.effects is not None and not problem.persists:
        units = problem.removed.units[problem.varying, None]
        coefficients[problem.varying] += estimate.effects * units
    return coefficients


def _by_term(problem: Problem, values: Floats) -> Floats:
    """Columns over the design's terms, as columns over the intercept and all the covariates."""
    center, known = problem.settings.center, problem.covariates
    full = np.zeros((len(values), 1 + (len(known.labels) if known else 0)))
    full[:, problem.term_positions + (not center)] = values
    return full


def _effect_variables(problem: Problem, coefficients: Floats, blank: Floats) -> dict[str, Any]:
    known, by_term = problem.covariates, _by_term(problem, coefficients)
    full = blank[:, None] + np.zeros(by_term.shape[1])
    full[problem.source.rows] = by_term
    if not len(problem.design):  # a constant that was set aside must still come back
        for row in np.flatnonzero(~problem.varying):
            full[problem.source.rows[row], 0] = np.nanmax(problem.source.take(slice(row, row + 1)))
    variables: dict[str, Any] = {"offset": ("variable", full[:, 0])}
    if known:
        data = problem.matrix.data
        variables |= {
            "covariate": np.array(known.labels, dtype=object),
            "covariates": (("covariate", *data.dims[1:]), known.terms.reshape(-1, *data.shape[1:])),
            "coefficients": (("variable", "covariate"), full[:, 1:]),
        }
    return variables


def unscored(problem: Problem, estimate: Estimate) -> Factors:
    k, varying = len(estimate.values), problem.varying
    if k and estimate.values.min() <= 1e-14 * estimate.values.max():
        rank = np.count_nonzero(estimate.values > 1e-14 * estimate.values[0])
        raise InputError(f"k={k} is impossible, because the data has rank {rank}. Use k={rank}.")
    units = problem.removed.units[varying]
    loadings = estimate.loadings(problem.source.shape[1]).T * units[:, None]
    return Factors(
        _known_effects(problem, estimate)[varying], loadings, np.empty(0),
        estimate.variance * units**2, (estimate.scales / units) ** 2,
    )  # fmt: skip


def unit_scores(first: Factors, scores: Floats) -> Factors:
    """With these scores, brought in place to mean square 1."""
    size = np.sqrt(np.nanmean(scores**2, axis=1)) if len(scores) else np.empty(0)
    scores /= size[:, None]
    return replace(first, loadings=first.loadings * size, scores=scores)


def with_gains(found: Factors, estimate: Estimate) -> Factors:
    return replace(
        found, loadings=found.loadings * (1 if estimate.gains is None else estimate.gains)
    )


def least_squares_factors(problem: Problem, estimate: Estimate) -> Factors:
    first, has_missing = unscored(problem, estimate), problem.prepared.has_missing
    # With missing values, scores depend a little on the loadings' scale. A few rounds settle it.
    for _ in range(4 if has_missing else 1):
        scores = least_squares_scores(
            problem.source.only(problem.varying), first.effects, problem.design.terms,
            first.loadings, first.weights, first.variance, has_missing=has_missing,
        )  # fmt: skip
        first = unit_scores(first, scores)
    return with_gains(first, estimate)


def _scoring_variables(problem: Problem, found: Factors, turn: Floats) -> dict[str, Any]:
    if found.scoring is None:
        return {}
    loadings, to_scores = (
        np.hstack([_by_term(problem, effects), factors])
        for effects, factors in (np.hsplit(part, [len(problem.design)]) for part in found.scoring)
    )
    return {
        "scoring_loadings": (
            ("variable", "scoring_term"),
            problem.in_input_places(loadings.T, 0).T,
        ),
        "scoring_map": (("factor", "scoring_term"), turn @ to_scores),
    }


def factor_variables(
    problem: Problem, estimate: Estimate, found: Factors | None = None
) -> dict[str, Any]:
    """`found` are the factors, if the observations have been scored already."""
    if found is None and problem.departs:
        found = posterior_factors(problem, estimate, unscored(problem, estimate))
    elif found is None:
        found = least_squares_factors(problem, estimate)
    gains = None if found.scoring and problem.settings.estimator == "esa" else estimate.gains
    turn, order = signs_and_order(problem, found.loadings, None if found.scoring else gains)
    shrunk = {}
    if gains is not None:
        gains = np.broadcast_to(gains, found.loadings.shape).T[order]
        shrunk["shrinkage"] = (("variable", "factor"), problem.in_input_places(gains, 1).T)
    return in_places(problem, found, turn) | shrunk


def in_places(problem: Problem, found: Factors, turn: Floats) -> dict[str, Any]:
    """The result's variables. `turn` orders and signs the factors."""
    k, data, coefficients = len(turn), problem.matrix.data, problem.removed.coefficients.copy()
    coefficients[problem.varying] = found.effects
    scores = np.full((k, problem.source.values.shape[1]), np.nan)
    if problem.source.columns is None:
        np.matmul(turn, found.scores, out=scores)
    else:
        scores[:, problem.columns] = turn @ found.scores
    # Set aside: a constant has no loading and no noise, and of an empty variable nothing is known.
    blank = np.full(len(data), np.nan)
    blank[problem.counts.rows if problem.counts else problem.source.rows] = 0
    effects = _effect_variables(problem, coefficients, blank)
    loadings = problem.in_input_places(turn @ found.loadings.T, 0) + blank
    return {
        "factor": factor_labels(k),
        "n_factors": k,
        "loadings": (("variable", "factor"), loadings.T),
        "scores": (("factor", *data.dims[1:]), scores.reshape(k, *data.shape[1:])),
        "noise_variance": ("variable", problem.in_input_places(found.variance, 0) + blank),
        "weight": ("variable", problem.in_input_places(found.weights, 0)),
        **effects,
        **_scoring_variables(problem, found, turn),
        **(count_variables(problem, found, effects["offset"][1]) if problem.counts else {}),
    }
