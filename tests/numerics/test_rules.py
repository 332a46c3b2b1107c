"""Each rule against a published example, another implementation, or a worked example."""

import numpy as np
import pytest
import scipy.stats
from dyson_equalizer.dyson_equalizer import DysonEqualizer
from numpy.testing import assert_allclose
from samples import findings, planted, quietly, warnings_of, with_missing
from screenot import adaptiveHardThresholding
from statsmodels.multivariate.pca import PCA
from statsmodels.stats.multivariate import test_cov_spherical as sphericity

import fabcv
from fabcv.numerics.published.estimators.qmle import maximise_likelihood
from fabcv.numerics.published.estimators.whitening import TRACY_WIDOM_95
from fabcv.numerics.published.rules import spectra
from fabcv.numerics.published.rules.conditional import p_value
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.numerics.published.rules.white_noise import _noise_beside, marchenko_pastur_median

RULES = [name for name in SELECTORS if name != "bcv"]


def rule(name, data, **options):
    return quietly(fabcv.compare, data, [name], **options).isel(selector=0)


def with_covariance(covariance, n_observations):
    """Data of mean 0 with exactly this YᵀY / n."""
    noise = np.random.default_rng(0).normal(size=(n_observations, len(covariance)))
    frame = np.linalg.qr(noise - noise.mean(axis=0))[0]
    return np.sqrt(n_observations) * frame @ np.linalg.cholesky(covariance).T


def on_spectrum(name, eigenvalues, n_observations, **options):
    return rule(
        name, with_covariance(np.diag(eigenvalues), n_observations), center=False, **options
    )


def test_ed_on_a_worked_example():
    # Past position 3 the spectrum is a line of slope −0.1 in (j − 1)^(2/3), so δ = 0.2.
    noise = 2 - 0.1 * np.arange(20) ** (2 / 3)
    for third_eigengap, expected in ((0.21, 3), (0.19, 2)):
        found = on_spectrum("ed", [9, 5, noise[3] + third_eigengap, *noise[3:]], 50)
        assert found["n_factors"] == expected
    assert on_spectrum("ed", [9, 5, 3, *noise[3:]], 50)["threshold"][1] == pytest.approx(0.2)
    assert on_spectrum("ed", noise, 50)["n_factors"] == 0


def test_er_and_gr_on_a_worked_example():
    values = [64, 8, 4, *[1] * 27]
    er, gr = (on_spectrum(name, values, 60) for name in ("er", "gr"))
    assert_allclose(er["curve"], [103 / np.log(30) / 64, 8, 2, 4])
    falls = np.log([103 / 39, 39 / 31, 31 / 27, 27 / 26])
    assert_allclose(gr["curve"][1:], falls[:-1] / falls[1:])
    assert er["n_factors"] == gr["n_factors"] == 1


def test_ne_on_a_worked_example():
    # With one of (5, 1, 1, 1) removed, t = 4 (1 − 1.1) − 0.1 = −0.5, and 50 t² + 4 = 16.5.
    found = on_spectrum("ne", [5, 1, 1, 1], 40)
    assert_allclose(found["curve"], [50 * 2.5**2 + 2, 16.5, 18.5, 20.5])
    assert found["n_factors"] == 1


@pytest.mark.parametrize("number", [0, 1, 2])
def test_information_criteria_against_statsmodels(number):
    data = planted(40, 90, k=3, size=0.4)
    theirs = PCA(data, standardize=False, demean=False, normalize=False).ic[:21, number]
    ours = rule(f"ic{number + 1}", data, center=False)
    assert_allclose(np.diff(ours["curve"]), np.diff(theirs), atol=1e-9)
    assert ours["n_factors"] == theirs.argmin()


@pytest.mark.parametrize("center", [True, False])
def test_kaiser_reads_the_correlation_matrix(center):
    data = planted(15, 60, k=4, size=0.5) + 10
    values = np.linalg.eigvalsh(np.corrcoef(data.T))[::-1]
    found = rule("kaiser", data, center=center)
    assert_allclose(found["curve"][1:], values)
    assert found["n_factors"] == (values > 1).sum()


@pytest.mark.parametrize("name", ["pa", "horn", "signflip"])
def test_parallel_analyses_against_a_plain_simulation(name):
    data, rng = planted(10, 60, size=0.7), np.random.default_rng(1)
    centred = data - data.mean(axis=0)
    draw = {
        "pa": lambda: np.corrcoef([rng.permutation(column) for column in data.T]),
        "horn": lambda: np.corrcoef(rng.normal(size=(10, 60))),
        "signflip": lambda: (y := centred * rng.choice([-1, 1], data.shape)).T @ y / 59,
    }[name]
    expected = np.quantile([np.linalg.eigvalsh(draw())[::-1] for _ in range(1000)], 0.95, axis=0)
    found = rule(name, data, reps=999)
    assert_allclose(found["threshold"][1:], expected, rtol=0.04)
    assert found["n_factors"] == np.argmin(found["curve"].values[1:] > expected) > 0


def test_map_on_harmans_physical_variables():
    """Harman (1967, p. 80), with the averages of O'Connor (2000)."""
    upper = [
        846, 805, 859, 473, 398, 301, 382, 881, 826, 376, 326, 277, 415, 801, 380, 319, 237, 345,
        436, 329, 327, 365, 762, 730, 629, 583, 577, 539,
    ]  # fmt: skip
    correlation = np.zeros((8, 8))
    correlation[np.triu_indices(8, 1)] = np.array(upper) / 1000
    found = rule("map", with_covariance(correlation + correlation.T + np.eye(8), 305))
    assert_allclose(found["curve"][:5], [0.3125, 0.2451, 0.0664, 0.1276, 0.2042], atol=1e-4)
    assert found["n_factors"] == 2


def test_mdl_on_wax_and_kailaths_first_example():
    found = on_spectrum("mdl", [21.2359, 2.1717, 1.4279, 1.0979, 1.0544, 0.9432, 0.7324], 100)
    assert_allclose(found["curve"], [590.4, 67.2, 66.9, 80.7, 95.5, 105.2, 110.5], atol=0.06)
    assert found["n_factors"] == 2


def test_bartlett_against_statsmodels_and_at_its_level():
    data = planted(6, 40, size=0.3)
    assert rule("bartlett", data)["curve"][0] == pytest.approx(
        sphericity(np.cov(data.T), 40).statistic
    )
    rng = np.random.default_rng(0)
    samples = (rng.normal(size=(60, 6)) * [5, 3, 1, 1, 1, 1] for _ in range(150))
    statistics = [rule("bartlett", one)["curve"].values[2] for one in samples]
    assert scipy.stats.kstest(statistics, "chi2", args=(9,)).pvalue > 0.01


def test_kn_solves_its_equations_and_finds_the_detectable_factors():
    # An eigenvalue of 10 + 10 × 0.5 / 9 comes from a population one of 10 over noise of 1.
    values = np.array([10 + 5 / 9, *[1 - 5 / 9 / 50] * 50])
    assert _noise_beside(values, 1, 51, 100) == pytest.approx(1)
    data = fabcv.simulate([50, 3, 2, 0.3], 300, 300, noise_dispersion=0)["data"]
    assert rule("kn", data)["n_factors"] == 3


def tracy_widom_cdf(point):
    """For real data, as a Fredholm determinant by Gauss-Legendre quadrature (Bornemann, 2010)."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    nodes, roots = point + 8 * (nodes + 1), np.sqrt(8 * weights)
    kernel = scipy.special.airy((nodes[:, None] + nodes) / 2)[0] / 2
    return np.linalg.det(np.eye(60) - roots[:, None] * kernel * roots)


@pytest.mark.parametrize("k", [0, 2])
def test_the_conditional_test_is_uniform_past_the_true_rank(k):
    rng, signal = np.random.default_rng(k), np.eye(50, 10) * np.append([40, 25][:k], [0] * (10 - k))
    draws = np.linalg.svd(signal + rng.standard_normal((600, 50, 10)), compute_uv=False)
    assert scipy.stats.kstest([p_value(one, k + 1, 40) for one in draws], "uniform").pvalue > 0.01
    assert not k or np.median([p_value(one, k, 40) for one in draws[:20]]) < 1e-6


def test_the_tracy_widom_quantiles_are_at_their_levels():
    values = np.array([9.0, *np.linspace(1.2, 0.8, 29)])
    found = on_spectrum("kn", values, 200)
    largest = float(found["threshold"][1]) * 200 / _noise_beside(values, 1, 30, 200)
    rows, columns = np.sqrt(29 - 0.5), np.sqrt(200 - 0.5)
    width = (rows + columns) * (1 / rows + 1 / columns) ** (1 / 3)
    assert (largest - (rows + columns) ** 2) / width == pytest.approx(2.93, abs=0.005)
    assert tracy_widom_cdf(TRACY_WIDOM_95) == pytest.approx(0.95, abs=1e-4)


def test_gd_against_its_published_coefficients():
    assert marchenko_pastur_median(1) == pytest.approx(0.6528, abs=1e-4)
    for n_observations, coefficient in ((40, 2.858), (80, 2.171), (400, 1.609)):
        found = on_spectrum("gd", np.linspace(3, 1, 39), n_observations)
        aspect = 39 / n_observations
        approximation = 0.56 * aspect**3 - 0.95 * aspect**2 + 1.82 * aspect + 1.43
        assert np.sqrt(found["threshold"][1] / 2) == pytest.approx(approximation, abs=0.02)
        assert np.sqrt(found["threshold"][1] / 2) == pytest.approx(coefficient, abs=0.05)


def test_dpa_finds_the_edge_of_noise():
    assert on_spectrum("dpa", np.full(20, 3.0), 80)["threshold"][1] == pytest.approx(3 * 1.5**2)
    noise = np.random.default_rng(0).normal(size=(900, 300)) * np.linspace(0.5, 2, 300)
    found = rule("dpa", noise)
    assert found["threshold"][1] == pytest.approx(float(found["curve"][1]), rel=0.04)


@pytest.mark.parametrize("shape", [(60, 200), (200, 60), (80, 80)])
@pytest.mark.parametrize("scenario", [1, 4])
def test_screenot_and_dyson_against_their_packages(shape, scenario):
    y = fabcv.simulate(scenario, *shape)["data"].values
    _, level, rank = adaptiveHardThresholding(y, 12)
    ours = rule("screenot", y.T, center=False, k_max=12)
    assert ours["threshold"][1] * np.sqrt(shape[1]) == pytest.approx(level, rel=1e-5)
    assert ours["n_factors"] == rank
    theirs, ours = DysonEqualizer(y).compute(), rule("dyson", y.T, center=False)
    assert_allclose(ours["curve"][1:10], theirs.S_hat[:9], rtol=1e-8)
    assert ours["n_factors"] == theirs.r_hat


def test_rules_on_one_spectrum_share_one_decomposition(monkeypatch):
    calls, real = [], spectra.accurate_eigenvalues
    monkeypatch.setattr(spectra, "accurate_eigenvalues", lambda *a: calls.append(1) or real(*a))
    quietly(fabcv.compare, planted(), ["ed", "er", "ic1", "ne", "gd", "kn", "pa", "kaiser"], reps=3)
    assert len(calls) == 2


def white(n_variables, n_observations, strengths):
    """Equal noise and equal factors, on which every rule's assumptions hold."""
    simulated = fabcv.simulate(strengths, n_variables, n_observations, noise_dispersion=0, seed=1)
    return simulated["data"].values.T


NEED_MORE_OBSERVATIONS = {"mdl", "bartlett"}


@pytest.mark.parametrize(
    ("data", "rank", "refusing", "other_ranks"),
    [
        (white(60, 400, [90] * 3), 3, set(), {}),
        (
            white(150, 60, [300] * 3),
            3,
            NEED_MORE_OBSERVATIONS,
            {"ne": 5, "ne_real": 5},
        ),  # NE overshoots when N > n
        (white(60, 400, []) * 1e-90, 0, set(), {}),
        (planted(noise=0), 2, {"dyson", *NEED_MORE_OBSERVATIONS}, {"map": 0, "dpa": 1}),
        (
            white(3, 40, [200]),
            1,
            {"ed", "er", "gr", "screenot", "abc"},
            {"map": 0, "ic1": 2, "ic2": 2, "ic3": 2},
        ),
    ],
    ids=["wide", "tall", "noise", "exact", "tiny"],
)
def test_every_rule_answers_or_says_why_not(data, rank, refusing, other_ranks):
    found = quietly(fabcv.compare, data, "all", reps=39)
    assert found["selector"].values.tolist() == list(SELECTORS)
    ranks, remarks = found["n_factors"].to_series(), found["remark"].to_series()
    assert set(ranks.index[ranks.isna()]) == refusing
    assert all(remarks[name].startswith("does not apply: needs") for name in refusing)
    values = np.linalg.eigvalsh(np.corrcoef((data / data.std()).T))[::-1][: len(data) - 1]
    lines = [
        np.polyfit([1, len(values) - 1 - at], values[[at + 1, -1]], 1)[1]
        for at in range(len(values) - 2)
    ]
    on_scree = [*(values[:-2] > np.maximum(lines, 1)), False].index(False)
    by_eye = {"kaiser": (values > 1).sum(), "oc": on_scree}
    expected = dict.fromkeys(ranks.dropna().index, rank) | other_ranks | by_eye
    assert ranks.dropna().to_dict() == expected
    for name, chosen in ranks.dropna().items():
        assert quietly(fabcv.fit, data, selector=name, reps=39)["n_factors"] == chosen
    assert "Strong factors" in str(fabcv.summary(found))


def test_rules_say_what_they_did_about_missing_values():
    few, many = (
        quietly(fabcv.compare, with_missing(planted(), share), reps=9) for share in (0.005, 0.2)
    )
    assert "complete observations of 150" in few["remark"].sel(selector="pa").item()
    assert "with their variables' means" in many["remark"].sel(selector="pa").item()
    assert many["remark"].sel(selector="bcv") == ""
    fit = fabcv.fit(with_missing(planted(), 0.2), selector="kaiser")
    assert findings(fit, "notes")["rule_on_incomplete_data"]["name"] == "kaiser"


@pytest.mark.parametrize("name", ["er", "gr"])
def test_er_and_gr_say_when_their_cap_hides_factors(name):
    assert "no more than a tenth" in rule(name, white(20, 300, [60] * 4))["remark"].item()
    assert "limit_rule" in warnings_of(white(20, 300, [60] * 4), selector=name)
    assert not rule(name, white(20, 300, [60] * 2))["remark"].item()


def test_the_advice_at_a_limit_fits_its_cause():
    assert "limit_k_max" in warnings_of(planted(k=5), selector="ed", k_max=5)
    assert "limit_shape" in warnings_of(planted(8, k=3), selector="ed")
    assert "limit_shape" in warnings_of(planted(8, k=3), selector="ed", k_max=3)
    assert "3 is the largest rank" in rule("bcv", planted(k=5), k_max=3, reps=24)["remark"].item()


def test_too_few_null_draws_are_warned_of():
    assert warnings_of(planted(), selector="pa", reps=3)["few_null_draws"]["level"] == 0.25
    assert "few_null_draws" not in warnings_of(planted(), selector="pa", reps=19)


@pytest.mark.parametrize("missing", [0, 0.05])
def test_qmle_says_when_it_stops_short(monkeypatch, missing):
    data = with_missing(planted(size=0.5), missing)
    assert "qmle_not_converged" not in warnings_of(data, k=2, estimator="qmle")
    monkeypatch.setitem(maximise_likelihood.__kwdefaults__, "most_iterations", 2)
    monkeypatch.setattr("fabcv.numerics.published.estimators.qmle.MOST_ITERATIONS", 2)
    assert "qmle_not_converged" in warnings_of(data, k=2, estimator="qmle")


@pytest.mark.parametrize("how", [{}, {"steps": 1}, {"estimator": "svd"}, {"estimator": "qmle"}])
def test_threshold_measures_the_fit_that_was_asked_for(how):
    data = fabcv.simulate(2, 30, 90, noise_dispersion=10)["data"].values.T
    target = fabcv.reconstruct(quietly(fabcv.fit, data, estimator="shrink", center=False))
    fitted = fabcv.reconstruct(quietly(fabcv.fit, data, 3, center=False, **how))
    found = rule("threshold", data, center=False, **how)["curve"][3]
    assert found == pytest.approx(float(((fitted - target) ** 2).mean()), rel=1e-4)


def test_the_weight_for_real_data_halves_nes_misfit():
    assert_allclose(
        on_spectrum("ne_real", [5, 1, 1, 1], 40)["curve"], [25 * 2.5**2 + 2, 10.25, 12.25, 14.25]
    )


def test_optimal_coordinates_on_a_worked_example():
    # The line through 1.1 and the last value reaches only 1.35 at 1.2, but that through 1.2 is
    # under 2.3: one factor, where Kaiser's rule keeps three.
    values = np.array([2.3, 1.2, 1.1, 0.6, 0.45, 0.35])
    correlation = scipy.stats.random_correlation.rvs(values, random_state=0, tol=1e-10)
    found = rule("oc", with_covariance(correlation, 50))
    assert_allclose(found["threshold"][1:], [1.2 + 0.85 / 4, 1.35, 1, 1])
    assert found["n_factors"] == 1


def test_the_tuned_criterion_finds_what_ic1_misses():
    """Their Table 1: five factors under five times their variance in noise. IC1* finds them."""
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        data = rng.normal(size=(200, 5)) @ rng.normal(size=(5, 200)) + 5 * rng.normal(
            size=(200, 200)
        )
        found.append(
            fabcv.compare(data, ["abc", "ic1"], k_max=10, center=False)["n_factors"].values
        )
    tuned, plain = np.transpose(found)
    assert (tuned == 5).sum() >= 7
    assert (plain < 5).all()
    curves = (
        rule(name, data, k_max=10, center=False)["curve"].diff("k") for name in ("abc", "ic1")
    )
    assert np.ptp(np.subtract(*curves).values) < 1e-12  # IC1, but for the size of its penalty


@pytest.mark.parametrize("shape", [(30, 80), (80, 30)])
def test_optshrink_against_its_matrix_formula(shape):
    data = planted(*shape, size=0.5)
    left, sizes, right = np.linalg.svd(data, full_matrices=False)
    rest = np.zeros(np.subtract(data.shape, 2))
    np.fill_diagonal(rest, sizes[2:])

    def transform(z):
        grams = (rest @ rest.T, rest.T @ rest)
        return np.prod(
            [np.trace(z * np.linalg.inv(z**2 * np.eye(len(g)) - g)) / len(g) for g in grams]
        )

    weights = [
        -4e-5 * transform(z) / (transform(z + 1e-5) - transform(z - 1e-5)) for z in sizes[:2]
    ]
    fit = fabcv.fit(data, 2, estimator="optshrink", center=False)
    assert_allclose(fabcv.reconstruct(fit), left[:, :2] * weights @ right[:2], atol=1e-6)
    gaps = fabcv.fit(with_missing(data, 0.02), 2, estimator="optshrink", center=False)
    assert_allclose(gaps["shrinkage"], fit["shrinkage"], atol=0.03)


def test_the_comparison_groups_the_rules_and_sets_apart_those_that_are_misled():
    even, uneven = (
        fabcv.summary(quietly(fabcv.compare, white(40, 200, [90, 60]) * scales, "all"))
        for scales in (1, np.geomspace(1, 4, 40))
    )
    assert "set_apart" not in even.tables
    assert set(uneven.tables["set_apart"].index) == {
        "ne",
        "ne_real",
        "mdl",
        "bartlett",
        "kn",
        "gd",
        "csv",
    }
    assert len(uneven.tables["selectors"]) == len(SELECTORS)
    assert str(uneven).endswith("Keep 2 (bcv) to recover the signal, or 2 (pa) to look for traits.")
