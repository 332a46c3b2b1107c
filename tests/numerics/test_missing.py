import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import limit, planted, quietly, rank, with_missing

import fabcv
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.incomplete import prepare_incomplete, rotated
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.masked import regress
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.incomplete import IncompleteScorer
from fabcv.numerics.published.bcv.partitions import Partitioner, held_in_shape
from fabcv.numerics.seeds import Stream, generator

OPTIONS = {"reps": 3, "k_max": 4}


@pytest.mark.skipif(not kernel.library(), reason="the kernel was not built")
def test_a_seed_draws_the_same_cells_with_either_solver(monkeypatch):
    y = with_missing(planted(60, 90), 0.1)
    compiled = fabcv.bcv(y, **OPTIONS)["bcv_error"]
    monkeypatch.setattr(kernel, "library", lambda: None)
    assert_allclose(fabcv.bcv(y, **OPTIONS)["bcv_error"], compiled, rtol=1e-5)


def test_with_nothing_missing_it_is_the_papers_bcv():
    y = planted(30, 50).T
    prepared = prepare_incomplete(Submatrix.whole(y), Design.of(50, center=False), scale=False)[0]
    ours, plain = (
        IncompleteScorer(prepared, 3, held_in_shape(30, 50)),
        CompleteScorer(CompleteMatrix.raw(y), 3),
    )
    partitions = Partitioner(y.shape, plain.held_in, np.random.default_rng(0)).draw(3)
    ranks = np.arange(6)
    assert_allclose(ours.score(partitions, ranks)[0], plain.score(partitions, ranks)[0], rtol=1e-7)


@pytest.mark.parametrize(("rows", "share"), [(40, 0.02), (40, 0.4), (5, 0.4)])
def test_each_way_of_regressing_is_ridge_regression(rows, share):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(2, 30, 8)))[0].swapaxes(1, 2)
    observed, ridge = rng.random((2, rows, 30)) > share, rng.random((2, 8))
    values = rng.normal(size=observed.shape) * observed
    found = regress(values, observed, basis, ridge)
    for block, row in np.ndindex(2, rows):
        terms, seen = basis[block], observed[block, row]
        normal = (terms * seen) @ terms.T + np.diag(ridge[block]) * (1 - seen.mean())
        assert_allclose(normal @ found[block, row], terms @ values[block, row], atol=1e-11)


def assert_no_leak(data, direction, variable, cells, **options):
    """A squared error (y − ŷ)² has second difference 2 in y exactly when ŷ ignores y."""
    step = 50.0
    errors = [
        fabcv.bcv(data + sign * step * direction, **OPTIONS, **options)["bcv_error_by_variable"][0]
        for sign in (-1, 0, 1)
    ]
    second = (errors[0] - 2 * errors[1] + errors[2]).values
    assert_allclose(second[:, variable], 2 * step**2 / cells, rtol=1e-8)
    others = np.arange(data.shape[1]) != variable
    assert_allclose(errors[2][:, others], errors[1][:, others], rtol=1e-7)


def held_out(found, shape):
    return (
        np.setdiff1d(np.arange(shape[1]), found["held_in_variables"][0]),
        np.setdiff1d(np.arange(shape[0]), found["held_in_observations"][0]),
    )


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning")
@pytest.mark.parametrize("covariates", [None, np.arange(60.0) % 7])
def test_no_held_out_value_reaches_its_own_prediction(covariates):
    data = with_missing(planted(20, 60), 0.2)
    options = {"mix": False, "covariates": covariates}
    variables, observations = held_out(fabcv.bcv(data, **OPTIONS, **options), data.shape)
    seen = observations[~np.isnan(data[observations, variables[0]])]
    direction = np.zeros_like(data)
    direction[seen[0], variables[0]] = 1
    assert_no_leak(data, direction, variables[0], len(seen), **options)


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning")
def test_the_random_rotation_leaks_nothing_either():
    data = planted(20, 60)
    data[:25, :11] = data[45:, 12:17] = data[30, 7] = np.nan  # too many to fill
    variables, observations = held_out(fabcv.bcv(data, **OPTIONS), data.shape)
    # Rotating the identity as a design shows which direction in the data each rotated cell is.
    prepared = prepare_incomplete(
        Submatrix.whole(data.T), Design.of(60, center=False), scale=False
    )[0]
    prepared.terms = np.eye(60)
    rotation = rotated(prepared, generator(0, Stream.ROTATION)).terms
    assert_allclose(rotation @ rotation.T, np.eye(60), atol=1e-12)
    seen = observations[~np.isnan(data[observations, variables[0]])]
    direction = np.zeros_like(data)
    direction[:, variables[0]] = rotation[:, seen[0]]
    assert np.count_nonzero(direction) > 10
    assert_no_leak(data, direction, variables[0], len(seen))


@pytest.mark.parametrize(("scenario", "shape"), [(1, (200, 1000)), (3, (1000, 200))])
def test_a_fifth_missing_keeps_the_rank_and_beats_filling_with_means(scenario, shape):
    simulated = fabcv.simulate(scenario, *shape)
    signal, data = simulated["signal"].values.T, with_missing(simulated["data"].values.T, 0.2)
    missing = np.isnan(data)
    ours, naive = (
        quietly(fabcv.fit, values, reps=6, k_max=8)
        for values in (data, np.where(missing, np.nanmean(data, axis=0), data))
    )
    assert abs(int(ours["n_factors"]) - 6) <= 1
    errors = [
        np.mean((fabcv.reconstruct(fit).values - signal)[missing] ** 2) for fit in (ours, naive)
    ]
    assert errors[0] < errors[1]


@pytest.mark.parametrize("estimator", ["esa", "svd", "pca", "qmle"])
def test_series_that_start_late_are_filled(estimator):
    signal = planted(30, 200, k=3, noise=0) + 100
    data = signal + np.random.default_rng(1).normal(size=signal.shape)
    data[:140, :8] = data[:60, 8:14] = np.nan
    fit = fabcv.fit(data, estimator=estimator, reps=30, k_max=5)
    assert int(fit["n_factors"]) == 3
    assert np.mean((fabcv.reconstruct(fit).values - signal)[np.isnan(data)] ** 2) < 0.6
    assert_allclose((fit["scores"] ** 2).mean("observation"), 1)
    assert_allclose(fabcv.transform(fit, data), fit["scores"], atol=1e-4)


@pytest.mark.parametrize("within", [1e-2, pytest.param(1e-6, marks=limit("one imputation"))])
def test_noise_free_data_with_missing_values_is_completed(within):
    signal = planted(30, 80, k=3, noise=0) + np.arange(30)
    fit = quietly(fabcv.fit, with_missing(signal, 0.15), reps=6)
    assert int(fit["n_factors"]) == 3
    assert_allclose(fabcv.reconstruct(fit), signal, atol=within)


def test_nearly_empty_variables_and_observations_stay_modest():
    data = planted(20, 100)
    data[2:, 0] = data[5, 2:] = np.nan
    fit = quietly(fabcv.fit, data, reps=20)
    assert int(fit["n_factors"]) == 2
    assert np.abs(fabcv.reconstruct(fit)).max() < 2 * np.nanmax(np.abs(data))


def test_units_do_not_matter_with_missing_values():
    data = with_missing(planted(), 0.2)
    units = 10.0 ** np.linspace(-9, 9, 20)
    plain, scaled = (fabcv.bcv(d, scale=True, **OPTIONS) for d in (data, data * units))
    assert_allclose(plain["bcv_error"], scaled["bcv_error"], rtol=1e-7)
    assert rank(with_missing(planted(k=0), 0.2)) == 0


def test_transform_uses_the_observed_cells():
    data = planted(40, 200, size=5)
    fit = fabcv.fit(data, 2)
    new = with_missing(data[:30], 0.3)
    new[0] = np.nan
    scores = fabcv.transform(fit, new)
    assert scores[:, 0].isnull().all()
    assert_allclose(scores[:, 1:], fit["scores"][:, 1:30], atol=0.15)


@pytest.mark.parametrize("estimator", ["esa", "pca", "qmle", "shrink"])
def test_noise_variances_count_only_the_observed_cells(estimator):
    rng = np.random.default_rng(2)
    data = planted(60, 1500, noise=0) + 2 * rng.normal(size=(1500, 60))
    data[rng.random(data.shape) < np.repeat([0.6, 0.05], 30)] = np.nan
    variance = quietly(fabcv.fit, data, 2, estimator=estimator)["noise_variance"].values
    assert_allclose([np.median(variance[:30]), np.median(variance[30:])], 4, rtol=0.1)


def test_qmle_with_missing_values_is_near_the_complete_qmle_and_not_pca():
    data = planted(8, 2000, size=1, seed=1)
    complete = fabcv.fit(data, 2, estimator="qmle")["noise_variance"]
    qmle, pca = (
        quietly(fabcv.fit, with_missing(data, 0.03), 2, estimator=name)["noise_variance"]
        for name in ("qmle", "pca")
    )
    assert_allclose(qmle, complete, rtol=0.06)
    assert np.abs(pca / complete - 1).max() > 0.25
