"""Fit indices and reliabilities, against psych."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from questionnaires import latent, truth
from samples import planted, quietly, with_missing
from scipy.special import ndtr

import fabcv

FOLDER = Path(__file__).parents[1] / "data" / "ordinal"
ANSWERS = pd.read_csv(FOLDER / "data.csv")
INDICES = pd.read_csv(FOLDER / "indices.csv", index_col=0)


def tables(data, k, **options):
    return fabcv.summary(fabcv.rotate(quietly(fabcv.fit, data, k, **options), "oblimin")).tables


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("data", [ANSWERS, fabcv.from_covariance(ANSWERS.cov(), 600)])
def test_the_indices_are_psychs(data, k):
    found, theirs = tables(data, k), INDICES[f"value_{k}_factors"].drop("alpha_q5_to_q8")
    assert_allclose(found["adequacy"]["value"][theirs.index], theirs, atol=1e-5)
    each = pd.read_csv(FOLDER / "loadings_ml_oblimin.csv")["msa"]
    assert_allclose(found["kmo"]["kmo"], each, atol=1e-6)


def test_alpha_is_psychs_and_reversed_items_are_turned():
    found = tables(ANSWERS, 3)
    alpha = found["reliability"]["alpha"]
    assert alpha[found["variables"].loc["q5"][:3].abs().idxmax()] == pytest.approx(0.698563)
    turned = tables(ANSWERS.assign(q4=-ANSWERS["q4"], q6=-ANSWERS["q6"]), 3)
    assert_allclose(turned["reliability"], found["reliability"], atol=1e-5)


def test_omega_is_the_reliability_of_the_sum():
    pattern, correlation = truth(2, 4, [0.3, 0.5, 0.8, 0.9] * 2)
    values, factors = latent(40_000, pattern * 1.05, correlation, np.random.default_rng(0))
    values = values[:, [1, 2, 3, 5, 6, 7]]
    explained = np.corrcoef(values[:, :3].sum(axis=1), factors[:, 0])[0, 1] ** 2
    assert_allclose(tables(values, 2)["reliability"]["omega"], explained, atol=0.006)


def test_missing_cells_do_not_inflate_the_test():
    def ratio(seed):
        values = latent(400, *truth(loading=0.7), np.random.default_rng(seed))[0]
        found = tables(with_missing(values, 0.25, seed), 3)["adequacy"]["value"]
        return found["chi2"] / found["df"]

    assert np.mean([ratio(seed) for seed in range(8)]) == pytest.approx(1, abs=0.2)
    one_gap = ANSWERS.astype(float)
    one_gap.iloc[0, 0] = np.nan
    assert_allclose(tables(one_gap, 2)["adequacy"], tables(ANSWERS, 2)["adequacy"], 0.1, 1e-3)


def test_they_appear_only_where_they_make_sense():
    assert "adequacy" not in tables(planted(200, 30), 2)
    assert "adequacy" not in tables(ANSWERS.assign(total=ANSWERS.sum(axis=1)), 2)
    maps = xr.DataArray(planted(8, 400).T.reshape(8, 20, 20), dims=("variable", "y", "x"))
    assert "adequacy" not in tables(maps, 2)
    assert "reliability" not in fabcv.summary(fabcv.fit(ANSWERS, 3)).tables
    for found in (tables(ANSWERS, 3, estimator="pca"), tables(ANSWERS.iloc[:, :3], 1)):
        assert "kmo" in found["adequacy"].index
        assert "rmsea" not in found["adequacy"].index


MORE = pd.read_csv(FOLDER / "more_indices.csv", index_col=0)["value"]


@pytest.mark.parametrize("k", [1, 2])
def test_the_cfi_is_lavaans(k):
    assert tables(ANSWERS, k)["adequacy"]["value"]["cfi"] == pytest.approx(MORE[f"cfi_{k}"], 1e-5)


def test_the_omegas_of_the_whole_test_are_psychs():
    found = tables(ANSWERS, 3)["adequacy"]["value"].filter(like="omega")
    assert_allclose(found, MORE[["omega_h", "omega_total"]], atol=1e-4)
    assert "omega_h" not in tables(ANSWERS, 2)["adequacy"].index


@pytest.mark.parametrize("noise", ["paper", "ordinal"])
def test_under_bifactor_the_omegas_are_shares_of_what_is_summed(noise):
    pattern = np.c_[np.tile([0.4, 0.7], 6), truth(3, 4, [0.65, 0.5] * 6)[0]]
    values, factors = latent(30_000, pattern, np.eye(4), np.random.default_rng(0))
    common, general = factors @ pattern.T, factors[:, :1] * pattern[:, 0]
    if noise == "ordinal":  # yes or no, whose expected values are normal probabilities
        values = values > 0.5
        common, general = (ndtr((x - 0.5) / np.sqrt(1 - x.var(axis=0))) for x in (common, general))
    found = fabcv.summary(fabcv.rotate(quietly(fabcv.fit, values, 4, noise=noise), "bifactor"))

    def share(part, items=slice(None)):
        return part[:, items].sum(axis=1).var() / values[:, items].sum(axis=1).var()

    whole, scales = found.tables["adequacy"]["value"], found.tables["reliability"]
    assert_allclose(whole[["omega_h", "omega_total"]], [share(general), share(common)], atol=0.02)
    assert scales["items"].tolist() == [12, 4, 4, 4]
    assert_allclose(scales["omega"], [share(common), *[share(common, slice(4))] * 3], atol=0.02)
    assert "Omega, hierarchical" in str(found)


def test_alpha_and_omega_are_of_one_sum_whatever_the_units():
    values = latent(2000, *truth(2, 5, 0.8), np.random.default_rng(0))[0]
    found = tables(values * 10.0 ** np.arange(10), 2)["reliability"]
    assert_allclose(found["alpha"], found["omega"], atol=0.003)
    assert_allclose(found, tables(values, 2)["reliability"], atol=1e-5)
    answers = tables((values > 0) * 10.0 ** np.arange(10), 2)["reliability"]  # summed as they are
    assert (answers["omega"] < 0.55).all()


def test_counts_over_size_factors_have_no_indices():
    counts = np.random.default_rng(0).poisson(np.exp(3 + planted(12, 200, size=0.2, noise=0)))
    assert "adequacy" not in tables(counts, 2, noise="counts")
