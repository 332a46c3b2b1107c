"""Steps of the noise model and of shrinkage, each against a known truth."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from fabcv.numerics.data.grid import Grid
from fabcv.numerics.denoising.field_law import law_of_field
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.gains import _loading_prior, loading_gains
from fabcv.numerics.noise import checks
from fabcv.numerics.noise.cells import Cells
from fabcv.numerics.noise.counts import _simplest
from fabcv.numerics.noise.law import lattice
from fabcv.numerics.noise.neighbours import _damping
from fabcv.numerics.streaming.sample import sample_positions


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(40, 90), (320, 400), (400, 320)])
def test_the_leading_values_of_the_cells_are_those_of_the_whitened_matrix(rng, shape):
    values = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    values += rng.normal(size=shape)
    rows, columns = (rng.lognormal(0, 0.2, side) for side in shape)
    white, cells = values * rows[:, None] * columns, Cells(values, None)
    squares, _, total = cells.leading(rows, columns, white[:, :0], white[:0], 2)
    assert_allclose(squares, np.linalg.svd(white, compute_uv=False)[:2] ** 2, rtol=1e-4)
    assert total == pytest.approx((white**2).sum())
    assert_allclose(cells.under(rows, columns, white.T[:2]), white.T[:2] @ white, atol=1e-9)


def test_large_counts_have_no_offset():
    assert lattice(np.arange(200.0, 260).reshape(3, -1)) == (1, 0)


def test_whole_numbers_with_far_less_than_poissons_noise_are_not_counts(rng):
    values = np.round(rng.normal(100, 3, (3, 80, 80)))
    assert law_of_field(values, (0, 1), "auto", np.ones(3), rng).name == "gaussian"


def test_an_empty_observation_has_no_level():
    assert_allclose(
        checks.observation_levels(np.array([[1, np.nan, 2], [3, np.nan, np.nan]])), [5, 4]
    )


def test_the_limit_on_leverage_is_rare_but_within_reach_by_chance(rng):
    found = [checks.largest_leverage(rng.normal(size=(6, 20)))[0] for _ in range(2000)]
    largest = max(check.value for check in found)
    assert np.mean([check.value > check.limit for check in found]) < 0.01
    assert found[0].limit < largest + 0.06


@pytest.mark.parametrize(("loss", "expected"), [(0.01, "simple"), (0.05, "rich")])
def test_a_scale_with_fewer_factors_must_predict_as_well(loss, expected):
    chance = np.tile([-0.1, 0.1], 50)  # whose mean has a standard error of 0.01
    simple = SimpleNamespace(link="simple", k=1, losses=loss + chance)
    assert _simplest([simple, SimpleNamespace(link="rich", k=5, losses=0 * chance)]) == expected


def test_damping_follows_the_spectrum_of_a_maps_noise_and_leaves_white_noise(rng):
    white, grid = rng.normal(size=(60, 24, 24)), Grid((24, 24))
    seen = np.ones((60, 576), bool)
    assert _damping(white.reshape(60, -1), seen, 1, grid, 60) is None
    power = 1 / (1 + np.add.outer(np.arange(24), np.arange(24)) / 4)
    noise = scipy.fft.idctn(white * np.sqrt(power / power.mean()), axes=(1, 2), norm="ortho")
    found = _damping(noise.reshape(60, -1), seen, 1, grid, 60).spectrum
    assert np.std(np.log(found / power)) < 0.1


@pytest.mark.parametrize("power", [0, 1])
def test_the_prior_learns_how_loadings_go_with_the_noise(rng, power):
    variance = rng.lognormal(0, 0.7, 4000)
    truth = variance**-power / np.mean(variance**-power)
    left = rng.normal(size=(3, 4000)) * np.sqrt((0.6 * truth + 0.4) / 4000)
    fit = SimpleNamespace(left=left, noise=SimpleNamespace(variance=variance))
    assert_allclose(_loading_prior(fit, np.full(3, 0.6)), truth, rtol=0.05)


def test_loadings_and_scores_together_are_shrunk_by_the_best_gain(rng):
    shape = 400, 200
    signal = 0.11 * rng.normal(size=(400, 1)) @ rng.normal(size=(1, 200))
    left, values, right = np.linalg.svd(signal + rng.normal(size=shape), full_matrices=False)
    variance = np.full(400, (values[1:] ** 2).sum() / signal.size)
    estimate = Estimate(left.T[:1], values[:1], np.ones(400), variance)
    of_loadings = loading_gains(estimate, shape, 1, own=False, even=True)
    best = left[:, 0] @ signal @ right[0] / values[0]
    assert of_loadings * (1 - 200 / values[0] ** 2) == pytest.approx(best, abs=0.04)


def test_a_large_maps_sample_is_squares_of_neighbours(rng):
    for along in sample_positions((12, 4000, 4000), rng)[1:]:
        assert np.count_nonzero(np.diff(along) > 1) == 7
