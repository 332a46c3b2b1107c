"""ESA with gaps or without noise, and the shrinkage of its loadings."""

from dataclasses import replace
from types import SimpleNamespace

import literal_default as literal
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fabcv.numerics.data.products import Dense
from fabcv.numerics.linalg.product_svd import CLOSELY
from fabcv.numerics.model.factors import Components, loading_gains, with_own_gains
from fabcv.numerics.published.estimators.estimate import Estimate


def components(z, noisy=1.0):
    u, d, _ = np.linalg.svd(z, full_matrices=False)
    return Components((u * d).T, (z**2).sum(axis=1), z.shape[1], np.full(len(z), noisy))


def test_cells_without_noise_give_no_degrees_of_freedom():
    z = np.random.default_rng(0).normal(size=(10, 40))
    whole, half = (components(z, noisy).esa(2, 1).variance for noisy in (1, 0.5))
    assert_allclose(half / whole, (40 - 2) / (20 - 2))


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_data_without_noise_gets_no_factor_from_rounding(unit):
    rng = np.random.default_rng(0)
    z = unit * rng.normal(size=(10, 2)) @ rng.normal(size=(2, 40))
    found = components(z).esa(4, 3)
    assert_allclose(found.values, [*np.linalg.svd(z)[1][:2], 0, 0])
    assert_allclose((found.left**2).sum(axis=1), [1, 1, 0, 0])
    assert (found.variance < 1e-18 * unit**2).all()


def test_the_solver_for_two_long_sides_finds_the_same_factors():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 80)) + rng.normal(size=(60, 80))
    seen = np.where(np.arange(60), 1, 1 / 80)  # a variable with one cell is taken for noise
    white = SimpleNamespace(values=Dense(z), shape=z.shape, squares=(z**2).sum(axis=1), dof=80)
    vars(white).update(is_short=False, noisy=seen, seen=seen, observations=np.arange(80))
    found, expected = (one.esa(2, 1) for one in (Components.of(white, 2), components(z[1:])))
    assert_allclose(found.variance, [80 / 78, *expected.variance], rtol=CLOSELY)


def test_loadings_are_shrunk_as_their_observed_share_and_their_noise_imply():
    values = np.sqrt(50 * np.array([1.5, 6, 7, 40]))
    estimate = Estimate(np.eye(4, 100), 6 * values, np.full(100, 2.0), np.full(100, 2.25))
    found = loading_gains(estimate, (100, 50), 0.25)
    assert_allclose(found, literal.loading_gains(values, 100, 50))
    own = loading_gains(replace(estimate, gains=np.full((100, 4), 0.4)), (100, 50), 0.25)
    assert_allclose(own[0], 0.4 / np.array([0.5, 5 / 6, 6 / 7, 39 / 40]))


def test_in_denoising_the_noisier_variables_loadings_are_shrunk_more():
    rng, variance = np.random.default_rng(0), np.resize([1.0, 9], 200)
    signal = 0.25 * np.outer(rng.normal(size=200), rng.normal(size=100))
    u, d, _ = literal.truncated(signal / variance[:, None] ** 0.5 + rng.normal(size=(200, 100)), 1)
    found = [
        with_own_gains(
            Estimate(u.T, d, scales, 1 / scales**2), SimpleNamespace(variance=own, shape=(200, 100))
        ).gains
        for scales, own in [(np.ones(200), variance), (variance**-0.5, np.ones(200))]
    ]
    assert_allclose(*found)
    assert found[0][1::2].mean() < 0.8 * found[0][::2].mean()
