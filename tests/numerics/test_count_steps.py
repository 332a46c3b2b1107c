"""The steps that normalise and denoise a table of counts, against simulated rates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fabcv.numerics.confounding.libraries import library_sizes
from fabcv.numerics.denoising import count_table
from fabcv.numerics.denoising.distribution import Distribution


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_library_sizes_are_median_ratios_or_else_totals(rng):
    counts = rng.poisson(np.outer(rng.lognormal(4, 1, 80), [1, 2, 4, 5])) + 1.0
    counts[:20, 0] = 0
    ratios = counts[20:] / counts[20:].prod(axis=1, keepdims=True) ** 0.25
    medians = np.exp(np.median(np.log(ratios), axis=0))
    assert_allclose(library_sizes(counts), medians / medians.mean())
    assert_allclose(library_sizes(counts[:40]), counts[:40].sum(axis=0) / counts[:40].sum() * 4)


def test_expected_counts_follow_the_depth_of_each_observation(rng):
    rates = np.outer(rng.lognormal(0, 1, 400), rng.lognormal(0, 0.6, 120))
    seen = rng.random(rates.shape) > 0.1
    expected = count_table._expected(rng.poisson(rates) * seen * 1.0, seen)
    assert np.median(np.abs(expected / rates - 1)) < 0.09


@pytest.mark.parametrize("multiply", [False, True])
def test_expected_counts_follow_factors_that_add_or_multiply(rng, multiply):
    loadings, scores = rng.random((200, 3)), rng.dirichlet([0.5] * 3, 150).T
    rates = 5 * np.exp(3 * loadings @ scores - 1.5) if multiply else 20 * loadings**3 @ scores + 1
    counts = rng.poisson(rates) * 1.0
    expected = count_table._expected(counts, np.ones(rates.shape, bool))
    assert np.mean((expected - rates) ** 2 / rates) < 0.07  # the counts themselves have 1


def test_cells_are_predicted_as_well_as_if_the_noise_levels_were_known(rng):
    units = np.outer(rng.lognormal(-3, 1, 300), rng.lognormal(0, 0.4, 100))
    signal = rng.standard_normal((300, 3)) * [1, 0.5, 0.3] @ rng.standard_normal((3, 100))
    signal = (signal - signal.mean(axis=1, keepdims=True)) * units.mean(axis=1, keepdims=True)
    values = signal + units * rng.standard_normal(units.shape)
    values -= values.mean(axis=1, keepdims=True)
    left, sizes, right = np.linalg.svd(values / units, full_matrices=False)
    known = np.mean((left[:, :3] * sizes[:3] @ right[:3] - signal / units) ** 2)
    errors = (count_table._predicted(values, np.ones(units.shape, bool)) - signal) / units
    assert np.mean(errors**2) < 1.05 * known
    # A prediction that knew its own cell would go with that cell's noise.
    assert abs(np.mean(errors * (values - signal) / units)) < 0.015


def test_rates_are_in_the_units_of_scaled_counts_and_fill_missing_cells(rng):
    rates = np.outer(rng.uniform(0.2, 1, 150), rng.uniform(0.5, 2, 80))
    counts = rng.poisson(rates) * 1.0
    counts[rng.random(rates.shape) < 0.3] = np.nan
    plain = count_table.table_rates(counts, Distribution.counts(150))
    assert_allclose(
        count_table.table_rates(2.5 * counts + 7, Distribution.counts(150, 2.5, 7)), 2.5 * plain + 7
    )
    assert plain[np.isnan(counts)].mean() == pytest.approx(rates.mean(), rel=0.03)


def test_a_variable_with_no_counts_beside_its_gaps_gets_a_rate_of_zero():
    counts = np.random.default_rng(0).poisson(5.0, (150, 64)).astype(float)
    counts[:20], counts[:, ::8] = 0, np.where(np.arange(150)[:, None] < 30, np.nan, counts[:, ::8])
    with np.errstate(over="raise", invalid="raise"):
        rates = count_table.table_rates(counts, Distribution.counts(150))
    assert rates[:20].max() < 1e-6
    assert abs(rates[20:].mean() - 5) < 0.1
