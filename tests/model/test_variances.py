"""The noise variances where cells are missing or tied, and their distribution."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from samples import with_missing

from fabcv.numerics.model import variances
from fabcv.numerics.model.constants import FALSE_ALARMS, LOWEST_NOISE
from fabcv.numerics.model.noise_prior import NoisePrior
from fabcv.numerics.model.residuals import Predictor


def estimated(values, tied=False):
    terms, tied = np.ones((1, values.shape[1])), np.full(len(values), tied)
    return variances.variances_of(values, terms, tied, np.random.default_rng(0))


def test_a_line_with_gaps_is_predicted_by_its_conditional_mean():
    rng = np.random.default_rng(0)
    basis, gains = np.linalg.qr(rng.normal(size=(9, 2)))[0].T, np.array([0.9, 0.6])
    seen = rng.random((6, 9)) > np.linspace(0, 0.6, 6)[:, None]
    lines, signal = rng.normal(size=seen.shape) * seen, basis.T * gains / (1 - gains) @ basis
    for line, known, found in zip(
        lines, seen, Predictor(basis, gains).fitted(lines, seen), strict=True
    ):
        covariance = signal[known][:, known] + np.eye(known.sum())
        assert_allclose(
            found, signal[:, known] @ np.linalg.solve(covariance, line[known]), atol=1e-5
        )


def test_the_limit_of_an_outlier_grows_with_the_observations_and_with_a_filters_gain():
    assert [variances.outlier_limit(*case) for case in [(50,), (2000,), (50, 3)]] == [16, 100, 144]


def test_a_variable_is_tied_if_over_half_of_its_values_are_one():
    values = np.array([[5.0, 1, 5, 9, 5, 5], [5, 1, 5, 9, 5, 2], [6, 5, 4, 3, 2, 1]])
    assert variances.are_tied(values).tolist() == [True, False, False]


def test_the_spread_is_robust_unless_the_variable_is_tied():
    values = with_missing(np.random.default_rng(0).normal(3, 1, (5, 21)), 0.2)
    values[2], values[3], values[4] = 7, np.nan, np.where(np.arange(21), 2, 5)
    centre, spread = variances.centre_and_spread(values, np.arange(5) == 1)
    middle = np.nanquantile(values[:2], 0.5, axis=1, method="lower")
    first, second = abs(values[:2] - middle[:, None])
    assert_allclose(centre, [*middle, 7, 0, 2])
    robust, plain = np.nanquantile(first, 0.9, method="lower") / 1.645, np.nanmean(second**2) ** 0.5
    assert_allclose(spread, [robust, plain, 1, 1, 3 / 21**0.5])


def test_a_mean_square_of_one_cell_gives_way_to_the_median_of_three_others_or_more():
    counts, means = np.array([1e9, 1e9, 2, 1]), np.array([1.0, 2, 4, 50])
    found = variances.moderated(counts * means, 3 * counts * means**2, counts)
    assert found[3] == found[1] == pytest.approx(2)
    assert found[2] < 4
    few = counts[1:] * means[1:], 3 * counts[1:] * means[1:] ** 2, counts[1:]
    assert_array_equal(variances.moderated(*few), means[1:])


def test_no_observation_is_far_cleaner_than_the_median():
    assert_allclose(variances.floored(np.array([0, 5.0, 9])), [5 * LOWEST_NOISE, 5, 9])


@pytest.mark.parametrize("shape", [(30, 120), (120, 30)])
def test_missing_cells_are_drawn_around_the_signal_and_leave_the_variances_as_they_were(shape):
    rng, units = np.random.default_rng(0), np.geomspace(0.1, 10, shape[0])[:, None]
    signal = units * (50 + 3 * rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])))
    values = signal + units * rng.normal(size=shape)
    gaps = np.isnan(gappy := with_missing(values, 0.25))
    found, whole = estimated(gappy), estimated(values)
    assert np.log(found.variance / whole.variance).mean() == pytest.approx(0, abs=0.1)
    assert_allclose(np.median(abs(found.cleaned - values)[~gaps]), 0, atol=1e-9)
    assert not found.residuals[gaps].any()
    assert 0.9 < ((found.cleaned - signal) / units)[gaps].std() < 1.3


@pytest.mark.parametrize("far", [-40, 40])
def test_an_outlier_on_either_side_is_drawn_in_and_adds_little_to_its_variance(far):
    values = np.random.default_rng(0).normal(size=(30, 60))
    before = estimated(values)
    values[3, 5] = far
    found = estimated(values)
    assert 3 < np.sign(far) * found.cleaned[3, 5] < 7
    assert_allclose(found.variance, before.variance, rtol=0.3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_vast_outlier_does_not_drown_the_other_cells_in_rounding(sign):
    values = np.random.default_rng(0).normal(size=(12, 20))
    values[3, 5] = sign * 1e6
    expected = estimated(values).variance
    values[3, 5] = sign * 1e90
    assert_allclose(estimated(values).variance, expected)


def test_the_rare_values_of_a_tied_variable_are_no_outliers():
    values = np.random.default_rng(0).normal(size=(30, 60))
    values[3] = 10.0 * (np.arange(60) == 5)
    tied, loose = (estimated(values, tied).variance[3] for tied in (True, False))
    assert loose < 0.7 * tied


def test_the_prior_is_smyths():
    rng, dof = np.random.default_rng(0), np.append(np.resize([6.0, 30], 40), 0.5)
    squares = 3 * 8 / rng.chisquare(8, 41) * rng.chisquare(dof) / dof
    found, half = NoisePrior.of(squares, dof), dof[:40] / 2
    logs = np.log(squares[:40] * half) - scipy.special.digamma(half)
    spread = logs.var(ddof=1) - scipy.special.polygamma(1, half).mean()
    assert_allclose([found.spread, scipy.special.polygamma(1, found.dof / 2)], spread, rtol=3e-4)
    expected = np.exp(logs.mean() + scipy.special.digamma(found.dof / 2)) * 2 / found.dof
    assert_allclose([found.scale, found.alarm], [expected, FALSE_ALARMS / 40], rtol=1e-4)


def test_observations_without_noise_do_not_carry_the_prior_off():
    squares, dof = np.array([0, 0.2, 0.3, 0.4]), np.full(4, 20.0)
    assert NoisePrior.of(squares, dof) == NoisePrior.of(squares.clip(0.3 * LOWEST_NOISE), dof)


@pytest.mark.parametrize(("squares", "dof"), [([2, 9, 5], [9, 9, 0]), ([0, 0, 0], [9, 9, 9])])
def test_with_too_little_to_go_by_every_observation_has_the_usual_noise(squares, dof):
    prior = NoisePrior.of(np.array(squares, float), np.array(dof, float))
    assert_allclose(prior.moderated(np.array([0.1, 30]), np.full(2, 9.0)), 1, rtol=1e-3)


def test_an_observations_noise_is_moderated_down_to_its_lower_confidence_bound():
    prior, dof = NoisePrior(60, 2, 0.01, 1), np.array([20.0, 20, 0])
    found = prior.moderated(np.array([3.0, 100, 100]), dof)
    assert_allclose(
        found, [(120 + 60) / 80, 100 * 20 / scipy.stats.chi2.isf(0.01, 20), 2], rtol=1e-3
    )
