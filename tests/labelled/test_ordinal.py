"""`noise="ordinal"`. benchmarks/loadings.py measures it on many more simulations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from questionnaires import answers, errors, latent, matching, truth
from samples import findings, planted, quietly, with_missing

import fabcv
from fabcv.numerics.pattern import resampling

FOLDER = Path(__file__).parents[1] / "data" / "ordinal"
ANSWERS = pd.read_csv(FOLDER / "data.csv")
SCALES = [[-1.2], [0.9], [-0.5, 1.2], [-1.5, -0.8, 0, 0.4]] * 3


def ordinal(data, k=None, **options):
    return quietly(fabcv.fit, data, k, noise="ordinal", reps=None if k else 24, **options)


def yes_or_no(count, factors, items, loading, seed=0):
    values = latent(count, *truth(factors, items, loading), np.random.default_rng(seed))[0]
    return answers(values, np.tile(np.linspace(-1.6, 1.6, items), factors)[:, None])


def test_polychoric_correlations_are_lavaans():
    fit = ordinal(ANSWERS)
    assert fit["n_factors"] == 3
    assert_allclose(
        fit["polychoric"], pd.read_csv(FOLDER / "polychoric.csv", index_col=0), atol=1e-5
    )
    as_matrix = fabcv.fit(fabcv.from_covariance(fit["polychoric"].values, 600), 3)
    assert_allclose(fit["communality"], as_matrix["communality"], atol=1e-4)
    assert_allclose(ordinal(np.exp(ANSWERS), 3)["scores"], fit["scores"], atol=1e-8)


@pytest.mark.parametrize("kind", ["items", "missing cells", "continuous", "covariates"])
def test_latent_loadings_are_recovered(kind):
    rng, (pattern, correlation), options = np.random.default_rng(0), truth(loading=0.7), {}
    values, factors = latent(60_000, pattern, correlation, rng)
    if kind == "covariates":
        options["covariates"] = 50 + rng.normal(size=len(values))
        values += np.outer(options["covariates"] - 50, rng.uniform(-0.7, 0.7, 12))
    data = with_missing(answers(values, SCALES), 0.1 * (kind == "missing cells"))
    if kind == "continuous":
        data[:, [0, 5]] = 100 + 20 * values[:, [0, 5]]
    fit = fabcv.rotate(ordinal(data, 3, **options), "oblimin")
    assert max(errors(fit, pattern, correlation)) < 0.03
    assert len(findings(fit, "notes")["ordinal_items"]["others"]) == 2 * (kind == "continuous")
    scores = matching(fit["pattern"], pattern).T @ fit["scores"].values
    assert np.diag(np.corrcoef(scores, factors.T)[:3, 3:]).min() > 0.75
    some = {name: given[:50] for name, given in options.items()}
    assert_allclose(fabcv.transform(fit, data[:50], **some), fit["scores"][:, :50], atol=1e-5)
    residual = data - fabcv.reconstruct(fit).values
    assert_allclose(np.nanmean(residual**2, axis=0), fit["noise_variance"])


def test_difficulty_makes_no_false_factor_and_the_default_warns_of_it():
    data = yes_or_no(700, 1, 20, 0.87)
    usual = quietly(fabcv.fit, data, reps=24, noise="paper")
    assert usual["n_factors"] > 1
    assert findings(usual)["difficulty_factor"]["rank"] == 1
    assert "looks_ordinal" not in findings(usual, "notes")
    fit = ordinal(data)
    assert fit["n_factors"] == 1
    assert not findings(fit)
    assert findings(fit, "notes")["empty_cells"]["count"] > 50
    assert float(fit["pattern"].mean()) == pytest.approx(0.87, abs=0.02)
    ranks = fabcv.compare(data, ["horn", "pa", "map", "kaiser"], noise="ordinal")["n_factors"]
    assert (ranks == 1).all()


def test_real_factors_are_still_found():
    assert ordinal(yes_or_no(700, 3, 6, 0.7))["n_factors"] == 3
    assert ordinal(yes_or_no(700, 1, 12, 0.0))["n_factors"] == 0


def test_more_items_than_people_give_an_indefinite_matrix():
    values = latent(50, *truth(2, 30, 0.8, 0.2), np.random.default_rng(0))[0]
    fit = fabcv.rotate(ordinal(answers(values, [[-0.5, 0.5]] * 60)), "oblimin")
    assert findings(fit, "notes")["indefinite"]["value"] < -0.05
    assert fit["n_factors"] == 2
    assert float(fit["communality"].mean()) == pytest.approx(0.64, abs=0.08)


def test_the_test_of_fit_is_calibrated():
    tables = [fabcv.summary(ordinal(yes_or_no(500, 2, 6, 0.7, n), 2)).tables for n in range(8)]
    ratios = [one["adequacy"]["value"]["chi2"] / one["adequacy"]["value"]["df"] for one in tables]
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)


def test_it_is_offered_once_and_only_for_answers():
    assert sum("ordinal" in note for note in fabcv.summary(fabcv.fit(ANSWERS, 3)).notes) == 1
    for fit in (fabcv.fit(planted(), 2), fabcv.fit(planted().round(), 2), ordinal(ANSWERS, 3)):
        assert "looks_ordinal" not in findings(fit, "notes")


def test_intervals_saving_and_what_is_set_aside(monkeypatch, tmp_path):
    monkeypatch.setattr(resampling, "RESAMPLES", 39)
    rare = np.arange(600) == 0  # many resamples lack this answer
    padded = ANSWERS.assign(same=3, q1=ANSWERS["q1"] + 5 * rare).reindex(range(601))
    fit = quietly(fabcv.rotate, ordinal(padded, 3), "oblimin", intervals=True)
    assert 0.1 < float(fit["pattern_interval"].diff("bound").mean()) < 0.3
    assert fit["pattern"][-1].isnull().all()
    assert fit["scores"][:, -1].isnull().all()
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(again := fabcv.load(tmp_path / "fit.nc"), fit)
    assert_allclose(fabcv.transform(again, padded), fit["scores"], atol=1e-6)
    with pytest.raises(fabcv.InputError, match="such as 99, in 'q2'"):
        fabcv.transform(fit, padded.assign(q2=99))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ordinal(planted()), "different answers"),
        (lambda: ordinal(fabcv.from_covariance(ANSWERS.corr(), 600)), "answers themselves"),
        (lambda: ordinal(ANSWERS, center=False), "center"),
        (lambda: fabcv.denoise(ANSWERS, noise="ordinal"), "does not denoise"),
        (lambda: ordinal(np.tile(ANSWERS[:40], 90)), "at most 1,000"),
    ],
)
def test_what_it_cannot_do_is_named(call, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        call()


@pytest.mark.parametrize("noise", ["ordinal", "auto"])
def test_items_with_a_single_yes_or_three_answers_are_named(noise):
    values = (latent(150, *truth(2, 6, 0.8), np.random.default_rng(0))[0] > 0.5).astype(float)
    assert "rare_items" not in findings(quietly(fabcv.fit, values, 2, noise=noise))
    one_yes, three = np.arange(150) == 7, [0, 1, 1, *[np.nan] * 147]
    with pytest.warns(fabcv.FitWarning) as caught:
        fabcv.fit(np.c_[values, one_yes, three], 2, noise=noise)
    assert any("commonest answer to '12', '13'," in str(one.message) for one in caught)
