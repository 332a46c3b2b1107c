"""Steps of the noise model and of shrinkage, each against a known truth."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from fabcv.numerics.data.bridge import Bridge
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import sample_length, sample_positions
from fabcv.numerics.denoising.count_table import _predicted
from fabcv.numerics.denoising.distribution import lattice
from fabcv.numerics.denoising.field_noise import distribution_of_field
from fabcv.numerics.denoising.table_noise import distribution_of_table
from fabcv.numerics.diagnostics import residuals as checks
from fabcv.numerics.diagnostics.codes import suspected_codes
from fabcv.numerics.model.factors import loading_gains
from fabcv.numerics.model.noise_prior import NoisePrior, _log_variance
from fabcv.numerics.model.scores import Measured, Scoring, measure, shrunk
from fabcv.numerics.pattern.model import Model
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import (
    _loading_prior,
    observation_gain,
)
from fabcv.numerics.published.estimators.whitening import identifiable_rank


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_large_counts_have_no_offset():
    assert lattice(np.arange(200.0, 260).reshape(3, -1)) == (1, 0)


def test_whole_numbers_with_far_less_than_poissons_noise_are_not_counts(rng):
    values = np.round(rng.normal(100, 3, (3, 80, 80)))
    assert distribution_of_field(values, (0, 1), "auto", np.ones(3), rng).name == "gaussian"


def test_an_empty_observation_has_no_level():
    assert_allclose(
        checks.observation_levels(np.array([[1, np.nan, 2], [3, np.nan, np.nan]])), [5, 4]
    )


def test_the_limit_on_leverage_is_rare_but_within_reach_by_chance(rng):
    found = [checks.largest_leverage(rng.normal(size=(6, 20)))[0] for _ in range(2000)]
    largest = max(check.value for check in found)
    assert np.mean([check.value > check.limit for check in found]) < 0.01
    assert found[0].limit < largest + 0.06


@pytest.mark.parametrize("power", [0, 1])
def test_the_prior_learns_how_loadings_go_with_the_noise(rng, power):
    variance = rng.lognormal(0, 0.7, 4000)
    truth = variance**-power / np.mean(variance**-power)
    left = rng.normal(size=(3, 4000)) * np.sqrt((0.6 * truth + 0.4) / 4000)
    fit = SimpleNamespace(left=left, variance=variance)
    assert_allclose(_loading_prior(fit, np.full(3, 0.6)), truth, rtol=0.05)


def test_loadings_and_scores_together_are_shrunk_by_the_best_gain(rng):
    shape = 400, 200
    signal = 0.11 * rng.normal(size=(400, 1)) @ rng.normal(size=(1, 200))
    left, values, right = np.linalg.svd(signal + rng.normal(size=shape), full_matrices=False)
    variance = np.full(400, (values[1:] ** 2).sum() / signal.size)
    estimate = Estimate(left.T[:1], values[:1], np.ones(400), variance)
    of_loadings = loading_gains(estimate, shape, 1)
    best = left[:, 0] @ signal @ right[0] / values[0]
    assert of_loadings * (1 - 200 / values[0] ** 2) == pytest.approx(best, abs=0.04)


def test_a_large_maps_sample_is_squares_of_neighbours(rng):
    for along in sample_positions((12, 4000, 4000), sample_length(12), rng)[1:]:
        assert np.count_nonzero(np.diff(along) > 1) == 7


def test_a_detectors_gain_is_read_from_whole_numbers():
    assert lattice(5 + 4 * np.arange(60.0).reshape(3, -1)) == (4, 5)


def test_the_rank_leaves_two_degrees_of_freedom_for_the_noise():
    assert identifiable_rank(100, 10) == 8


def test_a_cell_of_plain_noise_is_not_predicted(rng):
    values = rng.normal(size=(60, 200))
    values -= values.mean(axis=1, keepdims=True)
    assert np.mean(_predicted(values, np.ones(values.shape, bool)) ** 2) < 0.005


def test_the_spread_of_eigenvalues_sees_correlation_in_any_order(rng):
    white = rng.normal(size=(100, 200))
    plain = checks.excess_spread(white, 0, 0)
    paired = checks.excess_spread(rng.permutation(np.vstack([white[:50], white[:50]])), 0, 0)
    assert plain.value < 0.03
    assert paired.value == pytest.approx(2 / 3, abs=0.08)


def test_a_signal_that_grows_as_the_noise_does_needs_no_correction():
    fit = SimpleNamespace(strengths=np.array([1.5, 3, 30]), aspects=np.full(3, 0.5))
    assert_allclose(observation_gain(fit, np.ones(3), 1), 1)


def test_a_standardised_model_has_unit_variances():
    model = Model(np.array([[3.0], [1.0]]), np.array([16.0, 3.0])).standardised()
    assert_allclose(model.loadings[:, 0], [0.6, 0.5])
    assert_allclose(model.uniqueness, [0.64, 0.75])


def test_a_code_for_missing_values_must_recur_and_lie_apart():
    answers = np.tile([1.0, 2, 3, 4, 5], (2, 8))
    answers[0, 0] = 9
    assert not suspected_codes(answers)
    answers[:, :4] = 9
    assert set(suspected_codes(answers)) == {9}
    yes_or_no = np.tile([1.0, 2], (2, 20))
    yes_or_no[:, :4] = 9
    assert set(suspected_codes(yes_or_no)) == {9}
    assert not suspected_codes(np.where(yes_or_no == 9, 0, yes_or_no))
    assert not suspected_codes(np.where(yes_or_no == 9, 9, 1.0))


def test_a_gap_is_bridged_by_its_conditional_mean(monkeypatch):
    monkeypatch.setattr(Bridge, "_correlations", lambda *_: np.array([0.8]))
    series, seen = np.array([1.0, -2, 0, 0, 0, 3, 0]), np.array([1, 1, 0, 0, 0, 1, 0], bool)
    covariance = scipy.linalg.toeplitz(0.8 ** np.arange(7))
    expected = covariance[~seen][:, seen] @ np.linalg.solve(covariance[seen][:, seen], series[seen])
    assert_allclose(Bridge(seen[None], Grid())(series[None])[0, ~seen], expected)


def test_in_a_map_each_axis_counts_by_its_precision(monkeypatch):
    monkeypatch.setattr(Bridge, "_correlations", lambda _, cube, axis: np.array([0.9 / axis]))
    cells = np.array([[0.0, 1, 0], [4, 0, 4], [0, 1, 0]]).reshape(1, 9)
    found = Bridge(np.arange(9)[None] != 4, Grid((3, 3)))(cells)[0, 4]
    correlations = np.array([0.9, 0.45])
    means = np.array([2, 8]) * correlations / (1 + correlations**2)
    precisions = (1 + correlations**2) / (1 - correlations**2)
    assert found == pytest.approx(np.average(means, weights=precisions))


def test_the_variance_of_a_log_mean_square_is_the_trigamma_function():
    half = np.array([2.0, 5, 40])
    assert_allclose(_log_variance(half), scipy.special.polygamma(1, half), rtol=2e-3)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_a_score_is_shrunk_to_its_posterior_mean(power):
    levels, prior = np.array([0.5, 4]), NoisePrior(1e-9, 1, 0.5, 1)
    scoring = Scoring(np.empty((1, 0)), np.ones((1, 1)), np.ones(1), prior, power, np.array([3.0]))
    found = shrunk(scoring, Measured(np.ones((1, 2)), levels, np.full(2, 1e9), np.ones(1)))
    assert_allclose(np.abs(found[0]), 3 * levels**power / (3 * levels**power + levels), rtol=1e-6)


def test_the_residual_variance_allows_for_the_known_effects(rng):
    values = rng.normal(size=(4, 9))
    scoring = Scoring(values.mean(axis=1, keepdims=True), np.empty((4, 0)), np.full(4, 2.0))
    found = measure(Submatrix.whole(values), np.ones((1, 9)), scoring).variance
    assert_allclose(found, values.var(axis=1, ddof=1))


def test_counts_that_are_told_keep_their_gain_of_one(rng):
    counts = rng.binomial(30, 0.8, (20, 300)).astype(float)  # steadier than Poisson's
    counts[0, 0] = 0
    distribution = distribution_of_table(
        counts, np.full(counts.shape, 24.0), counts.var(axis=1), told=True
    )
    assert distribution.name == "poisson"
