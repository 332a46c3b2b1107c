"""The numbers of `associate`, against outside references and against the null's own law."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm
from numpy.testing import assert_allclose
from samples import with_missing

import fabcv

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")

REFERENCE = Path(__file__).parents[1] / "data" / "confounding"
DATA, IN_R = (pd.read_csv(REFERENCE / f"{name}.csv").copy() for name in ("data", "tests"))
GENES, GROUP = DATA.drop(columns="group"), DATA["group"]
ARMS = np.array(list("abc") * 6)


def z_of(p_values):
    return scipy.stats.norm.isf(np.asarray(p_values) / 2)


def like_r(method):
    controls = GENES.columns[300:] if method == "controls" else None
    return fabcv.associate(GENES, GROUP, method=method, k=2, controls=controls).sel(term="group")


def confounded_null(seed, n=30, n_variables=300, overlap=1.5):
    """No variable responds, but two hidden factors go with the group."""
    rng, group = np.random.default_rng(seed), np.arange(n) % 2
    hidden = rng.normal(size=(n, 2)) + overlap * group[:, None]
    noise = rng.normal(size=(n, n_variables)) * rng.uniform(0.7, 1.4, n_variables)
    return 1.5 * hidden @ rng.normal(size=(2, n_variables)) + noise, group


def least_squares(data, design):
    return [sm.OLS(column, design, missing="drop").fit() for column in data.T]


def smyths_prior(variances, dof):
    """Its degrees of freedom and its variance, by the moments of the logs (Smyth, 2004, §6.2)."""
    logs = np.log(variances) - scipy.special.digamma(dof / 2) + np.log(dof / 2)
    excess = logs.var(ddof=1) - scipy.special.polygamma(1, dof / 2).mean()
    half = scipy.optimize.brentq(lambda x: scipy.special.polygamma(1, x) - excess, 0.01, 1e4)
    return 2 * half, np.exp(logs.mean() + scipy.special.digamma(half) - np.log(half))


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(("method", "k"), [("none", 0), ("sva", 2)])
def test_t_and_f_tests_are_moderated_least_squares_on_the_observed_cells(method, k, missing):
    data, age = with_missing(confounded_null(0, 18, 60)[0], missing), np.arange(18.0) ** 2
    tests = fabcv.associate(data, ARMS, covariates=age, method=method, k=k)
    design = np.column_stack([np.ones(18), age, tests["scores"].T, ARMS == "b", ARMS == "c"])
    fits = least_squares(data, design)
    variances, dof = np.array([(fit.scale, fit.df_resid) for fit in fits]).T
    prior_dof, prior = smyths_prior(variances, dof)
    moderated, total = (prior_dof * prior + dof * variances) / (prior_dof + dof), prior_dof + dof
    t = np.array([fit.tvalues[-2:] for fit in fits]).T * np.sqrt(variances / moderated)
    f = [fit.f_test(np.eye(4 + k)[-2:]).fvalue for fit in fits] * variances / moderated
    assert_allclose(tests["effect"][:2].T, [fit.params[-2:] for fit in fits], atol=1e-9)
    assert_allclose(tests["noise_variance"], moderated)
    assert_allclose(tests["statistic"], [*t, f], rtol=1e-6)
    assert_allclose(tests["p_value"][:2], 2 * scipy.stats.t.sf(np.abs(t), total), rtol=1e-6)
    assert_allclose(tests["p_value"][2], scipy.stats.f.sf(f, 2, total), rtol=1e-6)


def test_unmoderated_tests_spend_a_degree_of_freedom_on_each_term_factor_and_gap():
    data = with_missing(confounded_null(1, 18, 60)[0], 0.15)
    tests = fabcv.associate(data, ARMS, method="leapp", k=2)
    dof, (*t, f) = (~np.isnan(data)).sum(axis=0) - 3 - 2, tests["statistic"].values
    assert_allclose(tests["p_value"][:2], 2 * scipy.stats.t.sf(np.abs(t), dof))
    assert_allclose(tests["p_value"][2], scipy.stats.f.sf(f, 2, dof))


@pytest.mark.parametrize(
    ("method", "column", "slope", "scatter"),
    [
        ("sva", "sva_limma_p", 0.015, 0.05),
        ("controls", "cate_controls_p", 0.05, 0.13),
        # Ours rescales its statistics to the null's width, and R's LEAPP does not.
        ("leapp", "leapp_p", 0.12, 0.16),
        ("robust", "cate_p", 0.1, 0.25),
    ],
)
def test_p_values_have_the_size_of_rs(method, column, slope, scatter):
    ours, theirs = z_of(like_r(method)["p_value"]), z_of(IN_R[column])
    assert ours @ theirs / (theirs @ theirs) == pytest.approx(1, abs=slope)
    assert np.std(ours - theirs) < scatter


@pytest.mark.parametrize(
    ("method", "column", "errors"),
    [("controls", "cate_controls_effect", 0.02), ("robust", "cate_effect", 0.2)],
)
def test_effects_are_cates_to_a_fraction_of_a_standard_error(method, column, errors):
    tests = like_r(method)
    assert np.std((tests["effect"] - IN_R[column].values) / tests["standard_error"]) < errors


def test_surrogate_variables_span_those_of_r():
    theirs = pd.read_csv(REFERENCE / "sva_surrogates.csv")
    assert scipy.linalg.subspace_angles(like_r("sva")["scores"].T, theirs).max() < 0.015


def test_few_controls_leave_the_confounding_uncertain_and_the_tests_allow_for_it():
    controls = np.arange(300) < 5
    p = np.concatenate([
        fabcv.associate(*confounded_null(seed), method="controls", controls=controls, k=2)
        ["p_value"].values[0, 5:]
        for seed in range(40)
    ])  # fmt: skip
    assert 0.03 < np.mean(p < 0.05) < 0.075


@pytest.mark.parametrize("method", ["robust", "leapp", "controls"])
def test_null_p_values_are_uniform_with_missing_cells_and_three_groups(method):
    controls, p = np.arange(300) < 100 if method == "controls" else None, []
    for seed in range(8):
        data = with_missing(confounded_null(seed, overlap=0.5)[0], 0.08, seed)
        groups = np.array(list("abacbc") * 5)
        p.append(fabcv.associate(data, groups, method=method, controls=controls, k=2)["p_value"])
    for term in np.concatenate(p, axis=1):
        assert 0.03 < np.mean(term < 0.05) < 0.07
        assert scipy.stats.kstest(term, "uniform")[0] < 0.05


@pytest.mark.parametrize("method", ["robust", "controls"])
def test_standard_errors_hold_every_estimated_part_of_the_adjustment(method):
    """Under 100 variables nothing is rescaled, so the errors follow from the result itself."""
    data, group = confounded_null(2, n_variables=90)
    used = np.arange(90) < (20 if method == "controls" else 90)
    controls = used if method == "controls" else None
    tests = fabcv.associate(data, group, method=method, controls=controls, k=1, noise="paper")
    tests = tests.squeeze("term")
    fits = least_squares(data, np.column_stack([np.ones(30), tests["scores"].T, group]))
    residuals, plain = np.array([f.resid for f in fits]), np.array([f.params[-1] for f in fits])
    # The robust method also takes away what the residuals predict of the second hidden factor.
    weights = np.linalg.lstsq(residuals, plain - tests["effect"].values, rcond=1e-8)[0]
    assert (weights @ weights > 0.01) == (method == "robust")
    variance, loadings = tests["noise_variance"].values, tests["loadings"].values[:, 0]
    from_confounding = loadings**2 / (loadings**2 / variance)[used].sum()
    per_variance = fits[0].normalized_cov_params[-1, -1] + weights @ weights
    assert_allclose(tests["standard_error"] ** 2, (variance + from_confounding) * per_variance)


def test_a_factor_left_out_widens_the_null_and_the_tests_are_rescaled_to_it():
    runs = [fabcv.associate(*confounded_null(seed), method="leapp", k=1) for seed in range(8)]
    assert np.mean([run["p_value"] < 0.05 for run in runs]) < 0.075
