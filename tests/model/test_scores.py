"""Scores of observations that have gaps, or are stored sparse."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from samples import with_missing

from fabcv.numerics.data import submatrix
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.model import gaps, scores
from fabcv.numerics.model.autocorrelation import Autocorrelation
from fabcv.numerics.model.constants import PRIOR_CELLS
from fabcv.numerics.model.noise_prior import NoisePrior

TERMS = np.ones((1, 40))


def model(size=30):
    """Values (variable, observation), and the scoring that is true of them."""
    rng = np.random.default_rng(0)
    loadings, effects = rng.normal(size=(size, 2)), rng.normal(0, 0.3, (size, 1))
    weights = rng.uniform(0.5, 2, size)
    noise = rng.normal(size=(size, 40)) * np.sqrt(1.5 / weights[:, None])
    scoring = scores.Scoring(effects, loadings, weights, NoisePrior(50, 1.5, 1e-5, 0.04))
    return effects + loadings @ rng.normal(size=(2, 40)) + noise, scoring


def measured(values, scoring, *, sparse=False):
    source = submatrix.Submatrix.whole(values)
    if sparse:
        source = SparseSubmatrix.whole(SparseArray(scipy.sparse.csc_array(values)))
    return scores.measure(source, TERMS, scoring)


def test_an_observation_with_gaps_gets_the_posterior_mean_of_its_scores():
    values, scoring = model()
    values, (axes, sizes, _) = with_missing(values, 0.3), scores._axes(scoring)
    values[:, 0], values[1:, 1], values[0, 1] = np.nan, np.nan, 2
    scoring = replace(scoring, huber=np.inf, dof_share=0.5)
    found = measured(values, scoring)
    seen, white = ~np.isnan(values), (values - scoring.effects) * np.sqrt(scoring.weights)[:, None]
    assert np.isnan(found.coordinates[:, 0]).all()
    assert_allclose(found.dof, 0.5 * np.maximum(seen.sum(axis=0) - 2, 0))
    ridge = 1.5 / sizes**2
    for column in range(1, 40):
        some, cells = axes[seen[:, column]], white[seen[:, column], column]
        normal, missing = some.T @ some, 1 - len(some) / 30
        plain = np.linalg.solve(normal + np.diag(missing * ridge), some.T @ cells)
        expected = np.linalg.solve(normal + np.diag(ridge), normal @ plain)
        assert_allclose(found.coordinates[:, column] / (1 + ridge), expected, atol=1e-9)
        squares = ((cells - some @ plain) ** 2).sum() / max(found.dof[column], 1)
        assert found.squares[column] == pytest.approx(squares)


@pytest.mark.parametrize("robust", [False, True])
def test_sparse_storage_gives_the_same_scores(robust):
    values, scoring = model(200)
    rng = np.random.default_rng(1)
    values = rng.normal(0, 2, values.shape) * (rng.random(values.shape) < 0.3)
    values[[3, 50, 70], [5, 5, 9]] = 7, -7, 7  # past the limit, but not so far as to be left out
    scoring = replace(scoring, huber=3) if robust else replace(scoring, prior=None, dof_share=0.8)
    dense, sparse = (measured(values, scoring, sparse=one) for one in (False, True))
    assert_allclose(sparse.coordinates, dense.coordinates, atol=0.01 if robust else 1e-5)
    assert_allclose(sparse.squares, dense.squares, rtol=0.01 if robust else 1e-5)
    assert_allclose(sparse.dof, dense.dof)
    if not robust:
        assert_allclose(sparse.variance, dense.variance, rtol=1e-5)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_gross_outlier_in_a_variable_of_great_weight_counts_as_missing(missing):
    values, scoring = model()
    values = with_missing(values, missing)
    heavy = np.argmax((scoring.loadings**2).sum(axis=1) * scoring.weights)
    values[heavy, 3] = np.nan
    expected = measured(values, scoring := replace(scoring, shrinks_gaps=False))
    values[heavy, 3] = 1e4
    found = measured(values, scoring)
    assert_allclose(found.coordinates, expected.coordinates, atol=1e-9)
    assert_allclose([found.squares, found.dof], [expected.squares, expected.dof], atol=1e-9)


def test_in_a_series_a_missing_cell_is_first_imputed_from_its_neighbours():
    rng, (_, scoring) = np.random.default_rng(0), model(10)
    values = 0.3 * rng.normal(size=(10, 40)).cumsum(axis=1) + 5 * rng.normal(size=(10, 1))
    gappy, scoring = with_missing(values, 0.1), replace(scoring, prior=None)
    gappy[:, 7] = np.nan
    whole = measured(values, scoring).coordinates
    alone, bridged = (measured(gappy, replace(scoring, bridged=one)).coordinates for one in (0, 1))
    assert np.isnan(bridged[:, 7]).all()
    assert np.nanstd(bridged - whole) < 0.2 * np.nanstd(alone - whole)


def test_reweighting_alternates_least_squares_and_the_residual_variances():
    values, scoring = model()
    weights, centred, loadings = scoring.weights, values - scoring.effects, scoring.loadings
    for _ in range(2):
        fitted = loadings @ np.linalg.solve(loadings.T * weights @ loadings, loadings.T * weights)
        weights = 39 * (1 - np.diag(fitted)) / ((centred - fitted @ centred) ** 2).sum(axis=1)
    source = submatrix.Submatrix.whole(values)
    found = scores.reweighted(source, TERMS, replace(scoring, prior=None), 2)
    assert_allclose(found.weights, weights)


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_strengths_and_their_growth_with_the_noise_are_found(power):
    rng = np.random.default_rng(0)
    noise = rng.lognormal(0, 1, 4000)
    coordinates = rng.normal(size=(2, 4000)) * np.sqrt(np.outer([20, 4], noise**power) + noise)
    found = scores.likeliest_strengths(coordinates, noise)
    assert found[0] == power
    assert_allclose(found[1], [20, 4], rtol=0.1)


def test_a_factor_of_noise_alone_keeps_half_of_its_scores():
    assert scores.likeliest_strengths(np.ones((1, 5)), np.full(5, 1.0))[1] == pytest.approx(1)


def test_wide_data_in_many_tiles_is_scored_from_all_its_variables_at_once(monkeypatch):
    values, scoring = model(200)
    whole = measured(values, scoring)
    monkeypatch.setattr(submatrix, "_TILE_CELLS", 1)
    assert_allclose(measured(values, scoring).coordinates, whole.coordinates)


def test_a_misfit_is_a_variables_noise_over_what_its_weight_supposes():
    values, scoring = model()
    scoring = replace(scoring, prior=None)
    source = submatrix.Submatrix.whole(values)
    expected = scoring.weights / scores.reweighted(source, TERMS, scoring, 1).weights
    assert_allclose(scores.misfits(source, TERMS, scoring), expected / np.median(expected))


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_a_variable_with_gaps_goes_its_share_of_the_way_to_its_regression(correlation):
    (values, scoring), rng = model(8), np.random.default_rng(1)
    values, scoring = with_missing(values, 0.3), replace(scoring, weights=scoring.weights / 99)
    factors, variances = rng.normal(size=(2, 40)), np.full(40, 2.0)
    filters = Autocorrelation(np.array([[0], [1]]), 2 * np.array([1, -correlation]))
    source, shares = submatrix.Submatrix.whole(values), np.linspace(0, 1, 8)
    counts = (~np.isnan(values)).sum(axis=1)
    found = gaps.refitted(source, TERMS, factors, scoring, shares, counts, variances, filters)
    regressors, before = np.vstack([TERMS, factors]), np.hstack([scoring.effects, scoring.loadings])
    ridge = np.diag([0, *8 / (scoring.weights @ scoring.loadings**2)])
    covariance = 2 * scipy.linalg.toeplitz(correlation ** np.arange(40))
    for at, seen in enumerate(~np.isnan(values)):
        weighted = regressors[:, seen] @ np.linalg.inv(covariance[seen][:, seen])
        best = np.linalg.solve(
            weighted @ regressors[:, seen].T + ridge, weighted @ values[at, seen]
        )
        best[0] = np.mean(values[at, seen] - best[1:] @ factors[:, seen])
        expected = before[at] + shares[at] * (best - before[at])
        assert_allclose([*found.effects[at], *found.loadings[at]], expected)
    misfits = scores.misfits(
        source, TERMS, replace(found, weights=scoring.weights, prior=scoring.prior)
    )
    kept = (misfits * (counts - 1) + PRIOR_CELLS) / (counts - 3 + PRIOR_CELLS)
    assert_allclose(found.weights, scoring.weights / np.minimum(kept, 1) ** shares)


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_outlier_moves_the_loadings_of_a_variable_with_gaps_only_so_far(sign):
    (values, scoring), found = model(8), []
    factors = np.random.default_rng(1).normal(size=(2, 40))
    for far in (50, 5000):
        values[3, 5], source = sign * far, submatrix.Submatrix.whole(values)
        rest = scoring, np.ones(8), np.full(8, 40), np.ones(40), Autocorrelation()
        found.append(gaps.refitted(source, TERMS, factors, *rest).loadings)
    assert_allclose(*found)
