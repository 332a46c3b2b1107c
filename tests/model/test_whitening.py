"""The pass that whitens the data, where it has gaps, outliers or autocorrelation."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from samples import with_missing

from fabcv.numerics.data import submatrix
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.survey import known_effects
from fabcv.numerics.model import whitening
from fabcv.numerics.model.autocorrelation import Autocorrelation
from fabcv.numerics.model.constants import FALSE_ALARMS
from fabcv.numerics.model.lines import cleaned_lines
from fabcv.numerics.model.noise import Noise
from fabcv.numerics.model.residuals import Predictor
from fabcv.numerics.model.variances import moderated

shapes = pytest.mark.parametrize("shape", [(20, 130), (130, 24)], ids=["tall", "wide"])


def whitened(values, seeds=(0,), covariates=None):
    """The noise, and the whitened data for each seed."""
    source = submatrix.Submatrix.whole(values)
    design = Design.of(values.shape[1], center=True, covariates=covariates)
    removed = known_effects(source, design, np.nanmean(values, axis=1))
    noise = Noise.estimate(source, design, removed, 0)
    return noise, *(whitening.whiten(source, design, removed, noise, one, "dense") for one in seeds)


def test_lines_with_gaps_are_judged_by_the_cells_that_they_have():
    rng, gains = np.random.default_rng(0), np.array([0.9])
    basis = np.linalg.qr(rng.uniform(1, 2, (12, 1)))[0].T
    predictor, units = Predictor(basis, gains), rng.uniform(20, 40, 8)
    noise = Noise(Autocorrelation(), True, np.ones(12), predictor, 99, 99)
    values = (
        3 * rng.normal(size=(8, 1)) @ basis + rng.normal(size=(8, 12)) * np.arange(1, 9)[:, None]
    )
    seen = ~np.isnan(gappy := with_missing(values, 0.3))
    found = cleaned_lines(gappy.copy(), gappy.copy(), units, np.zeros(8, bool), noise, None)
    signal = 9 * basis.T @ basis
    means = [
        signal[:, known]
        @ np.linalg.solve(signal[known][:, known] + np.eye(known.sum()), line[known])
        for line, known in zip(values, seen, strict=True)
    ]
    assert_allclose(found.cleaned, np.where(seen, values, means), atol=1e-5)
    squares, counts = (values - means) ** 2 / predictor.free * seen, seen.sum(axis=1)
    shares, dof = squares / units[:, None], counts * (1 - 0.9 / 12)
    variance = units * moderated(shares.sum(axis=1), (shares**2).sum(axis=1), counts, dof)
    assert_allclose(found.variance, variance, rtol=1e-5)
    white = squares / variance[:, None]
    assert_allclose(found.sums, [one.sum(axis=0) for one in (white, white**2, seen)], rtol=1e-4)
    assert_allclose(found.seen, seen.mean(axis=1))
    drawn = cleaned_lines(
        gappy, gappy.copy(), units, np.zeros(8, bool), noise, np.random.default_rng(1)
    )
    errors = ((drawn.cleaned - means) / np.sqrt(variance)[:, None])[~seen]
    assert_allclose(errors, np.random.default_rng(1).normal(size=errors.size), atol=1e-4)


@shapes
def test_missing_cells_are_drawn_anew_for_each_seed_or_get_their_means(shape, monkeypatch):
    monkeypatch.setattr(submatrix, "_TILE_CELLS", 1)
    values = with_missing(np.random.default_rng(0).normal(5, 3, shape), 0.15)
    gaps = np.isnan(values)
    _, first, again, other, means = whitened(values, (0, 0, 1, None))
    assert_array_equal(first.values.array, again.values.array)
    draws = [one.values.array[gaps] for one in (first, other, means)]
    assert_allclose(np.std(draws, axis=1), [1, 1, 0], atol=0.15)
    assert abs(np.corrcoef(draws[:2])[0, 1]) < 0.15
    assert_allclose([first.noisy, means.noisy], [np.ones(shape[0]), 1 - gaps.mean(axis=1)])
    assert np.median(first.variance) == pytest.approx(9, 0.1)
    assert np.median(first.divisors) == pytest.approx(1)


@shapes
@pytest.mark.parametrize("missing", [0, 0.1])
def test_only_cells_beyond_chance_are_counted_as_outliers_and_all_are_drawn_in(shape, missing):
    rng = np.random.default_rng(0)
    signal = 3 * np.outer(rng.normal(size=shape[0]), rng.normal(size=shape[1]))
    values, cells = with_missing(signal + rng.normal(size=shape), missing), ([3, 9, 14], [5, 17, 2])
    values[cells] = signal[cells] + [60, -60, 5]
    noise, white = whitened(0.1 * values)
    chance = 2 * scipy.stats.t(min(shape)).sf(noise.by_chance**0.5) * values.size
    assert (white.outliers, chance) == (2, pytest.approx(FALSE_ALARMS))
    scales = 10 * np.sqrt(np.outer(white.variance, white.divisors))
    centred = signal - signal.mean(axis=1, keepdims=True)
    assert abs(white.values.array * scales - centred)[cells].max() < 60 / 4


@shapes
def test_a_series_is_whitened_to_its_innovations_and_keeps_its_plain_effects(shape, monkeypatch):
    monkeypatch.setattr(submatrix, "_TILE_CELLS", 1)
    rng = np.random.default_rng(0)
    shocks, dose = rng.normal(size=shape), rng.normal(size=shape[1])
    values = scipy.signal.lfilter([1], [1, -0.7], shocks) + 10 * np.outer(
        rng.normal(size=shape[0]), dose
    )
    _, white = whitened(values, covariates=dose[None])
    firsts = [0] if shape[0] > shape[1] else [0, 65]  # each tile's only starts the filter
    assert_array_equal(white.observations, np.delete(np.arange(shape[1]), firsts))
    assert white.dof == shape[1] - len(firsts) - 2
    assert (
        np.corrcoef(white.values.array.ravel(), shocks[:, white.observations].ravel())[0, 1] > 0.92
    )
    assert_allclose(white.effects, np.polyfit(dose, values.T, 1)[::-1].T)


@shapes
def test_tiles_that_are_alike_get_their_own_draws(shape, monkeypatch):
    monkeypatch.setattr(submatrix, "_TILE_CELLS", 1)
    axis = int(np.argmax(shape))
    half = np.split(with_missing(np.random.default_rng(0).normal(size=shape), 0.1), 2, axis)[0]
    white = whitened(np.concatenate([half, half], axis))[1].values.array
    first, second = (one[np.isnan(half)] for one in np.split(white, 2, axis))
    assert np.std(first - second) > 0.5 * np.std(first)


@pytest.mark.parametrize("wide", [False, True])
def test_an_outlier_is_drawn_to_its_lines_tempered_limit_and_observations_have_a_floor(wide):
    predictor = Predictor(np.empty((0, 400)), np.empty(0))
    noise = Noise(Autocorrelation(), wide, np.ones(400), predictor, 16, 30, added=3)
    lines = np.resize([-1.0, 1], (5, 400)) * np.array([[2], [1], [1], [1], [1e-4]])
    start, lines[0, 7] = lines.copy(), 100
    found = cleaned_lines(lines, start, np.full(5, 9.0), np.zeros(5, bool), noise, None)
    assert found.cleaned[0, 7] == pytest.approx(4 * ((found.variance[0] + 3) / (1 + 3)) ** 0.5)
    assert found.variance[4] == pytest.approx(1e-8 if wide else 0.01, 0.25)


def test_a_tied_variable_of_tall_data_keeps_the_noise_of_its_rare_values():
    values = np.random.default_rng(0).normal(size=(20, 130))
    values[0] = 10.0 * (np.arange(130) == 5)
    assert whitened(values)[1].variance[0] == pytest.approx(values[0].var(), 0.3)


def test_a_variable_that_the_sample_shows_as_constant_is_taken_for_noise(monkeypatch):
    monkeypatch.setattr("fabcv.numerics.model.noise.SAMPLED_CELLS", 1)
    values = np.random.default_rng(0).normal(size=(8, 600))
    outside = np.setdiff1d(np.arange(600), submatrix.Submatrix.whole(values).sample(200)[1])
    values[0] = 0
    values[0, outside[:24]] = np.resize([-25, 25], 24)
    assert whitened(values, ())[0].deviations[0] == pytest.approx(values[0].std(), 0.2)


GIGABYTE = 10**9


@pytest.mark.parametrize(
    ("shape", "storage", "free", "form"),
    [
        ((400, 800), "dense", 0, "root"),
        ((400, 799), "dense", 0, "dense"),
        ((401, 8 * 401 - 1), "dense", 0, "dense"),
        ((401, 8 * 401), "dense", 0, "root"),
        ((401, 8 * 401), "sparse", 0, "sparse"),
        ((401, 8 * 401), "sparse series", 0, "dense"),
        ((2000, 20_000), "dense", 1.03 * GIGABYTE, "root"),
        ((2000, 20_000), "dense", 1.02 * GIGABYTE, "streamed"),
        ((4096, 4096), "dense", 0, "dense"),
        ((5000, 5000), "dense", 0.81 * GIGABYTE, "dense"),
        ((5000, 5000), "dense", 0.79 * GIGABYTE, "streamed"),
    ],
)
def test_the_form_takes_no_more_than_a_quarter_of_the_memory(
    shape, storage, free, form, monkeypatch
):
    monkeypatch.setattr(whitening, "available_bytes", lambda: free)
    monkeypatch.setattr(whitening, "copy_dtype", lambda _: float)
    source = submatrix.Submatrix.whole(np.broadcast_to(0.0, shape))
    if storage != "dense":
        source = SparseSubmatrix.whole(SparseArray(scipy.sparse.csc_array(shape)))
    assert whitening._form_for(source, SimpleNamespace(autocorrelation="series" in storage)) == form
