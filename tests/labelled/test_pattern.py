"""`pattern` and `communality`, against the truth, psych and scikit-learn."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from questionnaires import errors, latent, matching, truth
from samples import findings, frame, planted, quietly, with_missing

import fabcv

DATA = Path(__file__).parents[1] / "data"
ANSWERS = pd.read_csv(DATA / "ordinal" / "data.csv")
PSYCH = pd.read_csv(DATA / "ordinal" / "loadings_ml_oblimin.csv", index_col=0)


def oblique(data, k=3, **options):
    return fabcv.rotate(quietly(fabcv.fit, data, k, **options), "oblimin")


@pytest.mark.parametrize("estimator", ["esa", "qmle", "shrink", "optshrink"])
@pytest.mark.parametrize("data", [ANSWERS, fabcv.from_covariance(ANSWERS.corr(), 600)])
def test_it_is_psychs_for_every_estimator(data, estimator):
    fit, theirs = oblique(data, estimator=estimator), PSYCH.iloc[:, :3].to_numpy()
    assert_allclose(fit["pattern"].values @ matching(fit["pattern"], theirs), theirs, atol=2e-4)
    assert_allclose(1 - fit["communality"], PSYCH["uniqueness"], atol=2e-4)
    table = fabcv.summary(fit).tables["variables"]
    assert_allclose(table[["F1", "F2", "F3"]], fit["pattern"])
    assert_allclose(table["communality"], fit["communality"])
    assert_allclose(fabcv.plot.loadings(fit).images[0].get_array(), fit["pattern"].T)


@pytest.mark.parametrize("spoilt", ["not", "missing cells", "covariates"])
def test_it_converges_to_the_truth(spoilt):
    rng, options = np.random.default_rng(0), {}
    values = latent(50_000, *truth(), rng)[0]
    if spoilt == "missing cells":  # and by the size of another variable
        values[:, 1:] = with_missing(values[:, 1:], 0.1 * (values[:, :1] > 0))
    if spoilt == "covariates":
        options["covariates"] = 2000 + rng.normal(size=len(values))
        values += np.outer(options["covariates"], rng.normal(size=12))
    fit = oblique(1e3 + values * 10 ** rng.uniform(-2, 2, 12), **options)
    assert max(errors(fit, *truth())) < 0.02


@pytest.mark.parametrize("missing", [0, 0.02])
def test_with_more_variables_than_observations_it_is_scikit_learns(missing):
    decomposition = pytest.importorskip("sklearn.decomposition")
    values = latent(60, *truth(items=50), np.random.default_rng(0))[0]
    theirs = decomposition.FactorAnalysis(3, tol=1e-8, svd_method="lapack").fit(values)
    common = theirs.components_.T / values.std(axis=0)[:, None]
    ours = quietly(fabcv.fit, with_missing(values, missing), 3, estimator="optshrink")["pattern"]
    gap = np.abs(ours.values @ ours.values.T - common @ common.T)
    assert gap.mean() < 0.015 if missing else gap.max() < 0.003


@pytest.mark.parametrize("estimator", ["svd", "pca"])
def test_components_stay_components(estimator):
    table = frame(20, 2000)
    fit = fabcv.fit(table, 2, estimator=estimator)
    correlation = np.corrcoef(table.values.T, fit["scores"].values)[:20, 20:]
    assert_allclose(fit["pattern"], correlation, atol=1e-3)
    assert_allclose(fit["communality"], (correlation**2).sum(axis=1), atol=1e-3)


def test_each_factor_goes_with_its_own_scores():
    values, factors = latent(3000, *truth(items=8, loading=0.7), np.random.default_rng(0))
    fit = oblique(values)
    turn = matching(fit["pattern"], truth(items=8)[0])
    assert np.diag(np.corrcoef(turn.T @ fit["scores"].values, factors.T)[:3, 3:]).min() > 0.9


def test_series_in_levels_have_the_pattern_of_their_steps():
    steps = latent(400, *truth(2, 6, 0.8, 0), np.random.default_rng(0))[0]
    levels = pd.DataFrame(steps.cumsum(axis=0), pd.date_range("2000", periods=400))
    fit = quietly(fabcv.fit, levels, 2, noise="auto")
    assert_allclose(fit["communality"], fabcv.fit(steps[1:], 2)["communality"], atol=1e-4)
    assert "scores_unlike_pattern" not in findings(fit, "notes")


def test_a_noisy_observation_is_no_factor_of_a_wide_tables_pattern():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(600, 2)) * [2, 0.4]
    noise = rng.normal(size=(60, 600)) * np.r_[6, 5, np.ones(58)][:, None]
    fit = quietly(fabcv.fit, rng.normal(size=(60, 2)) @ loadings.T + noise, 2, noise="auto")
    true = loadings / np.sqrt(1 + (loadings**2).sum(axis=1, keepdims=True))
    assert (
        np.linalg.svdvals(np.linalg.qr(fit["pattern"].values)[0].T @ np.linalg.qr(true)[0]).min()
        > 0.9
    )
    assert np.median(abs(fit["communality"] - (true**2).sum(axis=1))) < 0.06
    assert "scores_unlike_pattern" not in findings(fit, "notes")


def test_what_is_set_aside_changes_nothing():
    table = frame()
    padded = table.assign(constant=1.0, empty=np.nan).reindex([*table.index, "blank"])
    found = quietly(fabcv.fit, padded, 2)["pattern"]
    assert_allclose(found[:-2], fabcv.fit(table, 2)["pattern"], atol=1e-6)
    assert found[-2:].isnull().all()


def test_a_heywood_case_is_named():
    # One factor would need a loading of √(0.8 × 0.7 / 0.45), which is above 1.
    matrix = [[1], [0.8, 1], [0.7, 0.45, 1], [0.4, 0.3, 0.3, 1]]
    with pytest.warns(fabcv.FitWarning, match="Heywood"):
        fit = fabcv.fit(fabcv.from_covariance(matrix, 500), 1)
    assert findings(fit)["heywood_pattern"]["names"] == ["0"]
    assert fit["communality"][0] == pytest.approx(0.995, abs=1e-3)
    assert "0.995" in str(fabcv.summary(fit))


def test_very_little_noise_is_no_heywood_case():
    values = planted(30, 400, noise=1e-3)
    fit = fabcv.fit(values, 2)
    assert not findings(fit)
    assert 0.3 < np.median((1 - fit["communality"]) * values.var(axis=0)) / 1e-6 < 3


def test_too_many_factors_are_not_determined():
    fit = quietly(fabcv.fit, planted(5, 200), 3)
    assert findings(fit, "notes")["unidentified"]["most"] == 2


def test_scores_that_follow_one_variable_are_told_from_the_pattern():
    rng = np.random.default_rng(0)
    values = np.c_[latent(2000, *truth(2, 6, 0.6), rng)[0], 30 * rng.normal(size=2000)]
    assert "scores_unlike_pattern" not in findings(quietly(fabcv.fit, values, 2), "notes")
    by_units = quietly(fabcv.fit, values, 2, estimator="optshrink")
    assert findings(by_units, "notes")["scores_unlike_pattern"]["names"] == ["F1"]


@pytest.mark.parametrize("name", ["format1/denoise", "format2/by_rule", "format2/rotated"])
def test_saved_fits_gain_it(name):
    old = fabcv.load(DATA / f"{name}.nc")
    new = quietly(fabcv.fit, old["data"], old.sizes["factor"])
    assert_allclose(old["communality"], new["communality"], atol=1e-3)
    assert ("rotated_earlier" in findings(old, "notes")) == ("rotation" in old)
    assert "rotated_earlier" not in findings(fabcv.rotate(old, "promax"), "notes")
