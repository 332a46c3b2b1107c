"""Each rule against a published example, another implementation, or a worked example."""

import numpy as np
import pytest
import scipy.stats
from dyson_equalizer.dyson_equalizer import DysonEqualizer
from numpy.testing import assert_allclose
from samples import planted, quietly, with_missing
from screenot import adaptiveHardThresholding
from statsmodels.multivariate.pca import PCA
from statsmodels.stats.multivariate import test_cov_spherical as sphericity

import fabcv
from fabcv.numerics.rules import spectra
from fabcv.numerics.rules.table import SELECTORS
from fabcv.numerics.rules.white_noise import _noise_beside, marchenko_pastur_median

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


@pytest.mark.parametrize(
    "data",
    [planted(), planted(60, 15), planted(3, 9, 1), planted(noise=0), planted(k=0) * 1e-90],
    ids=["wide", "tall", "tiny", "exact", "noise"],
)
def test_every_rule_answers_or_says_why_not(data):
    found = quietly(fabcv.compare, data, "all", reps=9)
    assert found["selector"].values.tolist() == list(SELECTORS)
    for name in RULES:
        one = found.sel(selector=name)
        if np.isnan(one["n_factors"]):
            assert one["remark"].item().startswith("does not apply: needs")
        elif name in ("threshold", "pa", "ed"):
            assert quietly(fabcv.fit, data, selector=name, reps=9)["n_factors"] == one["n_factors"]
    assert "Strong factors" in str(fabcv.summary(found))


def test_rules_say_what_they_did_about_missing_values():
    few, many = (
        quietly(fabcv.compare, with_missing(planted(), share), reps=9) for share in (0.005, 0.2)
    )
    assert "complete observations of 150" in few["remark"].sel(selector="pa").item()
    assert "with their variables' means" in many["remark"].sel(selector="pa").item()
    assert many["remark"].sel(selector="bcv") == ""
    fit = fabcv.fit(with_missing(planted(), 0.2), selector="kaiser")
    assert "needs complete data, so it filled" in str(fabcv.summary(fit))
