"""Matrices whose rank is easy to get wrong."""

import numpy as np
import pytest
from hard_cases import CASES, SEEDS, rare_group
from samples import quietly

import fabcv


def fit(data):
    return quietly(fabcv.fit, data, n_jobs=1, progress=False)


def narrow_bands(rng):
    """30 spectra of 140 channels, with three bands that are each a few channels wide."""
    bands = np.exp(-(((np.arange(140) - np.array([[30], [70], [110]])) / 2.0) ** 2) / 2)
    signal = 8 * rng.normal(size=(30, 3)) @ bands
    return signal + rng.normal(size=signal.shape), 3


@pytest.mark.parametrize("case", [*CASES, narrow_bands], ids=lambda case: case.__name__)
def test_the_rank_is_right_in_nine_seeds_of_ten(case):
    tables, (right, *_) = zip(*(case(np.random.default_rng(seed)) for seed in SEEDS), strict=True)
    ranks = [int(fit(data)["n_factors"]) for data in tables]
    assert ranks.count(right) >= 9, ranks


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rare_group_keeps_most_of_its_shift(seed):
    data, _ = rare_group(np.random.default_rng(seed))
    group, markers = data[:, :5].mean(axis=1) > 10, fabcv.reconstruct(fit(data))[:, :5]
    assert group.sum() == 4
    assert markers[group].mean() - markers[~group].mean() > 0.75 * 20
