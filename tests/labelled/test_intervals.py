"""Intervals of the loadings. benchmarks/loadings.py measures their coverage."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from questionnaires import latent, matching, truth
from samples import findings, quietly, with_missing

import fabcv
from fabcv.numerics.pattern import resampling

PATTERN, CORRELATION = truth(loading=0.7)
VALUES = latent(300, PATTERN, CORRELATION, np.random.default_rng(0))[0]


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr(resampling, "RESAMPLES", 79)


def resampled(data, k=3, method="oblimin", **options):
    return quietly(fabcv.rotate, quietly(fabcv.fit, data, k, **options), method, intervals=True)


def half_widths(fit):
    return fit["pattern_interval"].diff("bound").values[..., 0] / 2


@pytest.mark.parametrize("kind", ["complete", "missing cells", "covariance", "pca", "svd"])
def test_they_are_as_wide_as_the_spread_between_studies(kind, monkeypatch):
    monkeypatch.setattr(resampling, "RESAMPLES", 199)
    options = {"estimator": kind} if kind in ("pca", "svd") else {}

    def study(seed):
        values = latent(300, PATTERN, CORRELATION, np.random.default_rng(seed))[0]
        if kind == "covariance":
            return fabcv.from_covariance(np.cov(values.T), 300)
        return with_missing(values, 0.05 * (kind == "missing cells"), seed)

    patterns = [
        fabcv.rotate(quietly(fabcv.fit, study(seed), 3, **options), "oblimin")["pattern"].values
        for seed in range(25)
    ]
    spread = np.std([one @ matching(one, PATTERN) for one in patterns], axis=0, ddof=1)
    fit = resampled(study(0), **options)
    assert half_widths(fit).mean() == pytest.approx(1.96 * spread.mean(), rel=0.2)
    assert (fit["pattern_interval"].sel(bound="lower") <= fit["pattern"]).all()
    assert (fit["pattern_interval"].sel(bound="upper") >= fit["pattern"]).all()
    assert "unstable_factors" not in findings(fit)


def test_they_allow_for_the_bias_of_factor_correlations():
    fit = resampled(latent(300, *truth(loading=0.55), np.random.default_rng(0))[0])
    estimate = fit["factor_correlation"].values[np.triu_indices(3, 1)]
    middle = fit["factor_correlation_interval"].mean("bound").values[np.triu_indices(3, 1)]
    assert np.abs(middle).mean() > np.abs(estimate).mean() + 0.03


def test_correlations_that_resamples_shrink_get_intervals_that_are_stretched_back(monkeypatch):
    draws = 0.8 * 0.6 + 0.01 * np.random.default_rng(0).normal(size=(399, 2, 2))
    assert resampling._attenuation(draws, np.full((2, 2), 0.6)) == pytest.approx(0.8, abs=0.005)
    weak = latent(300, *truth(), np.random.default_rng(0))[0]
    stretched = resampled(weak)["factor_correlation_interval"].diff("bound").sum()
    monkeypatch.setattr(resampling, "_attenuation", lambda *_: 1)
    assert stretched > 1.05 * resampled(weak)["factor_correlation_interval"].diff("bound").sum()


def test_with_more_variables_than_observations():
    pattern, correlation = truth(2, 70, 0.7)
    fit = resampled(latent(80, pattern, correlation, np.random.default_rng(0))[0], 2, "promax")
    true, bounds = pattern @ matching(fit["pattern"], pattern).T, fit["pattern_interval"].values
    assert 0.88 < ((bounds[..., 0] <= true) & (true <= bounds[..., 1])).mean() < 0.99
    assert fabcv.plot.loadings(fit).images[0].get_array().T[true == 0].astype(bool).mean() < 0.12


def test_a_factor_that_does_not_come_back_is_named():
    with pytest.warns(fabcv.FitWarning, match="come back"):
        fit = fabcv.rotate(quietly(fabcv.fit, VALUES, 4), "varimax", intervals=True)
    assert [part.fields["name"] for part in findings(fit)["unstable_factors"]["parts"]] == ["F4"]
    again = fabcv.rotate(fit, "promax")
    assert "unstable_factors" not in findings(again)
    assert "pattern_interval" not in again


def test_they_are_saved_shown_and_repeatable(tmp_path, capsys):
    fit = resampled(np.c_[VALUES, np.ones(300)])
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)
    again = fabcv.rotate(fit, "oblimin", intervals=True, progress=True)
    assert "Intervals" in capsys.readouterr().err
    assert_allclose(again["pattern_interval"], fit["pattern_interval"], atol=1e-4)
    main = int(np.abs(fit["pattern"][0]).argmax("factor"))
    lower, upper = fit["pattern_interval"].values[0, main]
    assert f"[{lower:.2f}, {upper:.2f}]" in str(fabcv.summary(fit))
    assert any(f"[{lower:.2f}, " in text.get_text() for text in fabcv.plot.diagram(fit).texts)
    lines = fabcv.plot.loadings(fit)[main].collections[0].get_segments()
    assert any(len(line) and np.allclose(line[:, 0], [lower, upper]) for line in lines)


@pytest.mark.parametrize("k", [0, 1])
def test_with_nothing_to_rotate(k):
    fit = resampled(VALUES, k)
    assert fit["pattern_interval"].shape == (12, k, 2)
    assert (half_widths(fit) > 0.03).all()
    assert "KMO" in str(fabcv.summary(fit))


def test_they_need_the_data():
    with pytest.raises(fabcv.InputError, match="whole fit"):
        fabcv.rotate(fabcv.fit(VALUES, 3).drop_vars("data"), intervals=True)


@pytest.mark.parametrize("method", ["geomin", "bifactor", "target"])
def test_those_of_searched_rotations_hold_the_truth(method):
    pattern, correlation = PATTERN, CORRELATION
    if method == "bifactor":
        pattern, correlation = np.c_[np.tile([0.4, 0.7], 9), truth(3, 6, 0.5)[0]], np.eye(4)
    values = latent(1000, pattern, correlation, np.random.default_rng(0))[0]
    target = np.where(pattern, np.nan, 0) if method == "target" else None
    fit = fabcv.fit(values, len(correlation))
    fit = fabcv.rotate(fit, method, target=target, intervals=True)
    true, bounds = pattern @ matching(fit["pattern"], pattern).T, fit["pattern_interval"].values
    assert ((bounds[..., 0] <= true) & (true <= bounds[..., 1])).mean() > 0.85
    assert 0.03 < half_widths(fit).mean() < 0.2


def test_those_of_uncorrelated_factors_stay_within_1():
    values = latent(60, *truth(2, 3, [0.97, 0.6, 0.5] * 2, 0), np.random.default_rng(0))[0]
    assert np.abs(resampled(values, 2, "varimax")["pattern_interval"]).max() == 1
