"""The rules for dynamic factors. benchmarks/dynamic_factors.py measures them on more panels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dynamic_factors import panel
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import quietly, with_missing

import fabcv
from fabcv.numerics.published.rules.dynamic import dynamic_eigenvalues
from fabcv.report.methods import methods_paragraph

SERIES = panel(80, 200, 2, "lags", np.random.default_rng(0))


def counts(data, rules=("aw", "hl"), **options):
    return quietly(fabcv.compare, data, rules, **options)["n_factors"].values.tolist()


@pytest.mark.parametrize("shocks", [0, 1, 3])
def test_they_count_the_shocks_where_a_static_rule_counts_their_lags_too(shocks):
    data = panel(100, 200, shocks, "lags", np.random.default_rng(0))
    assert counts(data, ["aw", "hl", "ic2"], scale=True) == [shocks, shocks, 3 * shocks]


@pytest.mark.parametrize("shape", [(6, 40), (50, 30)])
def test_the_dynamic_eigenvalues_are_those_of_the_naive_formula(shape):
    series, window = np.random.default_rng(0).normal(size=shape), 4
    lags, values = np.subtract.outer(*[np.arange(shape[1])] * 2), []
    for step in range(-window, window + 1):
        waves = np.exp(-2j * np.pi * step * lags / (2 * window + 1))
        weights = np.maximum(1 - np.abs(lags) / (window + 1), 0) * waves
        values.append(np.linalg.eigvalsh(series @ weights @ series.T / shape[1])[::-1])
    assert_allclose(dynamic_eigenvalues(series, window), np.mean(values, axis=0)[: min(shape)])


def test_units_gaps_noise_and_the_order_of_dated_rows_do_not_matter():
    assert counts(SERIES * np.geomspace(1, 1e6, 80)) == [2, 2]
    assert counts(with_missing(SERIES, 0.003), noise="auto") == [2, 2]
    dated = pd.DataFrame(SERIES, pd.date_range("2000", periods=200))
    assert counts(dated.sample(frac=1, random_state=0), "all", reps=19)[-2:] == [2, 2]


def test_they_are_set_apart_from_the_static_counts():
    found = quietly(fabcv.compare, SERIES, ["ic2", "aw", "hl"], scale=True)
    described = fabcv.summary(found)
    assert described.headline == "Every rule not set apart chooses 6 factors."
    assert described.tables["dynamic"]["n_factors"].to_dict() == {"aw": 2, "hl": 2}
    assert "Hallin and Liška" in methods_paragraph(found)
    assert fabcv.plot.comparison(found, ax=Figure().subplots())[2].get_title("left") == "hl: 2"
    alone = fabcv.summary(quietly(fabcv.compare, SERIES, "aw"))
    assert alone.headline == "Every rule chooses 2 dynamic factors."


def test_they_need_series():
    maps = xr.DataArray(SERIES.T.reshape(80, 10, 20), dims=("variable", "y", "x"))
    for data in (SERIES[:20], maps, fabcv.from_covariance(np.cov(SERIES.T), 200)):
        assert np.isnan(counts(data)).all()
    with pytest.raises(fabcv.InputError, match="selector"):
        fabcv.fit(SERIES, selector="aw")
