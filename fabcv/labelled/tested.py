"""The tests of `associate`, as a result's variables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from fabcv.explain.checks.association import about_confounding, about_tests
from fabcv.explain.findings import Said
from fabcv.labelled import result
from fabcv.labelled.default import factors as default
from fabcv.labelled.factors import least_squares_factors, signs_and_order
from fabcv.labelled.input.controls import usable_controls
from fabcv.labelled.method import Default, Published
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.table import Table
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.confounding.methods import METHODS, Method
from fabcv.numerics.confounding.precisions import Precisions
from fabcv.numerics.confounding.robust import within_chance
from fabcv.numerics.confounding.split import Adjustment, Split
from fabcv.numerics.confounding.testing import (
    Question,
    Tests,
    adjusted_tests,
    are_many,
    confounding,
    q_values,
)
from fabcv.numerics.data.link import Link
from fabcv.numerics.published.estimators.basic import esa

_NARROWEST = 0.85  # a centre that is narrower still has heavy tails around it
NAMES = (
    "term", "effect", "standard_error", "statistic", "p_value", "q_value", "unadjusted_p_value",
    "confounding", "effect_interval", "dof", "mean",
)  # fmt: skip


def _test_variables(table: Table, tests: Tests, plain: Tests, labels: list[str]) -> dict[str, Any]:
    terms = labels + ["any"] * (len(labels) > 1)

    def by_term(values: Floats) -> tuple[Any, Floats]:
        padded = np.pad(values, ((0, len(terms) - len(values)), (0, 0)), constant_values=np.nan)
        return ("term", "variable"), table.in_input_places(padded)

    reach = tests.standard_error * scipy.special.stdtrit(tests.dof, 0.975)
    ends = [by_term(tests.effect + sign * reach)[1] for sign in (-1, 1)]
    values = table.matrix.values
    means = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return {
        "term": np.array(terms, dtype=object),
        "bound": np.array(["lower", "upper"], dtype=object),
        **{
            name: by_term(getattr(tests, name))
            for name in ("effect", "standard_error", "statistic", "p_value")
        },
        "effect_interval": (("term", "variable", "bound"), np.stack(ends, axis=2)),
        "q_value": by_term(q_values(tests.p_value)),
        "unadjusted_p_value": by_term(plain.p_value),
        "noise_variance": ("variable", table.in_input_places(tests.variance)),
        "dof": ("variable", table.in_input_places(tests.dof)),
        "mean": ("variable", np.where(np.isnan(values).all(axis=1), np.nan, means)),
    }


def _hidden_variables(table: Table, scores: Floats, loadings: Floats) -> dict[str, Any]:
    sizes, data = np.sqrt((scores**2).mean(axis=1)), table.matrix.data
    everywhere = np.full((len(scores), data[0].size), np.nan)
    everywhere[:, table.columns] = scores / sizes[:, None]
    return {
        "factor": result.factor_labels(len(scores)),
        "n_factors": len(scores),
        "scores": (("factor", *data.dims[1:]), everywhere.reshape(len(scores), *data.shape[1:])),
        "loadings": (("variable", "factor"), table.in_input_places((loadings * sizes).T).T),
    }


def _hidden_scores(way: Default | Published, rank: Rank) -> Floats:
    """By least squares, with no shrinking."""
    if isinstance(way, Default):
        table, estimate, *_ = default.estimated(way.model, rank)
    else:
        table, estimate = way.table, esa(way.prepared.data, rank.k or 0, way.table.settings.steps)
    found = least_squares_factors(table, estimate, has_missing=bool(table.missing_cells))
    return signs_and_order(table, found.loadings, estimate.gains)[0] @ found.scores


def _question(table: Table, roots: Floats, contrasts: Floats, depths: Floats | None) -> Question:
    source, terms = table.source.only(table.varying), table.design.terms
    precisions = None if depths is None else Precisions.of(source, terms, depths[table.columns])
    known, primary = np.split(terms / roots, [len(terms) - contrasts.shape[1]])
    shapes = primary
    if not np.array_equal(contrasts, np.eye(len(primary))):  # the weights that estimate each
        shapes = contrasts @ linalg.pinv(terms / roots).T[len(known) :]
    # Weighted least squares is least squares on this source.
    return Question(source.linked(Link(), roots), known, primary, contrasts, shapes, precisions)


def tested(
    way: Default | Published, rank: Rank, contrasts: pd.DataFrame, depths: Floats | None,
    method: Method, controls: pd.Series, randomised: bool | None,
) -> tuple[Part, bool]:  # fmt: skip
    """Also whether the groups were taken to be randomised, as by default if many respond."""
    table = way.table
    roots = np.ones(table.source.shape[1])
    if isinstance(way, Default):
        roots = np.sqrt(way.model.by_observation(way.model.white.divisors))
    question = _question(table, roots, contrasts.to_numpy(), depths)
    adjustment, split = Adjustment(np.empty((0, len(roots)))), None
    if own := isinstance(way, Default) and method is METHODS["robust"]:
        method = replace(method, narrowest=_NARROWEST)
    tests = plain = adjusted_tests(question, adjustment, METHODS["none"])
    if rank.k and method.adjust:
        is_control = usable_controls(controls, table, rank.k)
        scores = np.nan_to_num(_hidden_scores(way, rank) / roots)
        split = Split.of(question.source, question.known, question.primary, scores, is_control)
        adjustment = method.adjust(split)
        tests = adjusted_tests(question, adjustment, method, split.primary)
    many = are_many(plain, tests, table.shape[1])
    told, randomised = randomised, many if randomised is None else randomised
    if own and not (split or randomised or table.settings.k == 0):  # factors too weak to count
        tests = adjusted_tests(question, adjustment, method)
    if randomised and split:
        adjustment = within_chance(split, many=many)
        tests = adjusted_tests(question, adjustment, replace(method, calibrated=False))
    correlations, explained = confounding(question, adjustment.scores)
    doubts = about_confounding(explained)
    doubts += about_tests(
        tests, table, has_controls=controls.any(), wide=many, randomised=bool(told)
    )
    variables = {
        **_test_variables(table, tests, plain, list(contrasts.index)),
        **_hidden_variables(table, adjustment.scores * roots, tests.loadings),
        "confounding": (("term", "factor"), correlations),
        "data": table.matrix.data.variable,
    }
    return Part(variables, Said([], doubts)), randomised
