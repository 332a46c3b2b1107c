import literal
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import fabcv
from fabcv import study
from fabcv.numerics.published.estimators.qmle import qmle
from fabcv.study.measure import Case
from fabcv.study.truth import Truth


def test_strengths_are_the_appendixs():
    # At γ = 1 the thresholds are 1 and 3.
    strength = fabcv.simulate(4, 50, 50)["strength"]
    assert_allclose(strength, [175, 125, 75, 4.5, 2.5, 2, 1.5, 0.5])
    assert strength["category"].values.tolist() == study.categorize(strength, 50, 50).tolist()
    assert study.estimation_threshold(400, 100) == pytest.approx(2.5 + 18.25**0.5)
    assert [sum(counts.values()) for counts in study.SCENARIOS.values()] == [8] * 6


def test_the_whitened_signal_has_those_strengths_in_unit_noise():
    simulated = fabcv.simulate([2, 30, 7], 3000, 40, noise_dispersion=10)
    sigma = np.sqrt(simulated["noise_variance"])
    sizes = np.linalg.svd(simulated["signal"] / sigma, compute_uv=False)
    assert_allclose(sizes[:4] ** 2 / 40, [30, 7, 2, 0], atol=1e-9)
    assert ((simulated["data"] - simulated["signal"]) / sigma).std() == pytest.approx(1, abs=0.01)
    law = scipy.stats.invgamma(2.1, scale=1.1)
    assert (law.mean(), law.var()) == pytest.approx((1, 10))
    assert scipy.stats.kstest(sigma**2, law.cdf).pvalue > 0.01
    # With a uniform U, the signal would grow with the noise.
    assert (
        abs(scipy.stats.spearmanr(sigma, (simulated["signal"] ** 2).sum("observation"))[0]) < 0.06
    )


def test_own_counts_and_no_factors():
    assert_allclose(fabcv.simulate({"useful": 2}, 9, 9)["strength"], [7.5, 4.5])
    assert not fabcv.simulate({}, 9, 9, noise_dispersion=0)["signal"].any()


@pytest.mark.parametrize("scenario", [0, 7, "2", {"usefull": 1}, {"strong": 30}, [-1.0], 2.5])
def test_bad_scenarios(scenario):
    with pytest.raises(fabcv.InputError):
        fabcv.simulate(scenario, 20, 20)


@pytest.mark.parametrize("size", [(20, 100), (100, 20), (50, 50)])
def test_true_errors_against_the_equations(size):
    sample = Case(3, *size, 1, 0, 0).sample()
    truth, y, sigma = Truth(sample, 10), sample.data, np.sqrt(sample.noise_variance)[:, None]

    def errors(estimate):
        return [((estimate(k) - sample.signal) ** 2).sum() for k in range(11)]

    assert_allclose(truth.esa_by_rank, errors(lambda k: literal.esa(y, k)[0]), rtol=1e-4)
    assert_allclose(truth.svd_by_rank(), errors(lambda k: literal.truncated_svd(y, k)))
    knowing = errors(lambda k: sigma * literal.truncated_svd(y / sigma, k))
    assert_allclose(truth.svd_by_rank(sample.noise_variance), knowing)
    by_steps = truth.at_best_rank(truth.esa_by_steps)
    for steps in (1, 5):
        assert by_steps[steps - 1] == pytest.approx(
            min(errors(lambda k, m=steps: literal.esa(y, k, m)[0])), rel=1e-4
        )
    assert_allclose(by_steps, truth.esa_by_steps(np.arange(1, 11)).min(axis=0), rtol=1e-4)
    found = qmle(truth.prepared, 4)
    assert truth.qmle(np.array([4])) == pytest.approx(
        truth.error(found.left, found.values, found.scales), rel=0.02
    )
