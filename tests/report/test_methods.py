"""The Methods paragraph is pasted into papers, so it must say what ran."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy
import xarray as xr
from samples import planted, quietly, with_missing

import fabcv
from fabcv.numerics.data import sparse_source, tiles
from fabcv.report.methods import methods_paragraph
from fabcv.results.schema import curve_of


def paragraph(data, **options):
    return methods_paragraph(quietly(fabcv.fit, data, **{"reps": 12, **options}))


def test_a_rank_from_the_plateau_rule_is_not_credited_to_the_paper():
    data = fabcv.simulate(np.geomspace(400, 3, 30), 200, 200)["data"]
    fit = quietly(fabcv.fit, data, reps=12)
    rank, least = int(fit["n_factors"]), curve_of(fit).least
    assert rank < least
    assert f"least with {least} factors" in methods_paragraph(fit)
    assert f"plateau rule, which is not Owen and Wang's, chose {rank}." in methods_paragraph(fit)
    assert "plateau" not in paragraph(data, k_max=30) + paragraph(planted())


@pytest.mark.parametrize(
    ("share", "options", "how"),
    [
        (0.1, {}, "random draws"),
        (0.1, {"mix": False}, None),
        (0.4, {}, "random draws"),
        (0.1, {"noise": "paper"}, "random draws"),
        (0.4, {"noise": "paper"}, None),
        (0.1, {"mix": False, "noise": "auto"}, "random draws"),
        (0.1, {"k": 2}, None),
        (0.1, {"selector": "kaiser"}, "variables' means"),
    ],
)
def test_it_says_when_and_how_missing_cells_were_imputed(share, options, how):
    data = with_missing(planted(), share)
    said = paragraph(data, **options)
    assert f"{np.isnan(data).sum():,} missing values" in said
    assert how in said if how else "imputed" not in said


def test_tests_say_so_too_and_name_the_method_that_ran():
    data, group = with_missing(planted(200, 40), 0.05), np.arange(40) % 2
    said = methods_paragraph(quietly(fabcv.associate, data, group))
    assert "random draws" in said
    assert "robust regression" in said
    assert "robust" not in methods_paragraph(quietly(fabcv.associate, data, group, k=0))


def test_a_file_that_did_not_record_the_imputation_does_not_deny_it():
    fit = quietly(fabcv.fit, with_missing(planted(), 0.1), reps=12, noise="paper")
    del fit.attrs["missing"]
    assert "may have been imputed" in methods_paragraph(fit)


def test_a_rank_from_the_standard_error_is_not_credited_to_the_plateau():
    """Fits of format 3 may have been chosen so."""
    fit = quietly(fabcv.fit, planted(), reps=12)
    errors = np.full(fit["bcv_error"].shape, 2.0)
    errors[:, 2], errors[:, 3] = 1, 0.99 + np.resize([0.1, -0.1], len(errors))
    fit = fit.assign(bcv_error=fit["bcv_error"].copy(data=errors), n_factors=2)
    fit.attrs["noise_model"] = json.dumps(json.loads(fit.noise_model) | {"cautious": True})
    said = methods_paragraph(fit) + " ".join(fabcv.summary(fit).notes)
    assert "least with 3 factors, but within one standard error of that with 2" in said
    assert "that at 2 is within one standard error" in said
    assert "plateau" not in said


def test_it_states_the_default_model():
    said = paragraph(planted())
    for fact in (
        "residuals of held-out cells", "in standard units", "one in 5 of the variables",
        "random mixtures", "one estimate of the noise variances", "shrunk by empirical Bayes",
    ):  # fmt: skip
        assert fact in said
    assert not [word for word in ("logs", "autocorrelation", "outlier", "repeat") if word in said]
    papers = paragraph(planted(), noise="paper")
    assert "rotated at random" in papers
    assert not [word for word in ("held-out cells", "mixtures", "shrunk") if word in papers]


def test_it_names_what_the_default_found_in_the_data():
    trends = paragraph(planted().cumsum(axis=0))
    assert "removed autocorrelation" in trends
    assert "differenced" not in trends
    data = planted()
    data[3, 4] = 1000
    said = paragraph(np.vstack([data, data[-3:]]))
    assert "influence of 1 outlier" in said
    assert "3 exact repeats" in said
    assert "The values were taken to logs." in paragraph(np.exp(planted() / 5), noise="log")


def test_it_says_what_ran_on_sparse_counts(monkeypatch):
    monkeypatch.setattr(sparse_source, "LARGE", 10_000)
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.1 * np.exp(rng.normal(size=(3, 300)))[np.arange(450) % 3])
    said = paragraph(scipy.sparse.csr_array(counts), reps=4, noise="counts")
    for fact in ("size factors and taken to logs after", "mixtures", "by weighted least squares"):
        assert fact in said


def test_a_comparison_says_which_rules_had_the_whitened_data():
    data = with_missing(planted(), 0.1)
    alone, both = (
        methods_paragraph(quietly(fabcv.compare, data, ["bcv", "er"], noise=noise))
        for noise in (None, "auto")
    )
    for fact in ("for bi-cross-validation alone", "variables' means"):
        assert (fact in alone, fact in both) == (True, False)


@pytest.mark.parametrize(
    ("name", "fact"),
    [
        ("trends", "differenced the series"),
        ("counts", "Counts were divided by size factors, and taken to logs after adding 4"),
        ("levels", "in units of the noise"),
        ("sparse", "1 variable seen in only a handful of observations"),
    ],
)
def test_a_result_of_format_3_is_described_as_it_ran(name, fact):
    said = methods_paragraph(fabcv.load(Path(__file__).parents[1] / f"data/format3/{name}.nc"))
    assert fact in said
    assert "held-out cells" not in said


@pytest.mark.parametrize(
    ("shape", "sample", "method"),
    [((24, 4000), "1,000 observations", "likelihood"), ((1600, 60), "400 variables", "squares")],
)
def test_it_says_what_a_sample_decided(monkeypatch, shape, sample, method):
    monkeypatch.setattr(tiles, "TILE_CELLS", 24_000)
    data = xr.DataArray(planted(*shape), dims=("observation", "variable")).chunk()
    assert "sample of" not in paragraph(data)
    fit = quietly(fabcv.fit, data, reps=12, noise="paper")
    assert f"sample of {sample}" in methods_paragraph(fit)
    assert f"sample of {sample}" in " ".join(fabcv.summary(fit).brief_notes)
    assert f"{method}. We used" in methods_paragraph(fit)


def test_the_pattern_is_credited_to_the_method_that_gave_it():
    rng = np.random.default_rng(0)
    nearly_exact = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 12))
    nearly_exact += 1e-7 * rng.normal(size=(200, 12))
    assert "report are by weighted least squares" in paragraph(nearly_exact, k=2)
    assert "likelihood on the series' differences" in paragraph(planted().cumsum(axis=0))


def test_ordinal_items_are_offered_with_the_answer_and_credited_to_their_own_method():
    answers = np.digitize(planted(12, 200), [-1.5, -0.5, 0.5, 1.5])
    described = fabcv.summary(quietly(fabcv.fit, answers, reps=12))
    assert "polychoric" in " ".join(set(described.notes) - set(described.reading))
    fit = quietly(fabcv.fit, answers, 2, noise="ordinal")
    said = methods_paragraph(fit) + " ".join(fabcv.summary(fit).notes)
    assert "alternation" not in said
    assert "pseudo-data" not in said
    assert "pseudo-data" in paragraph(answers, noise="ordinal")


def test_it_says_which_estimator_gave_what_and_defines_the_rotation():
    text = methods_paragraph(fabcv.rotate(quietly(fabcv.fit, planted(k=3), 3), "geomin"))
    assert "scores and the fitted values were estimated by early stopping alternation" in text
    assert "communalities and standardised loadings that we report are by maximum like" in text
    assert "rotated by oblique geomin (ε = 0.01, the best of 51 starts)" in text
