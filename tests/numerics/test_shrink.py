import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import frame, limit, planted, quietly, with_missing

import fabcv
from fabcv.numerics.theory import spikes
from fabcv.numerics.theory.moderation import moderate
from fabcv.paper.comparisons import hard_cases, methods
from fabcv.study.measure import Case
from fabcv.study.truth import Truth


def error(fit, signal):
    return float(((fabcv.reconstruct(fit).values - signal) ** 2).sum())


def over_the_oracle(sample):
    fit = quietly(fabcv.denoise, sample.data, variables="rows", center=False)
    return error(fit, sample.signal) / Truth(sample, 10).esa_by_rank.min()


def test_the_gain_is_gavish_and_donohos():
    values = np.array([2.3, 3.0, 10.0, 1e6])
    assert_allclose(spikes.best_gain(values, 0.25), np.sqrt((values - 1.25) ** 2 - 1) / values)
    assert spikes.best_gain(np.array([2.0]), 0.25) == pytest.approx(0, abs=1e-7)


def test_moderation_helps_and_spares_other_units():
    rng = np.random.default_rng(0)
    true = 2 / rng.gamma(3, size=2000)
    raw = true * rng.chisquare(6, 2000) / 6
    assert np.mean(np.log(moderate(raw, np.full(2000, 6.0)) / true) ** 2) < 0.6 * np.var(
        np.log(raw / true)
    )
    raw[0] = 1e-12
    assert moderate(raw, np.full(2000, 6.0))[0] < 1e-11


@pytest.mark.parametrize("size", [(20, 1000), (50, 50), (1000, 20)])
def test_beats_esa_at_the_oracles_rank(size):
    ratios = [over_the_oracle(Case(scenario, *size, 1, 0, 7).sample()) for scenario in range(1, 7)]
    assert np.mean(ratios) < 0.87


@pytest.mark.parametrize("noise", hard_cases.NOISES)
@pytest.mark.parametrize("size", [(60, 300), (300, 60)])
def test_and_does_so_under_other_noise(noise, size):
    assert over_the_oracle(hard_cases.with_other_noise(Case(2, *size, 1, 0, 7), noise)) < 0.95


def test_and_with_few_variables():
    rock = fabcv.example("rock")[:, ::3, ::3].values.reshape(12, -1)
    assert over_the_oracle(hard_cases.planted(rock, 4, 1.0, seed=70)) < 1


def test_the_race_scores_what_users_call():
    case = Case(2, 30, 40, 1, 0, 7)
    sample = case.sample()
    (rank, squares), (chosen, _) = methods.OnPaperCase(("denoise", "threshold"))(case)["scores"]
    fit = fabcv.denoise(sample.data.T, center=False, noise="paper")
    assert (rank, squares) == (fit["n_factors"], pytest.approx(error(fit, sample.signal.T)))
    assert chosen == fabcv.fit(sample.data.T, selector="threshold", center=False)["n_factors"]


@pytest.mark.parametrize("missing", [0, pytest.param(0.2, marks=limit("one imputation"))])
def test_it_beats_esa_at_the_true_rank(missing):
    table, signal = (planted(30, 200, k=3, size=0.7, **more) for more in ({}, {"noise": 0}))
    table = with_missing(table, missing)
    assert error(fabcv.denoise(table), signal) < error(fabcv.fit(table, 3), signal)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_it_is_a_fit_like_any_other(missing, tmp_path):
    table = frame(30, 200, k=3, size=0.7) + 50
    table[:] = with_missing(table.values, missing)
    fit = fabcv.denoise(table)
    named = fabcv.fit(table, estimator="shrink")
    xr.testing.assert_identical(fabcv.denoise(table, noise="paper"), named)
    assert fabcv.summary(fit).headline.startswith("3 factors, detected")
    assert_allclose(fit["noise_variance"].mean(), 1.26, rtol=0.15)
    assert_allclose((fit["scores"] ** 2).mean("observation"), 1)
    rotated = fabcv.rotate(fit, "oblimin")
    assert_allclose(fabcv.transform(rotated, table), rotated["scores"], atol=1e-3)
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_ranks_at_the_extremes(missing):
    def rank(data, **options):
        return int(
            quietly(fabcv.fit, with_missing(data, missing), estimator="shrink", **options)[
                "n_factors"
            ]
        )

    assert rank(planted(40, 100, k=0)) == 0
    assert rank(planted(120, 200, k=32)) == 32
    assert rank(planted(k=3, noise=0)) == 3
    assert rank(planted() * 1e-12) == rank(planted(size=1e6)) == 2
    assert rank(planted() * 10.0 ** np.linspace(-8, 8, 20)) == 2
    assert (rank(planted(), k=4), rank(planted(k=5), k_max=3)) == (4, 3)


def test_the_bound_on_few_variables_is_respected():
    with pytest.warns(fabcv.FitWarning, match="largest that could be tried"):
        assert fabcv.denoise(planted(6, 5000, k=5))["n_factors"] == 3


def test_threshold_counts_the_useful_factors():
    for scenario, useful in ((1, 6), (5, 4), (6, 1)):
        data = fabcv.simulate(scenario, 300, 300)["data"]
        assert fabcv.fit(data, selector="threshold")["n_factors"] == useful
