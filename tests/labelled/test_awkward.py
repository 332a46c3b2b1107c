import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import findings, frame, parts, planted, quietly, rank, warnings_of, with_missing

import fabcv
from fabcv.results.spectrum import correlation_eigenvalues


@pytest.mark.parametrize("verb", [fabcv.fit, fabcv.denoise])
def test_a_row_that_has_only_a_constant_is_left_unscored_as_an_empty_one_is(verb):
    table = frame()
    table.loc["s9"] = np.nan
    found, without = quietly(verb, table.assign(year=2021)), quietly(verb, table)
    assert table.index[found["scores"].isnull().any("factor").values].tolist() == ["s9"]
    signals = [fabcv.reconstruct(one).to_pandas()[table.columns] for one in (found, without)]
    assert np.nanmax(np.abs(signals[0] - signals[1]) / table.std()) < 0.01
    assert_allclose(correlation_eigenvalues(found), correlation_eigenvalues(without), atol=1e-9)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("missing", [False, True])
def test_constant_and_empty_parts_come_back_in_their_places(center, missing):
    table = frame()
    if missing:
        table.loc["s1", "v1"] = np.nan
    odd = table.assign(v3=0.1, v7=np.nan)
    odd.loc["s9"] = np.nan
    with pytest.warns(fabcv.FitWarning) as caught:
        fit = fabcv.fit(odd, center=center, reps=12)
    assert {code: fields["names"] for code, fields in findings(fit).items()} == {
        "constant_variables": ["v3"],
        "empty_variables": ["v7"],
    }
    assert findings(fit, "notes")["empty_observations"]["names"] == ["s9"]
    assert [str(warning.message) for warning in caught] == fabcv.summary(fit).warnings
    assert {warning.filename for warning in caught} == {__file__}
    rest = fabcv.fit(table.drop(index="s9", columns=["v3", "v7"]), center=center, reps=12)
    assert_allclose(fit["loadings"].drop_sel(variable=["v3", "v7"]), rest["loadings"])
    back = fabcv.reconstruct(fit).to_pandas()
    assert back["v3"].drop("s9").eq(0.1).all()
    assert back["v7"].isna().all()
    assert back.loc["s9"].isna().all()
    assert not np.isin([3, 7], fit["held_in_variables"]).any()
    assert_allclose(fabcv.transform(fit, odd), fit["scores"], atol=1e-5)
    assert "2 factors" in str(fabcv.summary(fabcv.rotate(fit, "promax")))


def test_masked_pixels_stay_masked():
    data = fabcv.example("meteorite_like")
    masked = data.where((data["x"] - 60) ** 2 + (data["y"] - 30) ** 2 > 400)
    fit = fabcv.fit(masked, reps=60)
    assert findings(fit, "notes")["empty_observations"]["count"] == masked[0].isnull().sum()
    assert int(fit["n_factors"]) in (3, 4)
    assert fabcv.reconstruct(fit).isnull().equals(masked.isnull())
    assert not masked[0].isnull().values.ravel()[fit["held_in_observations"]].any()


@pytest.mark.parametrize("mix", [True, False])
def test_a_variable_that_is_nearly_always_zero(mix):
    data = planted()
    data[:, 0] = 0
    data[5, 0] = 1
    assert rank(data, mix=mix) == rank(data, mix=mix, center=False) == 2


def test_one_missing_value_hardly_matters():
    data = planted()
    incomplete = data.copy()
    incomplete[3, 4] = np.nan
    assert rank(incomplete) == 2
    assert_allclose(fabcv.fit(incomplete, 2)["loadings"], fabcv.fit(data, 2)["loadings"], atol=0.05)


@pytest.mark.parametrize("shape", [(20, 150), (150, 20)])
@pytest.mark.parametrize(
    ("column", "said"),
    [
        (lambda t: 3 - 2 * t["v4"], {"copies": {"names": ["v4", "extra"]}}),
        (lambda t: t.sum(axis=1), {"total": {"name": "extra"}}),
        (lambda t: t.mean(axis=1), {"total": {"name": "extra"}}),
    ],
)
def test_redundant_variables_are_named(shape, column, said):
    assert parts(warnings_of(frame(*shape).assign(extra=column))["redundant_variables"]) == said


@pytest.mark.parametrize("missing", [0, 0.02])
def test_a_rounded_subtotal_is_named(missing):
    table = frame().assign(part=lambda t: (t["v1"] + t["v2"] + t["v5"]).round(3))
    table[:] = with_missing(table.values, missing)
    found = parts(warnings_of(table, k=2)["redundant_variables"])
    assert found["combination"] == {"name": "part", "others": ["v1", "v2", "v5"]}


@pytest.mark.parametrize(
    "data", [planted(), planted(150, 20), planted(size=1e6), planted(k=1, noise=0)]
)
def test_ordinary_data_draws_no_warning(data):
    assert not warnings_of(data)


def test_mixed_units_do_not_end_the_search_and_scaling_removes_them():
    data = fabcv.simulate(2, 200, 300)["data"].values.T
    units = np.where(np.arange(200) < 5, 1e4, 1)
    found = quietly(fabcv.bcv, data * units, k_max=12, reps=4)
    assert set(findings(found)["large_units"]["names"]) <= set("01234")
    assert found["bcv_error"].notnull().all()
    plain, scaled = (fabcv.fit(d, scale=True, reps=4) for d in (data, data * units))
    assert_allclose(scaled["bcv_error"], plain["bcv_error"], rtol=1e-6)
    assert_allclose(fabcv.reconstruct(scaled) / units, fabcv.reconstruct(plain), atol=1e-6)


def test_a_minimum_at_the_last_rank_gives_the_remedy():
    assert warnings_of(planted(k=5), k_max=3)["limit_k_max"] == {"rank": 3}
    assert "limit_shape" in warnings_of(planted(5, 5000, k=3, size=10), reps=100)
