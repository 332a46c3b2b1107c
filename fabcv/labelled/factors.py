"""From an estimate to loadings, scores and offsets in the input's units and places."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fabcv.errors import InputError
from fabcv.labelled.result import Part, factor_labels
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.scores import least_squares_scores
from fabcv.numerics.published.estimators.table import ESTIMATORS


@dataclass(frozen=True)
class Factors:
    """Of the variables that vary. The signal is `effects @ terms + loadings @ scores`."""

    effects: Floats
    loadings: Floats
    scores: Floats
    variance: Floats
    weights: Floats
    # What `transform` needs, if it is not least squares: the coefficients of the terms and the
    # factors, and the matrix that takes the terms and the posterior means to `scores`.
    scoring: tuple[Floats, Floats] | None = None


@dataclass(frozen=True)
class Fitted:
    table: Table
    part: Part
    doubts: list[str]  # those that concern the factors alone
    capped: bool = False  # whether `k_max` cut short an estimator's own rank


def signs(standardised: Floats) -> Floats:
    """Each factor's largest standardised loading is made positive; of tied ones, the first."""
    size = np.abs(standardised)
    largest = (size >= (1 - 1e-9) * size.max(axis=0)).argmax(axis=0)
    return np.where(standardised[largest, np.arange(size.shape[1])] < 0, -1.0, 1.0)


def _strongest_first(loadings: Floats, table: Table) -> Ints:
    """By standardised variance. By weighted variance, a collapsed variable would come first.

    An estimator that depends on the units keeps its own order.
    """
    if not ESTIMATORS[table.settings.estimator].unit_free:
        return np.arange(loadings.shape[1])
    shares = (loadings**2 / table.removed.variance[table.varying, None]).sum(axis=0)
    return np.argsort(-shares, kind="stable")


def signs_and_order(table: Table, loadings: Floats, gains: Floats | None) -> tuple[Floats, Ints]:
    """The matrix that takes the factors to their signs and their order, and that order."""
    unshrunk = loadings if gains is None else loadings / np.maximum(gains, 1e-150)
    order = _strongest_first(loadings, table)
    deviations = np.sqrt(table.removed.variance[table.varying, None])
    return np.diag(signs(unshrunk / deviations))[order], order


def _known_effects(table: Table, estimate: Estimate) -> Floats:
    """(variable of the source, term of the design)."""
    coefficients = table.removed.coefficients.copy()
    if estimate.effects is not None:
        units = table.removed.units[table.varying, None]
        coefficients[table.varying] += estimate.effects * units
    return coefficients


def _by_term(table: Table, values: Floats) -> Floats:
    """Columns over the design's terms, as columns over the intercept and all the covariates."""
    center, known = table.settings.center, table.covariates
    full = np.zeros((len(values), 1 + (len(known.labels) if known else 0)))
    full[:, table.term_positions + (not center)] = values
    return full


def _effect_variables(table: Table, coefficients: Floats, blank: Floats) -> dict[str, Any]:
    known, by_term = table.covariates, _by_term(table, coefficients)
    full = blank[:, None] + np.zeros(by_term.shape[1])
    full[table.source.rows] = by_term
    if not len(table.design):  # a constant that was set aside must still come back
        for row in np.flatnonzero(~table.varying):
            full[table.source.rows[row], 0] = np.nanmax(table.source.take(slice(row, row + 1)))
    variables: dict[str, Any] = {"offset": ("variable", full[:, 0])}
    if known:
        data = table.matrix.data
        variables |= {
            "covariate": np.array(known.labels, dtype=object),
            "covariates": (("covariate", *data.dims[1:]), known.terms.reshape(-1, *data.shape[1:])),
            "coefficients": (("variable", "covariate"), full[:, 1:]),
        }
    return variables


def unscored(table: Table, estimate: Estimate) -> Factors:
    k, varying = len(estimate.values), table.varying
    if k and estimate.values.min() <= 1e-14 * estimate.values.max():
        rank = np.count_nonzero(estimate.values > 1e-14 * estimate.values[0])
        raise InputError(f"k={k} is impossible, because the data has rank {rank}. Use k={rank}.")
    units = table.removed.units[varying]
    loadings = estimate.loadings(table.source.shape[1]).T * units[:, None]
    return Factors(
        _known_effects(table, estimate)[varying], loadings, np.empty(0),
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


def least_squares_factors(table: Table, estimate: Estimate, *, has_missing: bool) -> Factors:
    first = unscored(table, estimate)
    # With missing values, scores depend a little on the loadings' scale. A few rounds converge.
    for _ in range(4 if has_missing else 1):
        scores = least_squares_scores(
            table.source.only(table.varying), first.effects, table.design.terms,
            first.loadings, first.weights, first.variance, has_missing=has_missing,
        )  # fmt: skip
        first = unit_scores(first, scores)
    return with_gains(first, estimate)


def _scoring_variables(table: Table, found: Factors, turn: Floats) -> dict[str, Any]:
    if found.scoring is None:
        return {}
    loadings, to_scores = (
        np.hstack([_by_term(table, effects), factors])
        for effects, factors in (np.hsplit(part, [len(table.design)]) for part in found.scoring)
    )
    return {
        "scoring_loadings": (
            ("variable", "scoring_term"),
            table.in_input_places(loadings.T, 0).T,
        ),
        "scoring_map": (("factor", "scoring_term"), turn @ to_scores),
    }


def factor_variables(table: Table, estimate: Estimate, found: Factors) -> dict[str, Any]:
    gains = estimate.gains
    turn, order = signs_and_order(table, found.loadings, None if found.scoring else gains)
    shrunk = {}
    if gains is not None:
        gains = np.broadcast_to(gains, found.loadings.shape).T[order]
        shrunk["shrinkage"] = (("variable", "factor"), table.in_input_places(gains, 1).T)
    return in_places(table, found, turn) | shrunk


def in_places(table: Table, found: Factors, turn: Floats) -> dict[str, Any]:
    """The result's variables. `turn` orders and signs the factors."""
    k, data, coefficients = len(turn), table.matrix.data, table.removed.coefficients.copy()
    coefficients[table.varying] = found.effects
    scores = np.full((k, table.source.width), np.nan)
    if table.source.columns is None:
        np.matmul(turn, found.scores, out=scores)
    else:
        scores[:, table.columns] = turn @ found.scores
    # Set aside: a constant has no loading and no noise, and of an empty variable nothing is known.
    blank = np.full(len(data), np.nan)
    blank[table.source.rows] = 0
    loadings = table.in_input_places(turn @ found.loadings.T, 0) + blank
    return {
        "factor": factor_labels(k),
        "n_factors": k,
        "loadings": (("variable", "factor"), loadings.T),
        "scores": (("factor", *data.dims[1:]), scores.reshape(k, *data.shape[1:])),
        "noise_variance": ("variable", table.in_input_places(found.variance, 0) + blank),
        "weight": ("variable", table.in_input_places(found.weights, 0)),
        **_effect_variables(table, coefficients, blank),
        **_scoring_variables(table, found, turn),
    }
