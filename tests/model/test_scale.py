"""The choice of a scale, on data whose true scale is known."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from fabcv.numerics.data.design import Design
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import survey
from fabcv.numerics.model import scale
from fabcv.numerics.model.constants import PSEUDOCOUNT
from fabcv.numerics.ordinal.items import MOST_ANSWERS

SHAPE = 16, 50  # (variable, observation)


def chosen(values, **options):
    source, design = Submatrix.whole(values), Design.of(values.shape[1], center=True)
    return scale.Scale.chosen(source, design, survey(source), **{"told": False, **options})


def test_the_unit_is_the_usual_value_beside_a_zero_or_else_the_least_step():
    beside_zeros = [[0, 0.5, 3], [0, 0.25, 2], [0, 0.75, 1], [0, 2, 4], [0.1, 0.2, 1]]
    assert scale.unit_of(np.array(beside_zeros)) == 0.5
    assert scale.unit_of(np.array([[0.5, 0.625, 3], [4, 1, 2]])) == 0.125


def test_answers_have_few_steps_and_most_items_reach_the_highest():
    answers = np.tile(np.arange(MOST_ANSWERS, dtype=float), (4, 1))
    answers[0, -1] = np.nan
    assert scale.are_answers(answers)
    assert not scale.are_answers(np.column_stack([answers, np.full(4, 99)]))
    answers[1, -1] = 1
    assert not scale.are_answers(answers)


def test_the_lower_tail_is_students_even_far_out():
    t = np.array([-1e7, -30, -1, 0, 0.5, 30])
    assert_allclose(scale._lower_tail(t), scipy.stats.t(4).cdf(t), rtol=1e-9)


def test_a_variance_is_poissons_within_two_standard_errors_and_never_beyond_twice_the_mean():
    even, uneven = np.full(5, 3.0), np.exp([-2.0, -0.2, 0, 0.2, 2])
    for variance, count, allowed in (even, 200, 0.2), (uneven, 200, 0.4), (even, 2, np.log(2)):
        assert scale._is_poisson(variance, variance * np.exp(0.98 * allowed), count)
        assert not scale._is_poisson(variance, variance / np.exp(1.02 * allowed), count)


def test_additive_data_keeps_its_scale_and_multiplicative_data_takes_plain_logs():
    rng = np.random.default_rng(0)
    logs = np.outer(rng.normal(size=SHAPE[0]), rng.normal(size=SHAPE[1]))
    logs += 0.3 * rng.normal(size=SHAPE)
    assert chosen(logs - logs.min() + 0.1).link.is_identity
    found = chosen(np.exp(logs)).link
    assert (found.pseudocount, found.sizes) == (0, None)


@pytest.mark.parametrize("told", [False, True])
def test_counts_in_any_unit_get_their_size_factors(told):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 0.5, 50)
    values = 0.25 * rng.poisson(np.outer(np.geomspace(2, 200, 40), sizes))
    found = chosen(values, told=told)
    assert found.link.pseudocount == 0.25 * PSEUDOCOUNT
    assert_allclose(found.link.sizes, sizes / sizes.mean(), rtol=0.25)
    assert_allclose(found.usual, values.mean(axis=1))


def test_too_few_variables_and_answers_keep_their_scale_unless_they_are_told_to_be_counts():
    counts = np.random.default_rng(0).poisson(3, SHAPE).astype(float)
    answers = np.minimum(counts, 4)
    assert chosen(answers, leaning=True).link.is_identity
    assert not chosen(answers, told=True).link.is_identity
    for few, enough in (counts[:2], counts[:3]), (counts[:, :3], counts[:, :4]):
        assert chosen(few, told=True).link.is_identity
        assert not chosen(enough, told=True).link.is_identity


# Size factors cost 1 / 32 for their scores, and are forgiven 1 / 50, or in counts 1 / 64 more.
@pytest.mark.parametrize(
    ("of_logs", "of_sizes", "error", "poisson", "expected"),
    [
        (0.016, -1, 0, False, "logs"),
        (0.014, -1, 0, False, "own"),
        (0.036, -1, 0.01, False, "logs"),
        (0.034, -1, 0.01, False, "own"),
        (0.014, -1, 0, True, "own"),
        (-1, 0.047, 0, False, "sizes"),
        (-1, 0.046, 0, False, "own"),
        (-1, -0.018, 0, True, "sizes"),
        (-1, -0.019, 0, True, "own"),
        (0.5, 0.481, 0, False, "sizes"),
        (0.5, 0.479, 0, False, "logs"),
        (0.5, 0.465, 0, True, "sizes"),
        (0.5, 0.464, 0, True, "logs"),
    ],
)
def test_a_scale_is_left_for_a_clear_gain(of_logs, of_sizes, error, poisson, expected, monkeypatch):
    def name_of(link):
        return "own" if link.is_identity else "logs" if link.sizes is None else "sizes"

    def log_likelihoods(values, terms, link):
        gain = {"own": 0, "logs": of_logs, "sizes": of_sizes}[name_of(link)]
        chance = np.resize([-1, 1], SHAPE[0]) * SHAPE[0] ** 0.5 * error * (gain != 0)
        return SHAPE[1] * (gain + chance), values.mean(axis=1) * (0.5 if poisson else 5)

    monkeypatch.setattr(scale, "log_likelihoods", log_likelihoods)
    values = 0.5 * np.random.default_rng(0).poisson(np.geomspace(20, 200, 16)[:, None], SHAPE)
    assert name_of(chosen(values).link) == expected


def test_without_size_factors_half_a_count_is_added_to_zeros(monkeypatch):
    def favouring_logs(values, terms, link):
        favoured = link.pseudocount is not None and link.sizes is None
        return np.full(len(values), 99.0 * favoured), np.ones(len(values))

    monkeypatch.setattr(scale, "log_likelihoods", favouring_logs)
    found = chosen(0.25 * np.random.default_rng(0).poisson(2, SHAPE)).link
    assert (found.pseudocount, found.unit) == (0.125, 0.25)


def test_the_sample_prefers_variables_that_are_seldom_zero_and_leaves_out_constant_ones():
    rng = np.random.default_rng(0)
    values = (1 + rng.random((256, 300))) * (
        rng.random((256, 300)) < np.resize([1, 0.05], (256, 1))
    )
    values[::16] = 7
    source = Submatrix.whole(values)
    sample = scale._sample(source, Design.of(300, center=True), survey(source))[0]
    assert sample.shape[1] == 128 == np.unique(sample, axis=1).shape[1]
    assert np.ptp(sample, axis=1).all()
    assert len(sample) >= 112
    assert (sample > 0).all(axis=1).mean() > 0.9


def test_the_plain_logarithms_likelihood_moves_with_the_units_only_by_its_intervals():
    values, terms = np.random.default_rng(0).lognormal(size=SHAPE), np.ones((1, SHAPE[1]))
    found = [scale.log_likelihoods(values, terms, Link(0, None, unit))[0] for unit in (1e-4, 2e-4)]
    assert_allclose(found[1] - found[0], SHAPE[1] * np.log(2), rtol=1e-3)


def test_a_far_outlier_is_as_unlikely_above_the_others_as_below():
    values, terms = np.random.default_rng(0).normal(size=SHAPE), np.ones((1, SHAPE[1]))
    values[:, 5] = 9000 * np.eye(SHAPE[0])[3]
    above, below = (
        scale.log_likelihoods(1e4 + sign * values, terms, Link(unit=0.1))[0] for sign in (1, -1)
    )
    assert_allclose(above, below, rtol=0.02)


def test_values_of_very_many_steps_get_size_factors_only_if_they_are_counts(monkeypatch):
    def favouring_size_factors(values, terms, link):
        return np.full(len(values), 99.0 * (link.sizes is not None)), np.ones(len(values))

    monkeypatch.setattr(scale, "log_likelihoods", favouring_size_factors)
    values = np.random.default_rng(0).uniform(1, 2, SHAPE)
    assert chosen(values).link.sizes is None
    for counts in chosen(values, told=True), chosen(values, leaning=True), chosen(values.round(3)):
        assert counts.link.sizes is not None
