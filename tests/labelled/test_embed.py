"""`embed`, as scanpy reads it."""

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose
from samples import planted, quietly

import fabcv

anndata = pytest.importorskip("anndata")


@pytest.fixture(autouse=True)
def plain_strings():
    """anndata cannot write those of pandas 3."""
    with pd.option_context("future.infer_string", False):
        yield


@pytest.fixture
def cells():
    """Simulated counts of two common types and a rare one, in a layer. X holds other values."""
    rng, types = np.random.default_rng(0), np.repeat([0, 1, 2], [140, 140, 20])
    rates = np.exp(rng.normal(0, 1, 200) + 0.7 * rng.normal(size=(3, 200)))[types]
    counts = rng.poisson(rates * rng.lognormal(0, 0.3, (300, 1)))
    counts[:, 0] = 0
    obs = {"type": pd.Categorical(types), "batch": pd.Categorical(["a", "b"] * 150)}
    layers = {"counts": scipy.sparse.csr_matrix(counts)}
    obs = pd.DataFrame(obs, [f"cell{n}" for n in range(300)])
    return anndata.AnnData(rng.normal(size=counts.shape), obs, layers=layers)


def test_scanpys_neighbours_are_of_the_same_type_after_a_round_trip(cells, tmp_path):
    scanpy = pytest.importorskip("scanpy")
    quietly(fabcv.embed, cells, layer="counts", k=20, covariates="batch")
    cells.write_h5ad(tmp_path / "cells.h5ad")
    back = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert_allclose(back.obsm["X_fabcv"], cells.obsm["X_fabcv"])
    assert_allclose(back.varm["fabcv"], cells.varm["fabcv"])
    params = back.uns["fabcv"]["params"]
    assert (params["layer"], params["noise"], *params["covariates"]) == ("counts", "auto", "batch")
    scanpy.pp.neighbors(back, use_rep="X_fabcv", method="gauss")
    first, second = back.obsp["distances"].nonzero()
    types = back.obs["type"].to_numpy()
    assert (types[second][types[first] == 2] == 2).mean() > 0.95


def test_the_embedding_is_scaled_and_times_the_loadings_gives_the_factors_part(cells):
    before = cells.X.copy()
    fit = quietly(fabcv.embed, cells, layer="counts", key="pca")
    embedding, variance = cells.obsm["X_pca"], cells.uns["pca"]["variance"]
    assert embedding.shape == (300, 2)
    assert_allclose(embedding.var(axis=0), variance)
    assert_allclose(variance, (fit["loadings"] ** 2 * fit["weight"]).sum("variable"))
    common = fit["scores"].values.T @ fit["loadings"].values.T
    assert_allclose(embedding @ cells.varm["PCs"].T, common, atol=1e-9)
    assert (before == cells.X).all()


def test_pure_noise_gives_no_columns_and_says_so(cells):
    with pytest.warns(fabcv.FitWarning, match="no columns"):
        fabcv.embed(cells)
    assert cells.obsm["X_fabcv"].shape == (300, 0)


def test_a_gene_that_is_a_covariate_has_no_loadings():
    cells = anndata.AnnData(planted())
    quietly(fabcv.embed, cells, k=1, covariates="3")
    assert np.flatnonzero(cells.varm["fabcv"] == 0).tolist() == [3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "raw"}, "no layer 'raw'. Its layers are 'counts'"),
        ({"key": "a/b"}, "no slash"),
        ({"variables": "rows"}, "its columns"),
        ({"k": 500}, "impossible"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cells, options, message):
    with pytest.raises(fabcv.InputError, match=message):
        fabcv.embed(cells, **options)
    assert not (cells.obsm or cells.varm or cells.uns)
    with pytest.raises(fabcv.InputError, match="needs an AnnData"):
        fabcv.embed(cells.X)
