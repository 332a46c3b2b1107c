"""Values that follow from a formula or from the truth, where a slip would still look plausible."""

import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose
from samples import quietly

import fabcv
from fabcv.numerics.data import tiles


def unevenly_noisy(count, size, seed=0):
    """Noise in which every other observation has 25 times the variance; and those variances."""
    variances = np.where(np.arange(count) % 2, 25.0, 1.0)
    noise = np.random.default_rng(seed).standard_normal((count, size))
    return noise * np.sqrt(variances)[:, None], variances


def test_the_hidden_factors_of_tests_are_in_the_datas_own_units():
    rng, (noise, _) = np.random.default_rng(1), unevenly_noisy(40, 600)
    factor = rng.standard_normal(40)
    data = noise + np.outer(factor, 4 * rng.standard_normal(600))
    scores = quietly(fabcv.associate, data, np.arange(40) // 20)["scores"].values[0]
    assert abs(np.corrcoef(scores, factor)[0, 1]) > 0.99


def test_tests_are_weighted_least_squares():
    (noise, _), dose = unevenly_noisy(30, 300), np.random.default_rng(1).standard_normal(30)
    tests = fabcv.associate(noise, dose, k=0, noise="gaussian")
    roots = tests["observation_noise"].values ** -0.5
    assert_allclose(tests["effect"][0], np.polyfit(dose, noise, 1, w=roots)[0], atol=1e-10)


@pytest.mark.parametrize("shape", [(60, 400), (400, 30)])
@pytest.mark.parametrize("lazy", [False, True])
def test_known_effects_are_weighted_as_the_data_is(shape, lazy, monkeypatch):
    (noise, variances), rng = unevenly_noisy(*shape), np.random.default_rng(1)
    dose, slopes = rng.standard_normal(shape[0]), 10 * rng.standard_normal(shape[1])
    data = xr.DataArray(noise + np.outer(dose, slopes), dims=("observation", "variable"))
    if lazy:
        pytest.importorskip("dask")
        monkeypatch.setattr(tiles, "TILE_CELLS", 2000)
        data = data.chunk({"observation": 50, "variable": 50})
    fit = quietly(fabcv.fit, data, covariates=dose[:, None], progress=False)
    best, plain = (np.polyfit(dose, noise, 1, w=w)[0] for w in (variances**-0.5, None))
    errors = fit["coefficients"].values[:, 0] - slopes
    assert fit["n_factors"] == 0
    assert np.std(errors - best) < 0.15 * np.std(plain - best)


def test_the_noisy_date_of_a_series_is_the_one_that_is_named():
    shocks = np.random.default_rng(0).standard_normal((300, 40))
    shocks[120] *= 6
    dates = pd.date_range("2000-01-01", periods=300)
    fit = fabcv.fit(pd.DataFrame(scipy.signal.lfilter([1], [1, -0.8], shocks, axis=0), dates))
    assert fit["observation_noise"].to_series().idxmax() == dates[120]
    assert f"'{dates[120]:%Y-%m-%d}'" in " ".join(fabcv.summary(fit).notes)


@pytest.mark.parametrize(("size", "deviation", "limit"), [(40, 2, 2), (500, 2, 5), (500, 6, 5)])
def test_a_cell_pulls_a_score_no_further_than_hubers_limit(size, deviation, limit):
    """With loadings of 1, a cell adds its value over p. The limit is in its row's deviations."""
    rng = np.random.default_rng(0)
    data = 5 * rng.standard_normal((600, 1)) + 2 * rng.standard_normal((600, size))
    fit = fabcv.fit(data, 1, noise="gaussian")
    rows = (
        np.tile(deviation * rng.permutation(np.resize([-1.0, 1], size)), (2, 1))
        + fit["offset"].values
    )
    rows[:, 0] = fit["offset"].values[0] + np.array([0, deviation * 2.5 * limit])
    moved = np.diff(fabcv.transform(fit, rows).values[0]) * fit["loadings"].mean().item()
    assert_allclose(moved * size, deviation * limit, rtol=0.25)
