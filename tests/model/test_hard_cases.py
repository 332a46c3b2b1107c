"""Matrices whose rank is easy to get wrong."""

from functools import cache

import numpy as np
import pytest
from hard_cases import CASES, SEEDS, rare_group
from samples import quietly

import fabcv
from fabcv.numerics.data.tiles import sample_positions
from fabcv.numerics.model.noise import SAMPLED_CELLS


@cache
def fitted(case, seed):
    """The data, its right rank, and its fit."""
    data, right = case(np.random.default_rng(seed))
    return data, right, quietly(fabcv.fit, data, n_jobs=1, progress=False)


def narrow_bands(rng):
    """30 spectra of 140 channels, with three bands that are each a few channels wide."""
    bands = np.exp(-(((np.arange(140) - np.array([[30], [70], [110]])) / 2.0) ** 2) / 2)
    signal = 8 * rng.normal(size=(30, 3)) @ bands
    return signal + rng.normal(size=signal.shape), 3


@pytest.mark.parametrize("case", [*CASES, narrow_bands], ids=lambda case: case.__name__)
def test_the_rank_is_right_in_nine_seeds_of_ten(case):
    _, (right, *_), fits = zip(*(fitted(case, seed) for seed in SEEDS), strict=True)
    ranks = [int(fit["n_factors"]) for fit in fits]
    assert ranks.count(right) >= 9, ranks


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rare_group_keeps_most_of_its_shift(seed):
    data, _, fit = fitted(rare_group, seed)
    group, markers = data[:, :5].mean(axis=1) > 10, fabcv.reconstruct(fit)[:, :5]
    assert group.sum() == 4
    assert markers[group].mean() - markers[~group].mean() > 0.75 * 20


def test_noise_that_the_sample_misses_is_no_factor():
    """A variable is quiet but for one burst, as a rare mineral's element is."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(60_000, 12))
    sampled = sample_positions((1, len(noise)), SAMPLED_CELLS // 12, np.random.default_rng(0))[1]
    noise[:, 0] *= 0.15
    noise[np.setdiff1d(np.arange(len(noise)), sampled)[::10], 0] *= 30
    signal = rng.normal(size=(len(noise), 3)) @ rng.normal(0, 0.7, (3, 12))
    signal[:, 0] *= 0.5 / signal[:, 0].std()
    assert quietly(fabcv.fit, signal + noise)["n_factors"] == 3
