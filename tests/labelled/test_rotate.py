import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import with_missing
from statsmodels.multivariate.factor_rotation import rotate_factors

import fabcv
from fabcv.results.pattern import pattern_of

METHODS = ["varimax", "promax", "oblimin"]
TRUE_CORRELATION = np.array([[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    traits = rng.multivariate_normal(np.zeros(3), TRUE_CORRELATION, 3000)
    pattern = np.kron(np.diag([3, 2.5, 2]), np.ones(8)) * rng.uniform(0.7, 1.3, 24)
    return (traits @ pattern + rng.normal(size=(3000, 24))) * 10 ** rng.uniform(-2, 2, 24)


def independent(method, loadings):
    tight = {"tol": 1e-6, "max_tries": 3000}
    if method == "oblimin":
        return rotate_factors(loadings, "quartimin", **tight)[0]
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    simple = rotate_factors(loadings / lengths, "varimax", **tight)[0] * lengths
    if method == "varimax":
        return simple
    turn = np.linalg.lstsq(simple, simple * np.abs(simple) ** 3, rcond=None)[0]
    return simple @ turn * np.sqrt(np.diag(np.linalg.inv(turn.T @ turn)))


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_statsmodels(data, method):
    fit = fabcv.fit(data, 3)
    ours = pattern_of(fabcv.rotate(fit, method))
    theirs = independent(method, pattern_of(fit))
    theirs = theirs[:, np.abs(ours.T @ theirs).argmax(axis=1)]
    assert_allclose(ours, theirs * np.sign((ours * theirs).sum(axis=0)), atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("missing", [0, 0.05])
def test_the_signal_is_unchanged(data, method, missing):
    data = with_missing(data, missing)
    fit = fabcv.fit(data, 3)
    rotated = fabcv.rotate(fabcv.rotate(fit, "promax"), method)
    xr.testing.assert_allclose(rotated, fabcv.rotate(fit, method), atol=1e-4)
    assert_allclose(fabcv.reconstruct(rotated), fabcv.reconstruct(fit), atol=1e-8)
    assert_allclose(fabcv.transform(rotated, data), rotated["scores"], atol=1e-5)
    scores = rotated["scores"].values
    assert_allclose(rotated["factor_correlation"], scores @ scores.T / 3000, atol=1e-3)
    before, after = (fabcv.summary(one).tables for one in (fit, rotated))
    assert_allclose(after["variables"]["communality"], before["variables"]["communality"])
    assert after["factors"]["explained"].sum() == pytest.approx(
        before["factors"]["explained"].sum()
    )
    assert after["factors"]["explained"].is_monotonic_decreasing


def test_oblimin_recovers_planted_correlations(data):
    rotated = fabcv.rotate(fabcv.fit(data, 3), "oblimin")
    assert_allclose(rotated["factor_correlation"], TRUE_CORRELATION, atol=0.05)
    assert "Factor correlations" in str(fabcv.summary(rotated))
