"""Single steps against a known truth. A fault in one can hide within a whole method's tolerance."""

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm
from numpy.testing import assert_allclose
from samples import planted, quietly, with_missing

import fabcv
from fabcv.numerics.confounding import libraries, robust, sva, testing
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.incomplete import prepare_incomplete
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.denoising import count_table, field, field_noise
from fabcv.numerics.denoising.distribution import Distribution, lattice
from fabcv.numerics.diagnostics import residuals as checks
from fabcv.numerics.diagnostics.codes import suspected_codes
from fabcv.numerics.diagnostics.dependence import copies_and_total
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.estimators.whitening import without_autocorrelation
from fabcv.numerics.theory import spikes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_counts_are_divided_by_library_sizes_before_their_logs():
    genes, depths = np.arange(1.0, 61)[:, None], np.array([1, 2, 4, 5])
    sizes = libraries.library_sizes(genes * depths)
    assert_allclose(sizes, depths / 3)
    values, enough = libraries.log_counts(np.array([[1.0, 3, 5, 0], [4, 7, 15, 0]]), sizes)
    assert_allclose(2**values - 0.5, [[3, 4.5, 3.75, 0], [12, 10.5, 11.25, 0]])
    assert enough.tolist() == [False, True]


def test_the_resistant_fit_is_statsmodels_huber(rng):
    predictors = rng.normal(size=(300, 2))
    response = predictors @ [1, -2] + 3 * rng.normal(size=300) + 12 * (np.arange(300) < 40)
    theirs = sm.RLM(response, predictors, sm.robust.norms.HuberT()).fit()
    coefficients, weights = robust.resistant_fit(predictors, response)
    assert_allclose(coefficients, theirs.params, atol=0.005)
    bisquare = sm.robust.norms.TukeyBiweight().weights(theirs.resid / theirs.scale)
    assert_allclose(weights, bisquare, atol=0.005)
    sizes = np.linspace(0.1, 6, 20)
    assert_allclose(robust._huber(sizes), sm.robust.norms.HuberT().weights(sizes))


def test_weak_directions_are_shrunk_as_their_true_prior_would(rng):
    predictors, truth = rng.normal(size=(1500, 151)), np.r_[5, 0.08 * rng.normal(size=150)]
    response = predictors @ truth + 3 * rng.normal(size=1500)
    penalty = np.diag(np.r_[0, np.full(150, (3 / 0.08) ** 2)])
    best = np.linalg.solve(predictors.T @ predictors + penalty, predictors.T @ response)[1:]
    ours = robust._with_weak_directions(predictors, response, np.ones(1500), 1)[1:]
    assert ours @ best / (best @ best) == pytest.approx(1, abs=0.35)  # the prior is estimated
    assert np.std(ours - best) < 0.4 * np.std(best)


def test_the_chance_of_no_effect_is_that_of_the_true_mixture():
    even = (np.arange(3000) + 0.5) / 3000
    probits = np.r_[scipy.stats.norm.ppf(even), scipy.stats.norm.ppf(even[1::3], -3)]
    null, other = 3 * scipy.stats.norm.pdf(probits), scipy.stats.norm.pdf(probits, -3)
    ours = sva._chance_of_null(scipy.stats.norm.cdf(probits))
    assert_allclose(ours, null / (null + other), atol=0.06)


def test_the_confounded_share_is_the_primarys_r_squared_on_the_factors(rng):
    scores = rng.normal(size=(2, 40))
    primary = scores.sum(axis=0) + rng.normal(size=40)
    question = testing.Question(None, np.ones((1, 40)), primary[None], np.eye(1), primary[None])
    share = testing.confounding(question, scores)[1]
    assert share == pytest.approx(sm.OLS(primary, sm.add_constant(scores.T)).fit().rsquared)


def test_a_factors_strength_and_its_eigenvalue_are_each_others_inverse():
    assert spikes.eigenvalue(3, 2) == pytest.approx(20 / 3)
    assert_allclose(spikes.strength(np.array([20 / 3, 1.0]), 2), [3, np.sqrt(2)])


def test_bartletts_statistic_has_lawleys_factor_and_its_degrees_of_freedom():
    data = planted(6, 40, size=1)
    found = quietly(fabcv.compare, data, ["bartlett"], center=False).isel(selector=0)
    first, *rest = np.linalg.eigvalsh(data.T @ data)[::-1]
    factor = 40 - 1 - (2 * 25 + 5 + 2) / 30 + (np.mean(rest) / (first - np.mean(rest))) ** 2
    assert found["curve"][1] == pytest.approx(factor * -np.log(rest / np.mean(rest)).sum())
    assert found["threshold"][1] == pytest.approx(scipy.stats.chi2.isf(0.05, 14))


def test_a_curve_has_turned_up_only_after_a_steady_rise(rng):
    def has_turned(*means):
        return Curve.of(np.array(means) + 0.001 * rng.normal(size=(20, 9))).has_turned_up()

    assert has_turned(9, 1, 2, 3, 4, 5, 6, 7, 8)
    assert not has_turned(9, 1, 2, 3, 4, 5, 7, 6, 8)


def test_autocorrelation_is_removed(rng):
    white = rng.normal(size=(50, 400))
    red = white @ np.linalg.cholesky(scipy.linalg.toeplitz(0.6 ** np.arange(400))).T
    assert_allclose(without_autocorrelation(red, 0.6), white, atol=1e-12)


def test_observations_levels_and_their_dispersion(rng):
    levels = np.tile([0.25, 1.75], 2000)
    residual = with_missing(rng.normal(size=(6, 4000)) * np.sqrt(levels), 0.1)
    assert_allclose(checks.observation_levels(residual), pd.DataFrame(residual**2).mean())
    assert checks.observation_dispersion(residual, 0).value == pytest.approx(0.5625, rel=0.1)


@pytest.mark.parametrize(("gain", "constant"), [(2.0, 0.0), (0.0, 9.0), (2.0, 9.0)])
def test_a_split_gives_independent_halves_and_the_law_of_the_first(rng, gain, constant):
    distribution = Distribution(
        "scaled counts", np.array([gain]), np.zeros(1), np.array([constant])
    )
    values = rng.normal(60, np.sqrt(constant), (40_000, 1))
    values += gain * (rng.poisson(30, values.shape) - 30)
    first, second, noisier = distribution.split(values, rng)
    assert first.var() == pytest.approx(noisier.variance(np.array([60]))[0], rel=0.03)
    assert abs(np.corrcoef(first.T, second.T)[0, 1]) < 0.02


def test_counts_are_seen_through_a_gain_and_an_offset(rng):
    counts = rng.poisson(3, (5, 200))
    assert lattice(0.37 * counts + 1.2) == pytest.approx((0.37, 1.2))
    assert lattice(counts + 0.3 * (counts > 3)) is None
    assert lattice(1.0 * rng.poisson([[0.2]] * 9 + [[2]], (10, 50))) == (1, 0)
    assert lattice(1.0 * rng.integers(1, 6, (5, 200))) is None


def test_a_maps_noise_is_measured_beneath_the_texture_that_its_variables_share(rng):
    sigma = np.geomspace(0.1, 0.4, 16)[:, None, None]
    maps = rng.normal(size=(16, 1, 1)) * rng.normal(size=(60, 60)) * sigma * 2
    maps += sigma * rng.normal(size=maps.shape)
    distribution = field_noise.distribution_of_field(maps, (0, 1), "auto", np.ones(16), rng)
    assert distribution.name == "gaussian"
    # A variable can become a factor of its own, and then keeps its texture.
    assert np.isclose(distribution.constant, sigma.ravel() ** 2, rtol=0.2).sum() >= 15


def test_a_maps_gain_and_readout_noise_are_measured(rng):
    signal = np.linspace(20, 400, 120) * np.ones((4, 120, 1))
    maps = rng.normal(signal, np.sqrt(0.5 * signal + 16))
    distribution = field_noise.distribution_of_field(maps, (0, 1), "auto", np.ones(4), rng)
    levels = np.array([[30.0], [350]])
    assert_allclose(distribution.variance(levels) / (0.5 * levels + 16), 1, rtol=0.15)


def overdispersed(rng, expected, dispersion):
    return 1.0 * rng.poisson(expected * rng.gamma(1 / dispersion, dispersion, expected.shape))


def test_the_dispersions_of_a_table_of_counts_are_measured(rng):
    expected, seen = np.tile(np.geomspace(3, 300, 600)[:, None], 60), np.ones((600, 60), bool)
    by_sample = np.tile([0.5, 1.5], 30)
    counts = overdispersed(rng, expected, 0.1 * by_sample)
    found = count_table._observation_dispersions(counts, expected, seen)
    assert_allclose(found.reshape(30, 2).mean(axis=0), [0.5, 1.5], atol=0.06)
    counts = overdispersed(rng, expected, 0.1)
    assert count_table._observation_dispersions(counts, expected, seen).std() < 0.03
    counts = overdispersed(rng, expected, np.tile([[0.03], [0.3]], (300, 1)))
    found = count_table._variable_dispersions((counts - expected) ** 2, expected, expected, seen)
    assert_allclose(found.reshape(300, 2).mean(axis=0), [0.03, 0.3], rtol=0.2)


def test_rates_follow_unequal_depths_nearly_as_if_those_were_known(rng):
    depths = np.geomspace(0.2, 5, 40)
    rates = np.geomspace(2, 60, 200)[:, None] * depths
    counts = 1.0 * rng.poisson(rates)
    known = counts.sum(axis=1, keepdims=True) * depths / depths.sum()
    ours = count_table.table_rates(counts, Distribution.counts(200))
    assert np.mean((ours - rates) ** 2 / rates) < 1.5 * np.mean((known - rates) ** 2 / rates)


@pytest.mark.parametrize("code", [-1, 32767, -32767, -32768, 65535])
def test_a_code_is_suspected_only_when_it_lies_apart(rng, code):
    values = rng.uniform(100, 110, (4, 50))
    values[:, :3] = code
    assert list(suspected_codes(values)) == [code]
    values[:, 3:7] = code - np.sign(code) * np.arange(1, 5) / 2
    assert not suspected_codes(values)


def test_copies_and_totals_are_found_in_any_row(rng):
    rows = rng.normal(size=(9, 30))
    rows[7], rows[8] = -3 * rows[2], 2 * rows[2]
    assert [group.tolist() for group in copies_and_total(rows)[0]] == [[2, 7, 8]]
    rows = rng.normal(size=(9, 30))
    assert copies_and_total(np.vstack([rows, rows.sum(axis=0)]))[1].tolist() == [9]


def test_svas_f_test_of_several_terms_is_that_of_least_squares(rng):
    data, terms = rng.standard_normal((3, 30)), rng.standard_normal((4, 30))
    expected = [sm.OLS(row, terms.T).fit().f_test(np.eye(4)[2:]).pvalue for row in data]
    assert_allclose(sva._p_values(data, terms, 2, 30), expected)


def test_a_line_through_levels_and_variances_is_found_in_any_units():
    levels = 1e-4 * np.array([[1.0, 2, 4, 8, 16]])
    found = field_noise._straight_lines(levels, 3e-4 * levels + 2e-8)
    assert_allclose(found, [[3e-4], [5e-8]])


@pytest.mark.parametrize("sparse", [False, True])
def test_with_no_factor_the_noise_variance_is_the_sample_variance(rng, sparse):
    values = (
        rng.poisson(0.1, (1500, 800)) * 1.0 if sparse else with_missing(rng.random((30, 8)), 0.2)
    )
    fit = quietly(fabcv.fit, scipy.sparse.csr_array(values) if sparse else values, 0)
    assert_allclose(fit["noise_variance"], np.nanvar(values, axis=0, ddof=1), rtol=1e-5)


def test_uncentred_data_is_completed_by_its_means_for_the_rules(rng):
    values = with_missing(5 + rng.random((8, 30)), 0.3)
    design = Design(np.empty((0, 30)), intercept=False)
    prepared = prepare_incomplete(Submatrix.whole(values), design, scale=False)[0]
    filled = np.where(np.isnan(values), np.nanmean(values, axis=1, keepdims=True), values)
    assert_allclose(prepared.without_missing().matrix, filled)


def test_a_block_with_missing_cells_is_lengthened_on_its_long_side(rng):
    values = rng.random((20, 400))
    values[(np.arange(20)[:, None] + np.arange(400)) % 5 == 0] = np.nan
    prepared = prepare_incomplete(
        Submatrix.whole(values), Design(np.ones((1, 400)), True), scale=False
    )
    scorer = IncompleteScorer(prepared[0], 3, (16, 64))
    assert (scorer.held_in, scorer.largest_rank) == ((16, round(64 / 0.8**2) + 1), 15)


def test_a_cell_whose_group_is_not_held_in_is_not_scored(rng):
    group = np.arange(40) >= 36
    values = rng.standard_normal((6, 40)) + 1000 * group
    values[0, 0] = np.nan
    design = Design(np.vstack([np.ones(40), group]), True)
    prepared = prepare_incomplete(Submatrix.whole(values), design, scale=False)[0]
    scorer = IncompleteScorer(prepared, 3, (4, 18))
    seen = scorer._blocks(np.array([[1, 2]]), np.arange(20)[None], np.arange(20, 40)[None])[
        1
    ].observed
    assert (seen == ~group[20:]).all()


def test_a_field_of_many_variables_is_reduced_to_its_detectable_components(rng):
    strengths = np.array([40.0, 30, 20, 10, 2, 1])
    loadings = np.linalg.qr(rng.standard_normal((100, 6)))[0] * np.sqrt(strengths)
    white = loadings @ rng.standard_normal((6, 4000)) + rng.standard_normal((100, 4000))
    groups, weaker, gains = field._channel_groups(white, 1)
    assert (len(groups), len(weaker)) == (4, 2 + 2)
    assert_allclose(gains, [2 / 3, 1 / 2, 0, 0], atol=0.05)
