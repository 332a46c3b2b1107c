from pathlib import Path

import literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import planted, quietly
from sklearn.decomposition import FactorAnalysis

import fabcv

REFERENCE = Path(__file__).parents[1] / "data" / "esabcv"


def signal(data, k, **options):
    return fabcv.reconstruct(quietly(fabcv.fit, data, k, **options)).values


@pytest.mark.parametrize("name", ["few_variables", "many_variables"])
def test_equals_the_authors_package(name):
    fit = fabcv.fit(pd.read_csv(REFERENCE / f"{name}_data.csv"), 3, center=False)
    expected = pd.read_csv(REFERENCE / f"{name}_noise_variance_k3.csv")["noise_variance"]
    assert_allclose(fit["noise_variance"], expected, rtol=1e-9)
    expected = pd.read_csv(REFERENCE / f"{name}_signal_k3.csv")
    assert_allclose(fabcv.reconstruct(fit), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", [(12, 300), (60, 70), (70, 60), (700, 30), (460, 470)])
@pytest.mark.parametrize("size", [1, 1e6])
def test_equals_the_equations_on_every_path(shape, size):
    data = planted(*shape, k=2, size=size)
    expected, variance = literal.esa(data.T, 3)
    fit = fabcv.fit(data, 3, center=False)
    assert_allclose(fabcv.reconstruct(fit), expected.T, rtol=0, atol=1e-5)
    assert_allclose(fit["noise_variance"], variance, rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize("steps", [1, 2, 6])
def test_any_number_of_steps(steps):
    data = planted(40, 60)
    assert_allclose(signal(data, 2, steps=steps, center=False), literal.esa(data.T, 2, steps)[0].T)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("estimator", ["esa", "pca", "qmle"])
def test_follows_a_rescaling_of_any_variable(seed, estimator):
    rng = np.random.default_rng(seed)
    data = planted(*rng.integers(8, 60, 2), seed=seed)
    units = 10 ** rng.uniform(-8, 8, data.shape[1])
    plain, scaled = (quietly(fabcv.fit, d, 2, estimator=estimator) for d in (data, data * units))
    assert_allclose(scaled["loadings"] / units[:, None], plain["loadings"], atol=1e-7)
    assert_allclose(scaled["noise_variance"] / units**2, plain["noise_variance"], rtol=1e-6)
    assert_allclose(scaled["scores"], plain["scores"], atol=1e-7)


def test_svd_and_pca_are_truncated_svds():
    data = planted()
    centred, spread = data - data.mean(axis=0), data.std(axis=0)
    expected = literal.truncated_svd(centred, 3)
    assert_allclose(signal(data, 3, estimator="svd") - data.mean(axis=0), expected, atol=1e-9)
    expected = literal.truncated_svd(centred / spread, 3) * spread
    assert_allclose(signal(data, 3, estimator="pca") - data.mean(axis=0), expected, atol=1e-9)


@pytest.mark.parametrize("shape", [(15, 400), (80, 50)])
def test_qmle_reaches_the_likelihood_of_scikit_learn(shape):
    data = planted(*shape, k=3, size=1)
    theirs = FactorAnalysis(3, tol=1e-8, svd_method="lapack", max_iter=5000).fit(data)
    best = theirs.score(data)
    fit = fabcv.fit(data - data.mean(axis=0), 3, estimator="qmle", center=False)
    assert_allclose(fit["noise_variance"], theirs.noise_variance_, rtol=5e-3)
    # Our loadings go with least-squares scores, which carry one unit of weighted noise each.
    sigma = np.sqrt(fit["noise_variance"].values)
    left, sizes, _ = np.linalg.svd(fit["loadings"].values / sigma[:, None], full_matrices=False)
    theirs.components_ = (left * np.sqrt(sizes**2 - 1)).T * sigma
    theirs.noise_variance_ = sigma**2
    assert theirs.score(data) == pytest.approx(best, abs=1e-4)


def test_many_steps_collapse_without_breaking():
    data = fabcv.simulate(1, 20, 100)["data"]
    with pytest.warns(fabcv.FitWarning, match="collapsed toward 0"):
        fit = fabcv.fit(data, 6, steps=50)
    assert np.isfinite(fabcv.reconstruct(fit)).all()
