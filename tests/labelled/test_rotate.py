from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from questionnaires import matching, truth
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


FOLDER = Path(__file__).parents[1] / "data" / "ordinal"
ANSWERS = pd.read_csv(FOLDER / "data.csv")
ZEROS = pd.DataFrame(np.where(truth()[0], np.nan, 0), ANSWERS.columns)


def searched(fit, method, **options):
    return fabcv.rotate(fit, method, target=ZEROS if method == "target" else None, **options)


@pytest.mark.parametrize("method", ["geomin", "bifactor", "target"])
def test_agrees_with_gparotation(method):
    theirs = pd.read_csv(FOLDER / "rotations.csv", index_col=[0, 1]).loc[method].to_numpy()
    fit = fabcv.fit(ANSWERS, 3)
    rotated = searched(fit, method)
    turn = matching(rotated["pattern"], theirs)
    assert_allclose(rotated["pattern"].values @ turn, theirs, atol=1e-4)
    assert method == "geomin" or abs(turn[0, 0]) == 1
    assert_allclose(fabcv.reconstruct(rotated), fabcv.reconstruct(fit), atol=1e-8)


def test_several_starts_find_a_general_factor_that_varimax_alone_misses():
    pattern = np.c_[np.linspace(0.3, 0.6, 16), truth(4, 4, 0.65)[0]]
    fit = fabcv.fit(fabcv.from_covariance(_correlation(pattern), 500), 5)
    found = fabcv.rotate(fit, "bifactor")["pattern"].values
    assert_allclose(found @ matching(found, pattern), pattern, atol=1e-4)
    assert_allclose(found[:, 0], pattern[:, 0], atol=1e-4)


def _correlation(pattern):
    return pattern @ pattern.T + np.diag(1 - (pattern**2).sum(axis=1))


def test_a_target_sets_the_order_and_signs_and_is_matched_by_label(tmp_path):
    fit = fabcv.fit(ANSWERS, 3)
    wanted = -fabcv.rotate(fit, "oblimin")["pattern"].isel(factor=[2, 0, 1])
    for target in (wanted.T, wanted.to_pandas().iloc[::-1], wanted.values.tolist()):
        rotated = fabcv.rotate(fit, "target", target=target)
        assert_allclose(rotated["pattern"], wanted, atol=1e-5)
    fabcv.save(rotated, tmp_path / "fit.nc")
    assert_allclose(fabcv.load(tmp_path / "fit.nc")["rotation_target"], wanted)
    assert "rotation_target" not in fabcv.rotate(rotated, "geomin")


@pytest.mark.parametrize(
    ("method", "target", "message"),
    [
        ("target", None, "go together"),
        ("geomin", ZEROS, "go together"),
        ("target", ZEROS.iloc[:, :2], r"shape is \(12, 2\)"),
        ("target", ZEROS.drop("q3"), "no row for 'q3'"),
        ("target", pd.concat([ZEROS, ZEROS]), "repeat a label"),
        ("target", ZEROS.astype(object).fillna("free"), "table of numbers"),
        ("target", ZEROS.fillna(np.inf), "infinite"),
        ("target", ZEROS * [1, np.nan, 1], "Column 2"),
        ("target", ZEROS[[0, 0, 1]], "two equal columns"),
    ],
)
def test_a_bad_target_is_refused(method, target, message):
    with pytest.raises(fabcv.InputError, match=message):
        fabcv.rotate(fabcv.fit(ANSWERS, 3), method, target=target)


def test_bifactor_needs_two_group_factors():
    with pytest.raises(fabcv.InputError, match="3 factors or more"):
        fabcv.rotate(fabcv.fit(ANSWERS, 2), "bifactor")
