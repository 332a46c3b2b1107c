import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import findings, frame, planted, quietly, with_missing

import fabcv
from fabcv.labelled.default import imputation


def normal(size=12, count=1500, seed=0):
    """Rows, and their covariance."""
    rng = np.random.default_rng(seed)
    loadings, units = rng.standard_normal((size, 3)), np.geomspace(0.01, 100, size)
    covariance = (loadings @ loadings.T + 0.5 * np.eye(size)) * np.outer(units, units)
    return rng.multivariate_normal(-units, covariance, count), covariance


def series(shape, rho=0.95, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(shape)
    return scipy.signal.lfilter([(1 - rho**2) ** 0.5], [1, -rho], shocks, axis=0)


def parts(data, **options):
    result = fabcv.impute(data, **options)
    dims = fabcv.reconstruct(result).dims
    return fabcv.reconstruct(result).values, result["standard_error"].transpose(*dims).values


def test_it_gives_the_true_conditional_means_and_deviations():
    truth, covariance = normal()
    data, units = with_missing(truth, 0.2), np.geomspace(0.01, 100, 12)
    filled, errors = parts(data)
    for row in range(100):
        gap = np.isnan(data[row])
        slopes = np.linalg.solve(covariance[~gap][:, ~gap], covariance[~gap][:, gap]).T
        deviations = np.sqrt(np.diag(covariance[gap][:, gap] - slopes @ covariance[~gap][:, gap]))
        means = slopes @ (data[row] + units)[~gap] - units[gap]
        assert (abs(filled[row, gap] - means) < 0.5 * deviations).all()
        assert_allclose(np.log(errors[row, gap] / deviations), 0, atol=0.7)
    seen = ~np.isnan(data)
    assert_array_equal(filled[seen], data[seen])
    assert not errors[seen].any()
    assert 0.93 < (abs(filled - truth) < 1.96 * errors)[~seen].mean() < 0.97


@pytest.mark.parametrize("shape", [(20, 400), (600, 30), (420, 440)])
def test_the_check_tells_the_true_error_at_every_shape(shape):
    truth = planted(*shape, k=3, size=1)
    gaps = np.isnan(data := with_missing(truth, 0.1))
    result = fabcv.impute(data)
    errors = [
        (((guess - truth) / truth.std(axis=0))[gaps] ** 2).mean()
        for guess in (fabcv.reconstruct(result).values, np.nanmean(data, axis=0))
    ]
    told = findings(result, "notes")["checked_on_hidden"]["error"]
    assert errors[0] < 0.6 * errors[1]
    assert_allclose(told, errors[0] / errors[1], rtol=0.2)
    assert_allclose(result["held_out_error"].median(), told, rtol=0.35)


def test_a_variable_that_shares_nothing_is_seen_not_to():
    table = frame(12, 1000)
    table["v3"] = np.random.default_rng(1).standard_normal(1000)
    table.iloc[::4, 2:4] = np.nan
    errors = fabcv.impute(table)["held_out_error"].to_series()
    assert errors["v2"] < 0.5 < 0.97 < errors["v3"]
    assert errors.count() == 2


def test_neighbours_fill_independent_series_as_their_own_autoregression_would():
    truth = series((2400, 8))
    gaps = np.isnan(data := with_missing(truth, 0.05))
    filled, errors = parts(data)
    assert_allclose(((filled - truth)[gaps] ** 2).mean(), (1 - 0.95**2) / (1 + 0.95**2), rtol=0.3)
    assert 0.9 < (abs(filled - truth) < 1.96 * errors)[gaps].mean() < 0.99
    shuffled = fabcv.impute(np.random.default_rng(0).permutation(data))
    assert "used_neighbours" not in findings(shuffled, "notes")


def test_the_draws_in_a_long_gap_hang_together_as_the_series_does():
    data = series((1000, 10))
    data[np.arange(1000)[:, None] // 10 % 20 == np.arange(10)] = np.nan
    result = fabcv.impute(data, draws=10)
    errors = (result["draws"] - result["filled"]).values[:, 0]
    assert np.corrcoef(errors[:, 204::200].ravel(), errors[:, 205::200].ravel())[0, 1] > 0.7


def test_a_ragged_edge_is_nowcast():
    truth = series((400, 20))
    data = truth.copy()
    data[-1, :10] = np.nan
    filled, errors = parts(data)
    assert_allclose(filled[-1, :10], 0.95 * truth[-2, :10], atol=0.25)
    assert 1 < errors[-1, :10].mean() / (1 - 0.95**2) ** 0.5 < 1.5  # which knows the true model


@pytest.mark.parametrize("variables", ["day", ["y", "x"]])
def test_a_cloud_is_filled_from_around_it_and_land_stays_empty(variables):
    white = np.random.default_rng(0).standard_normal((8, 40, 40))
    truth = scipy.ndimage.gaussian_filter(white, (0, 4, 4))
    truth[:, :5, :5] = np.nan
    data = xr.DataArray(truth.copy(), dims=("day", "y", "x"))
    for day in range(8):
        data[day, 4 * day + 5 : 4 * day + 10, 10:30] = np.nan
    result = fabcv.impute(data, variables=variables)
    filled, gaps = fabcv.reconstruct(result).values, np.isnan(data.values) & ~np.isnan(truth)
    assert ((filled - truth)[gaps] ** 2).mean() < 0.15 * np.nanvar(truth)
    assert_array_equal(np.isnan(filled), np.isnan(truth))
    assert {"left_empty", "rows_left_empty"} & set(findings(result, "notes"))


def test_draws_restore_the_variance_and_the_correlation_that_means_distort():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((3000, 1)) + rng.standard_normal((3000, 4))
    data = truth.copy()
    data[truth[:, 1] > 0.3, 0] = np.nan  # at random given another variable, which biases the mean
    result = fabcv.impute(data, draws=8)
    draws = result["draws"].isel(variable=0).values
    assert_allclose(draws.mean(), truth[:, 0].mean(), atol=0.08)
    assert_allclose(draws.var(), 2, rtol=0.08)
    assert_allclose(np.corrcoef(draws[0], truth[:, 2])[0, 1], 0.5, atol=0.05)
    assert_array_equal(np.ptp(draws, axis=0) > 0, np.isnan(data[:, 0]))
    assert result["filled"].isel(variable=0).var() < 1.6


@pytest.mark.parametrize("noise", ["counts", "log", None])
def test_skewed_values_come_back_on_their_own_scale_with_the_right_total(noise):
    rates = np.exp(planted(15, 1500, size=0.5, noise=0.4) + 2)
    truth = rates if noise == "log" else np.random.default_rng(0).poisson(rates).astype(float)
    gaps = np.isnan(data := with_missing(truth, 0.2))
    result = fabcv.impute(data, noise=noise, draws=2)
    assert result["draws"].min() >= 0 <= result["filled"].min()
    assert_allclose(fabcv.reconstruct(result).values[gaps].sum(), truth[gaps].sum(), rtol=0.04)
    assert noise is None or "on_log_scale" in findings(result, "notes")


def test_answers_stay_on_their_scale():
    answers = np.clip(np.round(3 + planted(12, 300, size=2)), 1, 5)
    result = fabcv.impute(with_missing(answers, 0.2), draws=2)
    assert [float(result["draws"].min()), float(result["draws"].max())] == [1, 5]


@pytest.mark.parametrize("shape", [(6, 300), (300, 20)])
def test_covariates_predict_too(shape):
    rng = np.random.default_rng(0)
    dose = rng.standard_normal(shape[1])
    truth = np.outer(dose, np.arange(shape[0]) == 0) * 30 + rng.standard_normal(shape[::-1])
    data = with_missing(truth, 0.05)
    data[:3, 0] = np.nan
    assert_allclose(parts(data, covariates=dose[:, None])[0][:3, 0], 30 * dose[:3], atol=2)


def test_what_was_never_seen_is_named_and_not_invented():
    table = frame(8, 60)
    table["v1"], table["v2"], table.iloc[5], table.iloc[9, 2:5] = np.nan, 7.0, np.nan, np.nan
    result = quietly(fabcv.impute, table)
    filled, said = fabcv.reconstruct(result).to_pandas(), findings(result)
    assert said["left_empty"]["names"] == ["v1"]
    assert said["rows_left_empty"]["names"] == [str(table.index[5])]
    assert said["filled_as_constant"]["names"] == ["v2"]
    assert filled.isna().sum().sum() == 60 + 7
    assert filled.iloc[9, 2] == 7


def test_labels_of_several_levels_reach_the_summary_and_the_plot():
    columns = pd.MultiIndex.from_product([["left", "right"], range(4)])
    result = fabcv.impute(pd.DataFrame(with_missing(planted(8), 0.1), columns=columns))
    errors = fabcv.summary(result).tables["held_out"]["error"]
    assert errors["('right', 2)"] == result["held_out_error"][6]
    heights = [bar.get_height() for bar in fabcv.plot.held_out_error(result).patches]
    assert_allclose(heights, result["held_out_error"])


def test_complete_data_comes_back_as_it_is(tmp_path):
    table = frame(8, 60)
    result = fabcv.impute(table, draws=1)
    assert_array_equal(fabcv.reconstruct(result), table)
    assert fabcv.summary(result).headline == "Imputed 0 missing cells."
    fabcv.save(result, tmp_path / "imputed.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "imputed.nc"), result)


@pytest.mark.parametrize("shape", [(10, 900), (900, 10)])
def test_blocks_and_chunks_change_nothing(shape, monkeypatch):
    pytest.importorskip("dask")
    data = xr.DataArray(with_missing(planted(*shape), 0.1), dims=("observation", "variable"))
    whole = fabcv.impute(data)
    monkeypatch.setattr(imputation, "_BLOCK_CELLS", 2000)
    lazy = fabcv.impute(data.chunk({"observation": 70, "variable": 70}))
    assert lazy["filled"].data.npartitions == 5
    for result in (fabcv.impute(data), lazy):
        for name in ("filled", "standard_error"):
            assert_allclose(result[name], whole[name], atol=1e-9)


def test_the_signals_of_fit_and_denoise_beat_the_mean_where_a_whole_scale_was_skipped():
    rng = np.random.default_rng(0)
    traits = rng.standard_normal((600, 3)) + 0.5 * rng.standard_normal((600, 1))
    truth = np.repeat(traits, 4, axis=1) + 0.6 * rng.standard_normal((600, 12))
    gaps = np.repeat(rng.integers(6, size=(600, 1)) == np.arange(3), 4, axis=1)
    data = np.where(gaps, np.nan, truth)
    for verb in (fabcv.fit, fabcv.denoise):
        signal = fabcv.reconstruct(quietly(verb, data)).values
        assert ((signal - truth)[gaps] ** 2).mean() < (truth[gaps] ** 2).mean()
    assert_allclose(signal[gaps], parts(data)[0][gaps], atol=1e-3)


@pytest.mark.parametrize("error", [100, -1e12])
@pytest.mark.parametrize("shape", [(300, 12), (40, 200), (60_000, 10), (20, 30_000)])
def test_a_gross_outlier_does_not_reach_the_gaps_of_its_variable(shape, error):
    """The last two shapes are checked on a sample, which need not hold the outlier."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    truth += 0.1 * rng.normal(size=shape)
    data, gaps = truth.copy(), np.arange(0, shape[0], 7)
    data[gaps, 3], data[4, 3] = np.nan, error * truth[:, 3].std()
    result = fabcv.impute(data)
    filled = fabcv.reconstruct(result).values
    assert filled[4, 3] == data[4, 3]
    assert np.median(result["standard_error"].values[3, gaps]) < 0.2
    assert np.sqrt(np.mean((filled - truth)[gaps, 3] ** 2)) < 0.2


@pytest.mark.parametrize("shared", ["with variables", "with neighbours", "with nothing"])
def test_a_far_value_is_an_outlier_only_if_nothing_else_predicts_it(shared):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(200, 1)) + 0.2 * rng.normal(size=(200, 10))
    cells = {"with variables": np.s_[50], "with neighbours": np.s_[50:53, 2]}
    data[cells.get(shared, np.s_[50, 2])] += 40
    data[::9, 5] = np.nan
    notes = fabcv.summary(fabcv.impute(data)).notes
    named = [note.fields["names"] for note in notes if note.code == "outliers_unused"]
    assert named == ([["2"]] if shared == "with nothing" else [])


@pytest.mark.parametrize("shape", [(20, 150), (150, 20)])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_data_with_no_noise_is_completed(shape, dtype):
    rng = np.random.default_rng(0)
    truth = (rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1]))).astype(dtype)
    data = truth.copy()
    data[1, 0] = data[5, 7] = np.nan
    assert_allclose(fabcv.reconstruct(fabcv.impute(data)), truth, atol=1e-3)


def test_variables_that_are_seen_two_or_three_times_have_no_gross_outliers():
    """As under clouds, where a few cells cannot say what is far."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(10, 2000))
    result = fabcv.impute(np.where(rng.random(truth.shape) < 0.7, np.nan, truth))
    errors = (result["filled"] - truth.T) / result["standard_error"].where(lambda one: one > 0)
    assert (abs(errors) < 1.96).sum() / errors.count() > 0.9
