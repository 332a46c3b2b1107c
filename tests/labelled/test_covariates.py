import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, frame, planted, rank, with_missing

import fabcv


def with_effects(n_variables, n_observations, count, k):
    rng = np.random.default_rng(3)
    known = rng.normal(size=(n_observations, count))
    effects = 10 * rng.normal(size=(count, n_variables))
    return planted(n_variables, n_observations, k) + known @ effects + 50, known, effects


@pytest.mark.parametrize("mix", [True, False])
def test_lost_degrees_of_freedom_do_not_leak(mix):
    """With one observation held out, plain residuals would predict it exactly from the rest."""
    data, known, _ = with_effects(600, 20, 4, k=0)
    assert rank(data, covariates=known, mix=mix) == 0
    found = fabcv.bcv(data, covariates=known, mix=mix, reps=15, k_max=13)
    assert found["held_in_observations"].max() == 14
    assert found["bcv_error"].mean("rep").min() > 1.15


@pytest.mark.parametrize("seed", range(4))
def test_an_observation_that_the_covariates_nearly_fix_is_not_taken_for_a_quiet_one(seed):
    rng = np.random.default_rng(seed)
    fit = fabcv.fit(rng.normal(size=(20, 600)), covariates=rng.normal(size=(20, 4)))
    assert fit["n_factors"] == 0
    assert_allclose(fit["observation_noise"], 1, atol=0.35)


def test_noise_variances_are_divided_by_the_degrees_of_freedom():
    data, known, _ = with_effects(8, 30, 4, k=0)
    design = np.column_stack([np.ones(30), known])
    solution, squares = np.linalg.lstsq(design, data, rcond=None)[:2]
    fit = fabcv.fit(data, 0, covariates=known)
    assert_allclose(fit["noise_variance"], squares / 25)
    assert_allclose(fit["offset"], solution[0])
    assert_allclose(fit["coefficients"], solution[1:].T)
    assert_allclose(fabcv.reconstruct(fit), design @ solution)
    assert_allclose(fabcv.fit(data, 0)["noise_variance"], data.var(axis=0, ddof=1))


@pytest.mark.parametrize("missing", [0, 0.1])
def test_known_effects_are_not_counted_as_factors(missing):
    data, known, effects = with_effects(25, 200, 2, k=2)
    data = with_missing(data, missing)
    fit = fabcv.fit(data, covariates=known, reps=48, k_max=5)
    assert (int(fit["n_factors"]), rank(data, k_max=5)) == (2, 4)
    assert_allclose(fit["coefficients"], effects.T, atol=1.5)
    assert_allclose(fabcv.transform(fit, data, covariates=known), fit["scores"], atol=1e-4)
    with pytest.raises(fabcv.InputError, match="transform needs them"):
        fabcv.transform(fit, data)


def test_names_tables_and_coordinates_agree():
    table = frame()
    known = pd.DataFrame({"age": np.arange(150.0) % 11, "site": list("abc") * 50}, table.index)
    labelled = xr.DataArray(table.assign(age=known["age"]), dims=("observation", "variable"))
    labelled = labelled.assign_coords(site=("observation", known["site"].tolist()))
    by_name = fabcv.fit(labelled, 2, covariates=["age", "site"])
    by_table = fabcv.fit(table, 2, covariates=known.iloc[::-1])
    assert by_name["covariate"].values.tolist() == ["age", "site=b", "site=c"]
    assert_allclose(fabcv.reconstruct(by_name), fabcv.reconstruct(by_table))
    assert_allclose(fabcv.transform(by_name, labelled[1:2]), by_name["scores"][:, 1:2])


def test_a_redundant_covariate_changes_nothing_and_is_noted():
    data, known, _ = with_effects(10, 50, 1, k=1)
    plain = fabcv.fit(data, 1, covariates=known)
    padded = fabcv.fit(data, 1, covariates=np.column_stack([np.ones(50), known, 2 * known]))
    assert_allclose(fabcv.reconstruct(padded), fabcv.reconstruct(plain))
    assert findings(padded, "notes")["redundant_covariate"] == {"name": "covariate_2"}


def test_a_trend_along_one_side_of_a_map():
    data = fabcv.example("meteorite_like")[:, :20, :30]
    tilted = data + 100 * data["x"]
    plain, fit = (fabcv.fit(d, 2, covariates="x", steps=1) for d in (data, tilted))
    assert_allclose(fit["scores"], plain["scores"], atol=1e-8)
    assert fabcv.reconstruct(fit).dims == ("variable", "y", "x")
