"""Steps of the noise model and the pattern, each against a known truth."""

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

from fabcv.numerics.confounding.leapp import _without_outliers
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.data.incomplete import row_variance
from fabcv.numerics.linalg.weighted_svd import WeightedSVD
from fabcv.numerics.ordinal.items import answers_in
from fabcv.numerics.ordinal.scores import _pulls
from fabcv.numerics.pattern.model import Model, components
from fabcv.numerics.pattern.reliability import keys_of
from fabcv.numerics.theory.moderation import posterior_variances


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_variance_of_a_row_with_gaps_is_that_of_its_observed_cells(rng):
    values = np.where(rng.random((4, 30)) < 0.3, np.nan, rng.normal(2, 3, (4, 30)))
    seen, centred = ~np.isnan(values), values - np.nanmean(values, axis=1, keepdims=True)
    assert_allclose(row_variance(np.nan_to_num(values), seen, 0), np.nanvar(values, axis=1))
    assert_allclose(row_variance(np.nan_to_num(centred), seen, 1), np.nanvar(values, 1, ddof=1))


def test_a_variance_of_zero_does_not_inform_the_prior(rng):
    variances, dof = rng.lognormal(size=50), np.full(53, 6.0)
    with_zeros = posterior_variances(np.append(variances, [0, 0, 0]), dof)[0]
    assert_allclose(with_zeros[:50], posterior_variances(variances, dof[:50])[0])


def test_leapp_fits_all_but_the_outliers_by_least_squares(rng):
    predictors, noise = rng.normal(size=(400, 2)), np.clip(rng.normal(size=400), -2, 2)
    response = predictors @ [1, -1] + noise + 20 * (np.arange(400) < 30)
    clean = np.linalg.lstsq(predictors[30:], response[30:], rcond=None)[0]
    assert_allclose(_without_outliers(predictors, response), clean, atol=1e-4)


def test_a_scale_has_only_the_items_that_load_on_it_most_and_clearly():
    pattern = np.array([[0.7, 0], [0.7, 0], [0.1, 0], [0.4, 0.6], [0, -0.6]])
    assert keys_of(pattern, has_general=False).tolist() == [[1, 1, 0, 0, 0], [0, 0, 0, 1, -1]]
    assert keys_of(pattern, has_general=True).tolist() == [[1, 1, 0, 1, 0], [0, 0, 0, 1, -1]]


def test_weighted_components_are_those_of_the_weighted_covariance(rng):
    loadings, weights = 3 * rng.normal(size=(9, 2)), rng.lognormal(size=9)
    covariance = loadings @ loadings.T + np.eye(9)
    start = Model(rng.normal(size=(9, 2)), np.ones(9))
    found = components(covariance.__matmul__, np.diag(covariance), start, weights).loadings
    roots = np.sqrt(weights)[:, None]
    values, vectors = np.linalg.eigh(roots * covariance * roots.T)
    expected = vectors[:, -2:] * np.sqrt(values[-2:]) / roots
    assert_allclose(found @ found.T, expected @ expected.T, atol=0.02)


def test_a_basis_is_orthonormal_though_terms_repeat(rng):
    terms = rng.normal(size=(2, 30)) + 1
    basis = basis_of(np.vstack([terms, terms.sum(axis=0)]))
    assert_allclose(basis @ basis.T, np.eye(2), atol=1e-12)
    assert_allclose(terms @ basis.T @ basis, terms)


def test_an_interval_pulls_as_the_truncated_normal_does():
    low, high = np.array([-1.0, 0.5, 6]), np.array([0.3, 2, 7])
    mean, lost = _pulls(low, high)
    assert_allclose(mean, scipy.stats.truncnorm.mean(low, high))
    assert_allclose(1 - lost, scipy.stats.truncnorm.var(low, high), rtol=1e-6)


def test_an_item_keeps_all_its_answers():
    assert answers_in(np.tile(np.arange(10.0), (2, 3))).shape == (2, 10)


@pytest.mark.parametrize("shape", [(9, 30), (300, 9)])
def test_a_weighted_truncation_is_that_of_the_weighted_matrix(rng, shape):
    matrix, scales = rng.normal(size=shape), rng.lognormal(0, 0.2, shape[0])
    found = WeightedSVD(matrix[None]).truncate(scales[None, None], np.array([2]))
    left = np.linalg.svd(matrix * scales[:, None])[0][:, :2]
    assert_allclose(np.abs(found.left[0, 0]), np.abs(left.T), atol=1e-9)
