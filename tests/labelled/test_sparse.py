"""Large, mostly zero data: the dense path's answers, with no dense copy. All data is simulated."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, quietly

import fabcv
from fabcv.numerics.data import sparse_source
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.sklearn import BCVFactorAnalysis


def cells(count=900, genes=700, kinds=4, seed=0):
    """Counts and their rates. The first genes are rare, and the next ones vary on their own."""
    rng = np.random.default_rng(seed)
    usual = np.exp(rng.normal(-2.3, 1.2, genes))
    usual[:10], usual[10:20] = 0.001, 5
    kind = np.arange(count) % kinds
    rates = usual * np.exp(0.6 * rng.standard_normal((kinds, genes)))[kind]
    rates[:, 10:20] *= rng.gamma(2, 1 / 2, (count, 10))
    rates *= np.exp(rng.normal(0, 0.4, (count, 1)))
    return scipy.sparse.csr_array(rng.poisson(rates).astype(np.uint16)), rates, kind


COUNTS, RATES, KIND = cells()


@pytest.fixture(autouse=True, scope="module")
def _small_counts_as_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sparse_source, "LARGE", 10_000)
        patch.setattr(sparse_source, "_SLAB_CELLS", 30_000)
        yield


@pytest.fixture
def never_dense(monkeypatch):
    plain = SparseArray.__array__

    def part_only(self, *arguments, **options):
        assert self.size < np.prod(COUNTS.shape), "the whole matrix was made dense"
        return plain(self, *arguments, **options)

    monkeypatch.setattr(SparseArray, "__array__", part_only)


@pytest.fixture(scope="module")
def fit():
    return fabcv.fit(COUNTS)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mix": False, "center": False, "scale": True},
        {"covariates": np.random.default_rng(1).standard_normal((150, 2)), "mix": False},
        {"covariates": np.random.default_rng(1).standard_normal((150, 2)), "estimator": "pca"},
        {"estimator": "svd", "center": False},
    ],
)
@pytest.mark.parametrize("genes", [100, 200])
def test_named_algorithms_give_the_dense_numbers(options, genes):
    # A rarer gene can become a factor of its own, whose weight is then left to rounding error.
    filled = (COUNTS[:150] > 0).mean(axis=0)
    data = COUNTS[:150, np.flatnonzero((filled > 0.12) & (filled < 0.5))[:genes]]
    sparse, dense = (
        quietly(fabcv.fit, one, reps=2, k_max=3, **options) for one in (data, data.toarray())
    )
    assert sparse_source.sparse_source(sparse["data"].data)
    for name in ("held_in_observations", "bcv_error_by_variable", "noise_variance", "offset"):
        assert_allclose(sparse[name], dense[name], rtol=1e-5, atol=1e-9, err_msg=name)
    sparse, dense = (quietly(fabcv.fit, one, 2, **options) for one in (data, data.toarray()))
    for name in ("loadings", "scores", "pattern"):
        assert_allclose(sparse[name], dense[name], atol=1e-5, err_msg=name)


def test_the_default_finds_the_kinds_of_cell(fit):
    assert int(fit["n_factors"]) == 3
    scores = fit["scores"].values.T
    centres = np.array([scores[kind == KIND].mean(axis=0) for kind in range(4)])
    assert (scipy.spatial.distance.cdist(scores, centres).argmin(axis=1) == KIND).mean() > 0.97
    assert np.corrcoef(fit["size_factor"], RATES[:, 20:].sum(axis=1))[0, 1] > 0.8
    assert not findings(fit)


@pytest.mark.parametrize("logs", [False, True])
def test_no_factor_is_found_in_one_kind_of_cell(logs):
    counts = cells(kinds=1, seed=3)[0]
    if logs:
        counts = counts * np.random.default_rng(0).gamma(4, 1 / 4, (900, 1))
        counts = (counts.tocsr()[:, 20:]).log1p()
    assert int(fabcv.bcv(counts)["n_factors"]) == logs  # logs leave the sizes as a factor


def test_many_equal_factors_are_all_found():
    rng = np.random.default_rng(0)
    rates = 0.03 + 1.5 * (np.arange(1800)[:, None] % 30 == np.arange(600) % 30)
    assert int(fabcv.bcv(scipy.sparse.csr_array(rng.poisson(rates)))["n_factors"]) == 29


@pytest.mark.parametrize(
    "stored", [scipy.sparse.csc_matrix, scipy.sparse.coo_array, lambda one: one.toarray()]
)
def test_storage_does_not_change_the_default(fit, stored):
    other = fabcv.fit(stored(COUNTS), n_jobs=1)
    for name in ("bcv_error", "scores", "pattern"):
        assert_allclose(other[name], fit[name], atol=1e-4)


@pytest.mark.parametrize("data", [COUNTS, COUNTS.log1p(), COUNTS[:90, :100].log1p()])
def test_rare_variables_are_no_copies(data):
    rare = np.zeros((data.shape[0], 2), data.dtype)
    rare[7] = 1
    found = fabcv.fit(scipy.sparse.hstack([data, rare], format="csr"))
    assert "redundant_variables" not in findings(found)
    named = quietly(fabcv.fit, scipy.sparse.hstack([data[:, 20:], rare], format="csr"), k=1)
    assert "redundant_variables" not in findings(named)


def test_a_copy_is_still_named():
    found = quietly(fabcv.fit, scipy.sparse.hstack([COUNTS, COUNTS[:, [12]]], format="csr"))
    assert "redundant_variables" in findings(found)


def test_new_cells_are_scored_as_the_old_were(fit, never_dense):
    assert_allclose(fabcv.transform(fit, COUNTS), fit["scores"], atol=1e-3)
    # A few cells go to the dense solver, which may differ by 1% of the scores' unit size.
    for new in (COUNTS[:5], COUNTS[:5].toarray()):
        assert_allclose(fabcv.transform(fit, new), fit["scores"][:, :5], atol=0.01)


def test_a_batch_is_removed_from_anndata(never_dense):
    obs = pd.DataFrame({"kind": np.array(list("abcd"))[KIND]}, [f"c{n}" for n in range(900)])
    data = SimpleNamespace(X=COUNTS, obs=obs, var=pd.DataFrame(index=range(700)), obs_names=None)
    assert int(fabcv.fit(data, covariates="kind")["n_factors"]) == 0


def test_denoising_keeps_each_genes_own_signal(tmp_path):
    found = fabcv.denoise(COUNTS)

    def errors(signal):
        return ((np.asarray(signal) - RATES) ** 2).mean(axis=0) / RATES.mean(axis=0)

    whole, common = (errors(fabcv.reconstruct(found, detail=kept)) for kept in (True, False))
    assert int(found["n_factors"]) == 3
    assert whole[20:].mean() < 0.02  # the counts themselves have 1
    assert whole[10:20].mean() < 0.9 < 2 < common[10:20].mean()
    assert np.median(found["dispersion"][10:20]) == pytest.approx(0.5, rel=0.25)
    fabcv.save(found, tmp_path / "denoised.nc")
    assert (tmp_path / "denoised.nc").stat().st_size < RATES.nbytes / 8
    xr.testing.assert_identical(fabcv.load(tmp_path / "denoised.nc"), found)


def test_nothing_makes_it_dense(never_dense, tmp_path, monkeypatch):
    monkeypatch.setattr("fabcv.explain.diagnosis.MOST_CELLS", 100_000)
    monkeypatch.setattr("fabcv.numerics.data.tiles.TILE_CELLS", 200_000)
    scipy.io.mmwrite(tmp_path / "counts.mtx", COUNTS)
    found = fabcv.fit(fabcv.read(tmp_path / "counts.mtx"), variables="columns")
    fabcv.save(fabcv.rotate(found, "varimax"), tmp_path / "fit.nc")
    loaded = fabcv.load(tmp_path / "fit.nc")
    assert (loaded["data"].data.matrix.T != COUNTS).nnz == 0
    assert fabcv.summary(loaded).headline.startswith("3 factors")
    assert "sparse" in repr(loaded["data"])
    for name in ("scree", "scores", "loadings", "residuals", "bcv_curve", "observation_noise"):
        getattr(fabcv.plot, name)(loaded)
    fabcv.summary(quietly(fabcv.fit, COUNTS, k=2))
    fabcv.plot.denoising(denoised := fabcv.denoise(COUNTS))
    fabcv.summary(denoised)


def test_the_data_of_a_result_still_acts_as_an_array(fit):
    data, dense = fit["data"], COUNTS.toarray().T
    assert_allclose(data.values, dense)
    assert_allclose(
        (data[[3, 12], 5:50:2] * 2).sum("observation"), 2 * dense[[3, 12], 5:50:2].sum(1)
    )
    assert_allclose(data.isel(variable=[12, 14], observation=[1, 0]), dense[[12, 14]][:, [1, 0]])
    assert_allclose(data.T[4], dense[:, 4])
    assert data[12, 3] == dense[12, 3]


def test_methods_that_need_dense_data_still_take_it():
    data = COUNTS[:150, 20:120].astype(float)
    for options in ({"selector": "ed"}, {"estimator": "qmle", "k": 2}):
        sparse, dense = (quietly(fabcv.fit, one, **options) for one in (data, data.toarray()))
        assert_allclose(sparse["loadings"], dense["loadings"])
    data.data[0] = np.nan
    assert "missing" in quietly(fabcv.fit, data, k=1).attrs


def test_scikit_learn_passes_it_through(fit, never_dense):
    scores = BCVFactorAnalysis(random_state=0).fit_transform(COUNTS)
    assert_allclose(scores.T, fit["scores"], atol=1e-3)
