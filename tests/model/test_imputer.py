"""The imputer in the data's units, and its check on hidden cells."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from samples import with_missing

from fabcv.numerics.data.link import Link
from fabcv.numerics.model import check
from fabcv.numerics.model.conditional import Normal
from fabcv.numerics.model.constants import HIDDEN_SHARE, PRIOR_CELLS
from fabcv.numerics.model.covariance import Covariance
from fabcv.numerics.model.imputer import Block, Imputer, Prediction, Standard

# The correlation of two variables is 0.8.
PAIR = Covariance(np.ones(2), np.array([[1, 1], [1, -1]]) / 2**0.5, np.array([1.8, 0.2]), 0.2)


def block_of(values, *, wide=False):
    size, count = values.shape
    return Block(values, np.arange(size), np.ones((1, count)), wide, (size if wide else count,))


def standard_of(values, link=None):
    linked = (link := link or Link()).linked(values, 1)
    return Standard(link, np.nanmean(linked, axis=1, keepdims=True), np.nanstd(linked, axis=1))


def checked(block, *standards, lowest=-np.inf):
    bounds = np.outer([lowest, np.inf], np.ones(len(block.values)))
    standards = standards or [standard_of(block.values)]
    return check.checked(block, standards, bounds, np.random.default_rng(0))


@pytest.mark.parametrize("logged", [False, True])
def test_a_missing_cell_gets_the_moments_and_draws_of_its_conditional_distribution(logged):
    linked = np.tile([[np.nan], [7 + 0.5 * 2]], 2000)
    linked[:, 0], linked[:, 1] = (30, 7), np.nan
    standard = Standard(Link(0 if logged else None), np.array([[1.0], [7]]), np.array([0.3, 0.5]))
    block = block_of(np.exp(linked) if logged else linked)
    imputer, rng = (
        Imputer(standard, Normal(PAIR, False, np.zeros((2, 1)))),
        np.random.default_rng(0),
    )
    found = imputer.predicted(block, rng)
    mean, deviation = (
        1 + 0.3 * 0.8 * 2,
        0.3 * 0.6 * ((2**2 + PRIOR_CELLS) / (1 + PRIOR_CELLS)) ** 0.5,
    )
    expected = (
        np.exp(mean + deviation**2 / 2) * np.array([1, deviation]) if logged else (mean, deviation)
    )
    assert_allclose(np.array(imputer.moments(block, found))[:, 0, 2], expected)
    draws = imputer.drawn(block, found, 2, rng)[0, 2:]
    draws = np.log(draws) if logged else draws
    assert_allclose([draws.mean(), draws.std()], [mean, 2 * deviation], rtol=0.04)


def test_a_logarithm_is_imputed_within_a_deviation_of_the_largest_and_with_no_more_variance():
    standard = Standard(Link(0), np.zeros((2, 1)), np.full(2, 2.0))
    block = block_of(np.exp([[6, 0, np.nan], [0, 2, np.nan]]))
    found = Prediction(np.full((2, 3), 9.0), np.full((2, 3), 5.0), lambda _: 0)
    means = Imputer(standard, None).moments(block, found)[0][:, 2]
    assert_allclose(np.log(means), np.array([6, 2]) + 2 + 2**2 / 2)
    own = Imputer(replace(standard, link=Link()), None).moments(block, found)
    assert_allclose(np.array(own)[:, 0, 2], [18, 20**0.5])


@pytest.mark.parametrize("wide", [False, True])
def test_across_the_lines_of_the_shorter_side_are_imputed_as_if_they_were_the_longer(wide):
    rng = np.random.default_rng(0)
    values = with_missing(
        np.outer(rng.normal(size=9), rng.normal(size=8)) + rng.normal(size=(9, 8)), 0.1
    )
    padded, standard = (
        np.pad(values, (0, 1), constant_values=np.nan),
        Standard(Link(), np.zeros((10, 1)), np.ones(10)),
    )
    rngs = [np.random.default_rng(1) for _ in range(2)]
    found = Imputer(standard, None, across=True).predicted(block_of(padded, wide=wide), rngs[0])
    turned = block_of(values, wide=not wide)
    expected = Imputer.learned(standard, turned, rngs[1]).predicted(turned, rngs[1])
    for one, other in [
        (found.means, expected.means),
        (found.variances, expected.variances),
        (found.errors(rngs[0]), expected.errors(rngs[1])),
    ]:
        assert_allclose(one, np.pad(other, (0, 1)), atol=1e-9)


def test_with_neighbours_the_variances_and_draws_are_those_of_the_autoregression():
    rng = np.random.default_rng(0)
    values = scipy.signal.lfilter([0.6], [1, -0.8], rng.normal(size=(2, 3000)))
    values[0, 5::10] = np.nan
    normal = Normal(replace(PAIR, variances=np.ones(2), rest=1.0), False, np.zeros((2, 1)))
    imputer = Imputer(Standard(Link(), np.zeros((2, 1)), np.ones(2)), normal, neighbours=True)
    found = imputer.predicted(block_of(values), rng)
    between = 0.8 / (1 + 0.8**2) * (values[0, 4::10] + values[0, 6::10])
    assert np.std(found.means[0, 5::10] - between) < 0.1
    draws = [found.errors(rng)[0, 5::10] for _ in range(8)]
    variances = found.variances[0, 5::10].mean(), np.var(draws)
    assert_allclose(variances, (1 - 0.8**2) / (1 + 0.8**2), rtol=0.1)


def test_hidden_cells_are_the_gaps_moved_well_along():
    seen = np.ones((5, 41), bool)
    seen[:2, 3:11], seen[4], seen[:, 40] = False, False, False
    shifts = set()
    for seed in range(40):
        hidden = check.hidden_like(seen, np.random.default_rng(seed))
        moved = (np.pad(np.roll(~seen[:4, :40], shift, axis=1), (0, 1)) for shift in range(40))
        shifts.add([np.array_equal(one, hidden) for one in moved].index(True))
    assert 10 <= min(shifts) < 13 < 27 < max(shifts) <= 30


def test_about_a_tenth_is_hidden_where_gaps_are_few_or_none():
    seen, rng = np.ones((4, 1000), bool), np.random.default_rng(0)
    assert check.hidden_like(seen, rng).mean() == pytest.approx(HIDDEN_SHARE, 0.25)
    seen[0, :10] = False
    assert_allclose(check.hidden_like(seen, rng).mean(axis=1), [HIDDEN_SHARE, 0, 0, 0], rtol=0.25)


def test_no_variable_or_observation_is_left_empty_by_the_hiding():
    seen = np.random.default_rng(0).random((6, 9)) < 0.3
    for seed in range(10):
        hidden = check.hidden_like(seen, np.random.default_rng(seed))
        assert not hidden[~seen].any()
        for axis in (0, 1):
            assert_array_equal((seen & ~hidden).any(axis=axis), seen.any(axis=axis))


def test_the_check_sums_the_errors_names_the_worse_and_widens_to_cover(monkeypatch):
    rng = np.random.default_rng(0)
    truth = rng.normal(5, [[1], [3], [3], [0]], (4, 300))
    guesses = truth + np.array([[0.1], [9], [3.3], [0]]) * rng.normal(size=truth.shape)
    hidden = np.broadcast_to(np.arange(300) % 3 == 0, truth.shape)
    monkeypatch.setattr(check, "hidden_like", lambda *_: hidden)
    monkeypatch.setattr(Imputer, "moments", lambda *_: (guesses, np.full(truth.shape, 2.0)))
    found = checked(block_of(truth), Standard(Link(), np.full((4, 1), 5.0), np.ones(4)), lowest=0)
    errors = (truth - guesses.clip(0))[:, ::3]
    of_means = truth[:, ::3] - truth[:, ~hidden[0]].mean(axis=1, keepdims=True)
    expected = (np.array([errors, of_means]) ** 2).sum(axis=2)[:, :3] / truth.var(axis=1)[:3]
    assert_allclose(found.errors, np.pad(expected, [(0, 0), (0, 1)]))
    assert (found.hidden, found.worse.tolist()) == (400, [1])
    assert found.widening == pytest.approx(np.quantile(abs(errors) / 2, 0.95) / 1.96, 1e-4)


@pytest.mark.parametrize(("errors", "taken"), [(1.9, False), (2.1, True)])
def test_another_scale_is_taken_if_it_is_better_by_two_standard_errors(errors, taken, monkeypatch):
    truth = np.random.default_rng(0).uniform(1, [[2], [50]], (2, 100))
    hidden = np.eye(2, dtype=bool)[:, np.arange(100) % 2]
    gains = np.resize([1, 1, -1, -1], 100) + errors / 100**0.5

    def moments(imputer, *_):
        squares = 2 - gains * (not imputer.standard.link.is_identity)
        return truth + truth.std(axis=1, keepdims=True) * squares**0.5, np.ones(truth.shape)

    monkeypatch.setattr(check, "hidden_like", lambda *_: hidden)
    monkeypatch.setattr(Imputer, "moments", moments)
    found = checked(block_of(truth), standard_of(truth), standard_of(truth, Link(0)))
    assert found.imputer.standard.link.is_identity is not taken


def test_with_no_cell_to_hide_the_standard_errors_are_the_models_own():
    found = checked(block_of(np.array([[1.0, 2, np.nan, np.nan], [np.nan, np.nan, 3, 5]])))
    assert (found.hidden, found.widening, found.worse.size) == (0, 1, 0)
    assert_array_equal(found.errors, np.zeros((2, 2)))


def test_where_neighbours_are_alike_the_other_side_is_tried_too(monkeypatch):
    truth = np.random.default_rng(0).normal(size=(8, 100)).cumsum(axis=1)

    def moments(imputer, *_):
        return truth + (not imputer.across), np.ones(truth.shape)

    monkeypatch.setattr(Imputer, "moments", moments)
    assert checked(block_of(truth)).imputer.across


def test_a_far_cell_is_a_gross_error_unless_other_variables_or_a_neighbour_go_with_it():
    values = with_missing(np.random.default_rng(0).normal(5, 1, (8, 120)), 0.05)
    values[7] = 3.0 * (np.arange(120) % 40 == 9)  # rare events
    values[0, 20], values[1, 30], values[2, 40] = 20, -10, 10
    values[3, 50:52], values[4, 60:62] = 20, (20, -10)
    values[:7, [70, 80, 90]] = 20
    block = block_of(values)
    screened, errors = block.screened(Link())
    assert np.argwhere(errors).tolist() == [[0, 20], [1, 30], [4, 60], [4, 61]]
    assert_array_equal(screened.values, np.where(errors, np.nan, values))


def test_only_variables_with_gross_errors_get_their_standard_units_anew():
    values = np.random.default_rng(0).normal(5, 1, (4, 30))
    values[0, 3], values[3] = np.nan, 7
    before = Standard(Link(), np.zeros((4, 1)), np.array([2.0, 2, 99, 2]))
    found = before.refitted(block_of(values), np.isnan(values))
    own = np.array([True, False, True, False])  # the third's unit is wider than its values here
    assert_allclose(found.effects[:, 0], np.where(own, np.nanmean(values, axis=1), 0))
    assert_allclose(found.units, np.where(own, np.nanstd(values, axis=1), 2))


def test_a_neighbour_on_a_map_vouches_for_a_far_cell_on_its_own_side_and_no_line_is_emptied():
    values = np.random.default_rng(0).normal(size=(6, 100))
    values[0, [33, 43]], values[1, [55, 66]], values[2, [71, 73]] = -30, 30, -30
    values[:, 8], values[3, 8] = np.nan, 30
    errors = replace(block_of(values), sides=(10, 10)).screened(Link())[1]
    assert np.argwhere(errors).tolist() == [[2, 71], [2, 73]]
    of_wide_data = block_of(values, wide=True).screened(Link())[1]
    assert np.flatnonzero(of_wide_data.any(axis=0)).tolist() == [33, 43, 55, 66, 71, 73]
