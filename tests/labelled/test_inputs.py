import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, frame, planted, quietly

import fabcv


def cube():
    values = planted(8, 120).reshape(4, 5, 6, 8).transpose(0, 3, 1, 2)
    labels = {
        "band": list("abcdefgh"),
        "t": pd.date_range("2020", periods=4),
        "x": np.arange(6) / 2,
    }
    return xr.DataArray(values, dims=("t", "band", "y", "x"), coords=labels, name="light")


def test_the_schema():
    fit = fabcv.fit(frame(), reps=12)
    assert {name: array.dims for name, array in fit.data_vars.items()} == {
        "data": ("variable", "observation"),
        "n_factors": (),
        "noise_variance": ("variable",),
        "loadings": ("variable", "factor"),
        "scores": ("factor", "observation"),
        "offset": ("variable",),
        "weight": ("variable",),
        "observation_noise": ("observation",),
        "scoring_loadings": ("variable", "scoring_term"),
        "scoring_map": ("factor", "scoring_term"),
        "pattern": ("variable", "factor"),
        "communality": ("variable",),
        "bcv_error": ("rep", "k"),
        "bcv_error_by_variable": ("rep", "k", "variable"),
        "k_support": ("k",),
        "predicted_share": ("k",),
        "held_in_variables": ("rep", "variable_slot"),
        "held_in_observations": ("rep", "observation_slot"),
    }
    assert_allclose(fit["scores"].values @ fit["scores"].values.T / 150, np.eye(2), atol=1e-12)
    assert_allclose(fabcv.fit(frame(), 2)["offset"], frame().mean())
    # The default weights the observations, here by chance alone. The mean's own error is 0.1.
    assert_allclose(fit["offset"], frame().mean(), atol=0.01)
    assert_allclose(fit["bcv_error_by_variable"].mean("variable"), fit["bcv_error"])
    standardised = fit["loadings"].values / frame().std().values[:, None]
    assert (standardised.max(axis=0) == np.abs(standardised).max(axis=0)).all()


def test_a_collapsed_variable_does_not_become_the_first_factor():
    fit = quietly(fabcv.fit, fabcv.example("rock"), 6)
    assert "heywood" in findings(fit)
    shares = (fit["loadings"] ** 2 / fit["data"].var(["y", "x"])).sum("variable")
    assert shares.to_series().is_monotonic_decreasing


def test_every_container_gives_the_same_signal_in_its_own_layout():
    data = cube()
    table = data.transpose(..., "band").values.reshape(-1, 8)
    expected = fabcv.reconstruct(fabcv.fit(table, 2)).values
    assert_allclose(fabcv.reconstruct(fabcv.fit(table.T, 2, variables="rows")), expected.T)
    assert_allclose(fabcv.reconstruct(fabcv.fit(table.tolist(), 2)), expected)
    fit = fabcv.fit(data, 2, variables="band")
    assert fit["scores"].dims == ("factor", "t", "y", "x")
    same = data.copy(data=expected.reshape(4, 5, 6, 8).transpose(0, 3, 1, 2))
    xr.testing.assert_allclose(fabcv.reconstruct(fit), same)
    assert fabcv.reconstruct(fit).name == "light"
    xr.testing.assert_allclose(
        fabcv.reconstruct(fabcv.fit(data.to_dataset("band"), 2)), same.to_dataset("band")
    )
    xr.testing.assert_allclose(fabcv.transform(fit, data.isel(t=[1])), fit["scores"].isel(t=[1]))


@pytest.mark.parametrize("variables", ["columns", "rows"])
def test_a_frames_labels_come_back(variables):
    table = frame(12, 14)
    back = fabcv.reconstruct(fabcv.fit(table, 2, variables=variables)).to_pandas()
    assert back.index.tolist() == table.index.tolist()
    assert back.columns.tolist() == table.columns.tolist()
    assert f"variables ({variables})" in str(
        fabcv.summary(fabcv.fit(table, 2, variables=variables))
    )


def test_names_that_the_schema_uses_survive():
    data = xr.DataArray(planted(), dims=("rep", "k"), coords={"factor": ("rep", ["a", "b"] * 75)})
    back = fabcv.reconstruct(fabcv.fit(data, variables="k", covariates="factor", reps=4))
    assert back.dims == ("rep", "k")
    assert back["factor"].values.tolist() == ["a", "b"] * 75


def test_nullable_boolean_and_masked_values_are_numbers():
    table = frame().round().astype("Int64").assign(yes=lambda t: t["v0"] > 0)
    table.iloc[0, 1] = pd.NA
    plain = table.astype(float).to_numpy()
    masked = np.ma.masked_invalid(plain)
    masked.data[0, 1] = 1e9
    for data in (table, masked):
        assert_allclose(fabcv.fit(data, 2)["loadings"], fabcv.fit(plain, 2)["loadings"])


def test_transform_matches_variables_by_label():
    table = frame()
    fit = fabcv.fit(table, 2)
    shuffled = table.iloc[:7, ::-1].assign(extra=1.0)
    xr.testing.assert_allclose(fabcv.transform(fit, shuffled), fit["scores"][:, :7])
    assert_allclose(fabcv.transform(fit, table.values[:1]), fit["scores"][:, :1])
    with pytest.raises(fabcv.InputError, match="lacks the variables 'v3'"):
        fabcv.transform(fit, table.drop(columns="v3"))
    with pytest.raises(fabcv.InputError, match="20 variables and the new data has 19"):
        fabcv.transform(fit, table.values[:, 1:])


def infinite():
    table = frame()
    table.loc["s4", "v2"] = -np.inf
    return table


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.empty((0, 5)), {}, "empty"),
        (pd.DataFrame(), {}, "empty"),
        (np.arange(9.0), {}, "rows and columns"),
        (None, {}, "rows and columns"),
        ([[1, 2], [3]], {}, "one length"),
        (planted(2, 50), {}, "at least 3 variables"),
        (planted(9, 3), {}, "2 such observations"),
        (np.ones((9, 9)), {}, "0 variables that vary"),
        (np.full((9, 9), np.nan), {}, "Every value"),
        (infinite(), {}, "'v2' is infinite at observation s4"),
        (frame().assign(site="north"), {}, "column 'site' holds the value 'north'"),
        (np.array([["a", "b"]]), {}, "text"),
        (planted() * 1j, {}, "complex"),
        (planted() * 1e200, {}, "too large or too small"),
        (planted() * 1e-200, {}, "too large or too small"),
        ("survey.csv", {}, "fabcv.read"),
        (cube(), {}, "one of 't', 'band', 'y', 'x'"),
        (planted(), {"k": 20}, "at most 19"),
        (planted(k=2, noise=0), {"k": 3}, "has rank 2"),
        (planted(), {"k": -1}, "k must be"),
        (planted(), {"k": 2.5}, "k must be"),
        (planted(), {"k": True}, "k must be"),
        (planted(), {"reps": 0}, "reps must be"),
        (planted(), {"seed": None}, "seed must be"),
        (planted(), {"n_jobs": 0}, "n_jobs must be"),
        (planted(), {"center": "no"}, "True or False"),
        (planted(), {"selector": "BVC"}, "selector must be one of"),
        (planted(), {"estimator": "ESA"}, "Did you mean 'esa'"),
        (planted(), {"variables": "col"}, "'rows', 'columns'"),
        (planted(), {"covariates": np.ones(3)}, "3 rows, but there are 150"),
        (planted(), {"covariates": np.full(150, np.nan)}, "missing or infinite"),
        (frame(), {"covariates": "age"}, "no column or coordinate"),
        (
            frame(),
            {"covariates": pd.Series(1.0, [f"x{n}" for n in range(150)])},
            "labels do not match",
        ),
        (planted(5, 40), {"selector": "ed"}, "needs at least 6"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        quietly(fabcv.fit, data, **options)


@pytest.mark.parametrize(
    "function", [fabcv.reconstruct, fabcv.summary, fabcv.rotate, lambda r: fabcv.transform(r, 1)]
)
def test_only_results_are_taken_as_results(function):
    with pytest.raises(fabcv.InputError, match="needs the result of"):
        function(frame())
