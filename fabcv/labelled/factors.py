"""From an estimate to loadings, scores and offsets in the input's units and places."""

from typing import Any

import numpy as np

from fabcv.errors import InputError
from fabcv.labelled.problem import Problem
from fabcv.labelled.result import factor_labels
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.scores import least_squares_scores
from fabcv.numerics.factors.table import ESTIMATORS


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


def _known_effects(problem: Problem, estimate: Estimate) -> Floats:
    """(variable of the source, term of the design)."""
    coefficients = problem.removed.coefficients.copy()
    if estimate.effects is not None:
        units = problem.removed.units[problem.varying, None]
        coefficients[problem.varying] += estimate.effects * units
    return coefficients


def _effect_variables(problem: Problem, coefficients: Floats) -> dict[str, Any]:
    center, known = problem.settings.center, problem.covariates
    full = np.full((len(problem.matrix.labels), 1 + (len(known.labels) if known else 0)), np.nan)
    full[problem.source.rows] = 0
    full[np.ix_(problem.source.rows, problem.term_positions + (not center))] = coefficients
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


def factor_variables(problem: Problem, estimate: Estimate) -> dict[str, Any]:
    k, varying = len(estimate.values), problem.varying
    if k and estimate.values.min() <= 1e-14 * estimate.values.max():
        rank = np.count_nonzero(estimate.values > 1e-14 * estimate.values[0])
        raise InputError(f"k={k} is impossible, because the data has rank {rank}. Use k={rank}.")
    units = problem.removed.units[varying]
    loadings = estimate.loadings(problem.source.shape[1]).T * units[:, None]
    loadings *= signs(loadings / np.sqrt(problem.removed.variance[varying, None]))
    weights, noise = (estimate.scales / units) ** 2, estimate.variance * units**2
    coefficients = _known_effects(problem, estimate)
    has_missing = problem.prepared.has_missing
    # With missing values, scores depend a little on the loadings' scale. A few rounds settle it.
    for _ in range(4 if has_missing else 1):
        scores = least_squares_scores(
            problem.source.only(varying), coefficients[varying], problem.design.terms,
            loadings, weights, noise, has_missing=has_missing,
        )  # fmt: skip
        size = np.sqrt(np.nanmean(scores**2, axis=1)) if k else np.empty(0)
        scores /= size[:, None]
        loadings *= size
    gains = np.broadcast_to(1 if estimate.gains is None else estimate.gains, loadings.shape)
    loadings *= gains
    shrunk = {}
    order = _strongest_first(loadings, problem)
    loadings, scores = loadings[:, order], scores[order]
    if estimate.gains is not None:
        shrunk["shrinkage"] = (("variable", "factor"), problem.in_input_places(gains.T[order], 1).T)

    data = problem.matrix.data
    all_scores = np.full((k, data[0].size), np.nan)
    all_scores[:, problem.columns] = scores
    # Set aside: a constant has no loading and no noise, and of an empty variable nothing is known.
    blank = np.full(len(data), np.nan)
    blank[problem.source.rows] = 0
    return {
        "factor": factor_labels(k),
        "n_factors": k,
        "loadings": (("variable", "factor"), (problem.in_input_places(loadings.T, 0) + blank).T),
        "scores": (("factor", *data.dims[1:]), all_scores.reshape(k, *data.shape[1:])),
        "noise_variance": ("variable", problem.in_input_places(noise, 0) + blank),
        "weight": ("variable", problem.in_input_places(weights, 0)),
        **shrunk,
        **_effect_variables(problem, coefficients),
    }
