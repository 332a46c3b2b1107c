from pathlib import Path

import numpy as np
import pandas as pd
import planted_effects
import pytest
import scipy
import xarray as xr
from association import simulated
from numpy.testing import assert_allclose
from samples import findings, quietly

import fabcv

REFERENCE = Path(__file__).parents[1] / "data" / "confounding"
DATA, IN_R = (pd.read_csv(REFERENCE / f"{name}.csv").copy() for name in ("data", "tests"))
GENES, GROUP = DATA.drop(columns="group"), DATA["group"]


def test_with_no_factors_it_is_limma():
    for options in ({"method": "none"}, {"k": 0}, {"k": 0, "method": "sva"}):
        whole = fabcv.associate(DATA, "group", **options)
        tests = whole.sel(term="group")
        assert_allclose(tests["statistic"], IN_R["limma_t"], rtol=1e-6)
        assert_allclose(tests["p_value"], IN_R["limma_p"], rtol=1e-6)
    assert_allclose(tests["q_value"], scipy.stats.false_discovery_control(IN_R["limma_p"]), 1e-6)
    assert "moderated t-tests" in str(fabcv.summary(whole))


@pytest.mark.parametrize("n", [12, 100])
@pytest.mark.parametrize("lean", [0, 0.7])
def test_with_no_effect_p_values_are_uniform(n, lean):
    runs = [fabcv.associate(*simulated(n, lean, 0, seed)[:2], k=3) for seed in range(200, 204)]
    p = np.concatenate([run["p_value"].values[0] for run in runs])
    assert scipy.stats.kstest(p, "uniform")[0] < 0.025
    assert 0.005 < np.mean(p < 0.01) < 0.015


def test_effects_planted_in_real_data_are_found_at_an_honest_rate(real_data):
    expression = np.load(real_data / "agemap_muscle.npz")["Y"]
    scores = pd.DataFrame(
        planted_effects.score(fabcv.associate(data, group)["p_value"].values[0], is_real)
        for _, _, data, group, is_real in planted_effects.cases(expression, range(200, 204))
    ).mean()
    assert scores["fdp"] < 0.13
    assert scores["power"] > 0.75


def test_the_hidden_factors_give_the_same_effects_in_another_model():
    tests = fabcv.associate(GENES, GROUP, method="sva", k=2)
    design = np.column_stack([np.ones(30), GROUP, tests["scores"].T])
    coefficients = np.linalg.lstsq(design, GENES, rcond=None)[0]
    assert_allclose(tests["effect"][0], coefficients[1], atol=1e-9)
    assert_allclose(tests["loadings"].T, coefficients[2:], atol=1e-9)
    assert_allclose(tests["confounding"][0], np.corrcoef(design[:, 1:].T)[0, 1:])


def test_several_groups_get_a_joint_test_that_ignores_the_reference():
    levels = pd.Series(
        pd.Categorical(["low", "mid", "high"] * 10, ["low", "mid", "high"]), name="dose"
    )
    genes = GENES.assign(g99=GENES["g99"] + 9 * (levels == "high"))
    tests, other = (
        fabcv.associate(genes, one, method="none") for one in (levels, levels.astype(str))
    )
    assert tests["term"].values.tolist() == ["dose=mid", "dose=high", "any"]
    assert_allclose(tests["p_value"].sel(term="any"), other["p_value"].sel(term="any"))
    plain = scipy.stats.f_oneway(*(part for _, part in genes.groupby(levels, observed=True)))[0]
    residual = genes.groupby(levels, observed=True).var().mean()
    assert_allclose(tests["statistic"][-1] * tests["noise_variance"], plain * residual)
    adjusted = fabcv.associate(genes, levels, k=2)
    assert fabcv.summary(adjusted).tables["leading"].index[0] == "g99"
    assert adjusted["effect"].sel(term="dose=high", variable="g99") == pytest.approx(9, abs=1.5)


@pytest.mark.parametrize("method", ["robust", "leapp", "sva"])
def test_missing_values_hardly_move_the_tests(method):
    gaps = GENES.mask(np.random.default_rng(0).random(GENES.shape) < 0.03)
    gaps["g50"] = gaps["g50"].mask(GROUP == 1)
    with pytest.warns(fabcv.FitWarning, match="1 variable had too few values.*'g50'"):
        ours = fabcv.associate(gaps, GROUP, method=method, k=2)["statistic"][0].to_series()
    whole = fabcv.associate(GENES, GROUP, method=method, k=2)["statistic"][0].to_series()
    assert ours.index[ours.isna()].tolist() == ["g50"]
    assert np.sqrt(((ours - whole) ** 2).mean()) < 0.35
    assert (ours * whole).sum() / (whole**2).sum() == pytest.approx(0.98, abs=0.04)


def test_a_variable_with_gaps_is_fitted_to_its_own_cells():
    tests = fabcv.associate(GENES.assign(g3=GENES["g3"][4:]), GROUP, method="none")
    means = GENES["g3"][4:].groupby(GROUP).mean()
    assert tests["effect"].sel(variable="g3").item() == pytest.approx(means[1] - means[0])


def test_the_primary_variable_can_be_given_in_many_ways():
    named = GENES.rename(index="s{}".format)
    words = GROUP.map({0: "control", 1: "treated"}).set_axis(named.index)
    expected = fabcv.associate(DATA, "group", k=2)["p_value"].values
    for data, primary in [
        (GENES.values, GROUP.values), (named, list(words)), (named, words[::-1]),
        (named.assign(arm=words), "arm"), (named.T.rename_axis("variable"), words),
    ]:  # fmt: skip
        where = "rows" if len(data) == 400 else None
        assert_allclose(
            fabcv.associate(data, primary, k=2, variables=where)["p_value"], expected, 1e-6
        )
    with pytest.raises(fabcv.InputError, match="labels do not match.*lack 's0'"):
        fabcv.associate(named, words.rename({"s0": "S0"}))


def test_covariates_are_allowed_for():
    site = np.array(["a", "b", "c"] * 10)
    shifted = GENES + np.outer(site == "b", np.arange(400))
    ours, plain = (
        fabcv.associate(one.assign(site=site), GROUP, covariates="site", k=2)
        for one in (shifted, GENES)
    )
    assert_allclose(ours["statistic"], plain["statistic"], atol=1e-5)


@pytest.mark.parametrize(
    ("primary", "options", "cause"),
    [
        (GROUP, {"covariates": 2 * GROUP}, "covariates wholly explain"),
        (0 * GROUP, {}, "the same in every observation"),
        (GROUP.mask(GROUP.index == 3), {}, "primary variable 'group' is missing.* 3"),
        (GROUP.values[:9], {}, "9 rows"),
        ("arm", {}, "primary variable 'arm' is no column"),
        (GROUP, {"method": "controls"}, "goes with `controls`"),
        (GROUP, {"method": "controls", "controls": ["g1", "h2"]}, "'h2' are not among"),
        (GROUP, {"method": "controls", "controls": ["g1", "g2"], "k": 2}, "more than 2 controls"),
        (GROUP, {"method": "none", "k": 2}, "Leave `k` unset"),
        (GROUP, {"counts": True}, "negative"),
    ],
)
def test_what_cannot_be_tested_names_its_cause(primary, options, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        fabcv.associate(GENES - 5, primary, **options)


def test_a_hidden_factor_that_is_the_primary_variable_gets_no_p_values():
    rng, group = np.random.default_rng(0), np.arange(40) % 2
    batch = group + 0.03 * rng.standard_normal(40)
    data = 40 * np.outer(batch, rng.standard_normal(500)) + rng.standard_normal((40, 500))
    with pytest.raises(fabcv.InputError, match="hidden factors explain 99"):
        fabcv.associate(data, group)
    exact = 3 * np.outer(group, rng.standard_normal(500)) + rng.standard_normal((40, 500))
    assert "many_respond" in findings(quietly(fabcv.associate, exact, group))


def test_many_responding_variables_get_a_warning():
    tests = quietly(fabcv.associate, *simulated(40, 0.7, 0.3, 200)[:2], k=3)
    assert findings(tests)["many_respond"] == {"has_controls": False}
    assert not fabcv.summary(fabcv.associate(*simulated(40, 0.7, 0.05, 200)[:2], k=3)).warnings


def test_counts_are_normalised_or_refused_under_the_papers_noise():
    rng, group = np.random.default_rng(0), np.arange(24) % 2
    rates = np.exp(rng.normal(5, 1.5, 600)) * (
        1 + 2 * group[:, None]
    )  # deeper libraries, no effect
    rates[:, 0], rates[:, 1] = 500 * (1 + 2 * group) * 4**group, 0.1
    counts = rng.poisson(rates * rng.gamma(50, 1 / 50, rates.shape))
    with pytest.raises(fabcv.InputError, match="raw counts.*counts=True"):
        fabcv.associate(counts, group, noise="paper")
    tests = fabcv.associate(counts, group)
    assert tests["p_value"].equals(fabcv.associate(counts, group, counts=True)["p_value"])
    assert tests["effect"].sel(variable=0).item() == pytest.approx(2, abs=0.25)
    assert (tests["q_value"] < 0.01).sum() == 1
    assert 1 not in tests["variable"]
    assert "too_few_counts" in findings(tests, "notes")


def test_results_save_and_load_whatever_the_coordinates_are_called(tmp_path):
    data = xr.DataArray(
        GENES.values, dims=("observation", "variable"), coords={"term": ("observation", GROUP)}
    )
    tests = fabcv.associate(data, "term")
    fabcv.save(tests, tmp_path / "tests.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "tests.nc"), tests)
    assert tests["n_factors"] == 2
    assert fabcv.summary(tests).tables["discoveries"].loc["term", "unadjusted"] > 100
