"""Fit indices and reliabilities, against psych."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from questionnaires import latent, truth
from samples import planted, quietly, with_missing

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
