import numpy as np
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, frame, planted, quietly, with_missing

import fabcv
from fabcv._support import memory
from fabcv.numerics.model.covariance import held_out_variances


@pytest.mark.parametrize("size", [30, 150])
def test_the_variances_are_those_that_new_rows_have_along_the_eigenvectors(size):
    truth = np.geomspace(1, 20, size)
    rows = np.random.default_rng(0).standard_normal((300, size)) * np.sqrt(truth)
    squares, vectors = np.linalg.eigh(rows.T @ rows)
    ratios = held_out_variances(squares[::-1], 300, size)[::-1] / (truth @ vectors**2)
    assert_allclose([part.mean() for part in np.split(ratios, 3)], 1, atol=0.15)


@pytest.mark.parametrize("shape", [(10, 500), (60, 61), (300, 30)])
def test_the_covariance_is_well_conditioned_and_has_the_variances(shape):
    data = planted(*shape) * np.geomspace(1e-3, 1e3, shape[0])
    found = fabcv.covariance(fabcv.fit(data))
    assert found.dims == ("variable", "other_variable")
    assert_allclose(found, found.values.T)
    deviations = np.sqrt(np.diag(found))
    assert_allclose(np.log(deviations / data.std(axis=0, ddof=1)), 0, atol=1.5 / shape[1] ** 0.5)
    correlations = found.values / np.outer(deviations, deviations)
    assert_allclose(correlations, np.corrcoef(data.T), atol=2.5 / shape[1] ** 0.5)
    assert np.linalg.eigvalsh(correlations)[0] > 2e-3


def test_a_covariance_that_is_too_large_is_refused_but_new_rows_are_not(monkeypatch):
    data = planted(3000, 14)
    fit = fabcv.fit(data[:12], 1)
    monkeypatch.setattr(memory, "available_bytes", lambda: 5e7)
    with pytest.raises(fabcv.InputError, match="covariance of 3,000 variables"):
        fabcv.covariance(fit)
    assert np.isfinite(fabcv.evaluate(fit, data[12:])["log_likelihood"]).all()


def test_constant_variables_are_left_out_by_name():
    fit = quietly(fabcv.fit, frame(6, 80).assign(v2=1.0))
    with pytest.warns(fabcv.FitWarning, match="'v2'"):
        assert np.linalg.eigvalsh(fabcv.covariance(fit)).min() > 0


@pytest.mark.parametrize(("shape", "noise"), [((8, 200), "log"), ((90, 40), "gaussian")])
def test_the_numbers_equal_their_textbook_formulas(shape, noise):
    values = planted(*shape, size=0.5, noise=0.3)
    values[-5:] = with_missing(values[-5:], 0.3)
    old, new = values[:-10], values[-10:]
    back = np.exp if noise == "log" else np.asarray
    fit = fabcv.fit(back(old), noise=noise)
    found, covariance = fabcv.evaluate(fit, back(new)), fabcv.covariance(fit).values
    for row, likelihood in zip(new, found["log_likelihood"].values, strict=True):
        seen = ~np.isnan(row)
        normal = scipy.stats.multivariate_normal(old.mean(0)[seen], covariance[seen][:, seen])
        assert_allclose(likelihood, normal.logpdf(row[seen]) - (noise == "log") * row[seen].sum())
    precision = np.linalg.inv(covariance)
    residuals = (new[:5] - old.mean(axis=0)) @ precision / np.sqrt(np.diag(precision))
    assert_allclose(found["residual"].values.T[:5], residuals, atol=1e-7)
    assert_allclose(found["q"], (found["residual"] ** 2).sum("variable"))
    scores = fabcv.transform(fit, back(new))
    assert_allclose(found["t2"], (scores**2).sum("factor"), rtol=1e-6)
    own = fabcv.evaluate(fit, back(old))["signal"].values.T
    assert_allclose(own, fabcv.reconstruct(fit), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("size", [12, 200])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_p_values_are_uniform_on_heavy_tailed_new_rows(size, missing):
    rng = np.random.default_rng(0)
    data = planted(size, 1150, noise=0) + rng.standard_t(5, (1150, size))
    found = fabcv.evaluate(fabcv.fit(data[:150]), with_missing(data[150:], missing))
    for name in ("t2_p_value", "q_p_value"):
        assert 0.015 < (found[name] < 0.05).mean() < 0.1
        assert 0.35 < (found[name] < 0.5).mean() < 0.65


def test_each_kind_of_fault_raises_its_own_alarm(tmp_path):
    table = frame(20, 330)
    fit, new = fabcv.fit(table[:300]), table[300:].copy()
    new.iloc[3, 5] += 15
    new.iloc[7] += 8 * fit["loadings"].values[:, 0]
    new.iloc[9] = np.nan
    found = quietly(fabcv.evaluate, fit, new[new.columns[::-1]])
    assert found["q_p_value"][3] < 0.005 < found["t2_p_value"][3]
    assert found["t2_p_value"][7] < 0.005 < found["q_p_value"][7]
    assert findings(found)["not_evaluated"]["names"] == [str(new.index[9])]
    assert all(one.isnull().all() for one in found.isel({found["q"].dims[0]: 9}).values())
    assert fabcv.summary(found).tables["alarms"].loc[str(new.index[3]), "variable"] == "v5"
    for name, panel in zip(("t2", "q"), fabcv.plot.control_chart(found), strict=True):
        _, alarms, limit = (np.asarray(line.get_ydata()) for line in panel.lines)
        assert_allclose(alarms, found[name][found[name] > limit[0]])
    fabcv.save(found, tmp_path / "new.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "new.nc"), found)


def test_covariates_are_allowed_for():
    table = frame(10, 260)
    dose = np.random.default_rng(0).standard_normal(260)
    table = table.assign(v0=table["v0"] + 50 * dose, dose=dose)
    fit, new = fabcv.fit(table[:200], covariates="dose"), table[200:].copy()
    assert fabcv.covariance(fit)[0, 0] < 100
    new.iloc[0, -1] += 1
    found = fabcv.evaluate(fit, new)["q_p_value"].values
    assert found[0] < 0.005
    assert 0.3 < np.median(found) < 0.7


def test_sparse_counts_and_maps_are_taken_as_they_come():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(planted(40, 300, size=0.4, noise=0) + rng.normal(0, 0.4, (300, 1))))
    fit = fabcv.fit(scipy.sparse.csr_array(counts[:200]), noise="counts")
    found = fabcv.evaluate(
        fit, xr.DataArray(counts[200:].T.reshape(40, 10, 10), dims=("variable", "y", "x"))
    )
    assert found["q"].dims == ("y", "x")
    assert_allclose(found["signal"].sum(), counts[200:].sum(), rtol=0.05)
    assert 0.3 < found["q_p_value"].median() < 0.7


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning")
def test_observations_that_cannot_be_held_out_are_refused():
    data = np.random.default_rng(0).normal(size=(4, 40))
    data[np.add.outer(range(4), range(40)) % 2 > 0] = np.nan
    with pytest.raises(fabcv.InputError, match="share too few variables"):
        fabcv.evaluate(fabcv.fit(data), data)
