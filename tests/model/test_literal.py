"""The default model equals its naive version, step by step and from end to end."""

from functools import cache

import literal_default as literal
import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from samples import quietly

import fabcv
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import known_effects
from fabcv.numerics.model import constants, rank, scale, scores
from fabcv.numerics.model.autocorrelation import Autocorrelation, Spectrum
from fabcv.numerics.model.factors import Components
from fabcv.numerics.model.noise import Noise
from fabcv.numerics.model.residuals import Decomposition
from fabcv.numerics.model.variances import variances_of
from fabcv.numerics.model.whitening import whiten

# (variable, observation). The very tall one has more than enough observations, so their noise is
# tempered. Its variables are so few that an outlier passes for a noisy observation.
SHAPES = {"tall": (26, 54), "squarish": (28, 30), "wide": (54, 26), "very tall": (6, 140)}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=list(SHAPES))


def close(found, expected, tolerance=1e-7):
    assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@cache
def data(shape):
    """Two factors, unequal noise, two noisy observations, near twins, and an outlier."""
    rng, (size, count) = np.random.default_rng(shape), shape
    noise = rng.normal(size=shape)
    noise[:, [2, 7]] *= 4
    noise[1] = noise[0] + 0.3 * noise[1]
    noise[4, 5] = 60
    signal = 2 * rng.normal(size=(size, 2)) @ rng.normal(size=(2, count))
    return (signal + noise + rng.normal(size=(size, 1))) * rng.uniform(0.5, 3, (size, 1))


@cache
def naive_white(shape):
    return literal.whiten(data(shape))


def product_white(shape, form=None):
    source, design = Submatrix.whole(data(shape)), Design.of(shape[1], center=True)
    removed = known_effects(source, design, data(shape).mean(axis=1))
    noise = Noise.estimate(source, design, removed, 0)
    assert not noise.autocorrelation
    return whiten(source, design, removed, noise, 0, form)


def decomposed(shape):
    term = np.random.default_rng(0).uniform(0.5, 2, shape[1])
    z = literal.without(term, data(shape))
    return z, term, Decomposition.of(z, term[None] / np.linalg.norm(term))


@shapes
def test_held_out_residuals_are_those_of_deleting_a_row_and_a_column(shape):
    z, term, parts = decomposed(shape)
    close(parts.held_out(), literal.held_out(z, term))


@shapes
def test_twins_are_held_out_as_by_deleting_them(shape):
    """Exactly with all observations held in, and nearly for held-out cells, by the same slopes."""
    z, term, parts = decomposed(shape)
    (partners, slopes), ridge = literal.twins(z), literal.ridge_of(z)
    found = parts.without_twins(z - slopes @ z)
    for i, twin in partners.items():
        rest = np.delete(z, twin, axis=0)
        close(found[i], z[i] - literal.slopes_on_others(rest, i - (twin < i), ridge) @ rest)
    close(parts.without_twins(cells := parts.held_out()), literal.without_twins(z, cells))
    exact = [
        [literal.cell_residual(z, term, i, j, ridge, [twin]) for j in range(shape[1])]
        for i, twin in partners.items()
    ]
    gaps = parts.without_twins(cells)[list(partners)] - exact
    assert np.median(abs(gaps)) < 0.05 * np.median(np.abs(exact))


@shapes
def test_the_rounds_of_variances(shape):
    y, tied = data(shape) - data(shape).mean(axis=1, keepdims=True), np.zeros(shape[0], bool)
    found = variances_of(y, np.ones((1, shape[1])), tied, np.random.default_rng(0))
    for name, expected in naive_white(shape).first._asdict().items():
        close(getattr(found, name), expected)
    assert found.cleaned[4, 5] < y[4, 5] - 1 or shape == SHAPES["very tall"]


@shapes
def test_the_pass_over_the_lines(shape):
    found, expected = product_white(shape, "dense"), naive_white(shape)
    close(found.values.array, expected.z)
    close(found.variance, expected.variance)
    close(found.observation_noise, expected.observation_noise)
    close(found.effects[:, 0], expected.means)


def recorded(monkeypatch, name):
    """What that function of `rank` returns, from now on."""
    function, results = getattr(rank, name), []

    def recording(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(rank, name, recording)
    return results


@shapes
def test_bcv_errors_are_those_of_the_rotated_blocks(shape, monkeypatch):
    white, z, dof = product_white(shape, "dense"), naive_white(shape).z, shape[1] - 1
    folds, rotations = recorded(monkeypatch, "_folds"), recorded(monkeypatch, "_rotation")
    turns, reps = recorded(monkeypatch, "haar_columns"), 2 * constants.FOLDS
    found = rank.cross_validate(white, k_max=3, reps=reps, seed=0, progress=lambda *_: None)
    height, count = rank.perrys_block(shape[0], dof)
    for number in range(reps):
        held_out, turn = folds[0][0][number], turns[0][number // constants.FOLDS]
        rotation = rotations[0][number * height : (number + 1) * height].toarray()
        close(rotation @ rotation.T, np.eye(height))
        close(turn.T @ turn, np.eye(count))
        close(naive_white(shape).term @ turn, 0)
        assert not rotation[:, held_out].any()
        errors = literal.bcv_errors(z, held_out, rotation, turn, 3) / (dof - count)
        expected = errors / ((z[held_out] ** 2).sum(axis=1) / dof)
        close(found.by_variable[number][:, held_out], expected)


@pytest.mark.parametrize("name", ["squarish", "wide"])
def test_bcv_errors_by_products_hold_the_blocks_residuals_less_their_share(name, monkeypatch):
    white, z, k = product_white(SHAPES[name], "dense"), naive_white(SHAPES[name]).z, 2
    monkeypatch.setattr("fabcv.numerics.model.whitening.SHORT", 10)
    monkeypatch.setattr(rank, "_TOLERANCE", 1e-12)
    folds, rotations = recorded(monkeypatch, "_folds"), recorded(monkeypatch, "_rotation")
    found = rank.cross_validate(white, k_max=k, reps=None, seed=0, progress=lambda *_: None)
    (dof, count), held_out = (white.dof, found.block[1]), folds[0][0][0]
    rows, columns = (one.toarray() for one in rotations[:2])
    inside, scores = z[held_out] @ columns.T, literal.truncated(rows @ z @ columns.T, k)[2]
    of_the_block = ((inside - inside @ scores.T @ scores) ** 2).sum(axis=1)
    errors = literal.bcv_errors(z, held_out, rows, columns.T, k) + of_the_block
    errors -= errors[-1] * (count - k) / (dof - k)
    expected = errors / (dof - count) / ((z[held_out] ** 2).sum(axis=1) / dof)
    close(found.by_variable[0][:, held_out], expected, 1e-6)
    assert (len(found.errors), found.block) == (constants.FOLDS, rank.perrys_block(len(z), dof))


@shapes
@pytest.mark.parametrize("spare", [constants.SPARE_COMPONENTS, 2])
def test_esa(shape, spare, monkeypatch):
    monkeypatch.setattr(constants, "SPARE_COMPONENTS", spare)
    monkeypatch.setattr("fabcv.numerics.model.factors.SPARE_COMPONENTS", spare)
    found = Components.of(product_white(shape), 2).esa(2, 3)
    u, d, weights, variance = literal.esa(naive_white(shape).z, 2)
    close(abs(found.left @ u), np.eye(2))
    close(found.values, d)
    close(found.scales**2, weights)
    close(found.variance, variance)


@pytest.mark.parametrize("shape", [*SHAPES.values(), (120, 30)], ids=[*SHAPES, "many variables"])
def test_hubers_scores_and_their_shrinkage(shape):
    y, (size, count) = data(shape), shape
    u, d, _ = literal.truncated(y, 2)
    scoring = scores.Scoring(np.zeros((size, 1)), u * d / count**0.5, np.ones(size))
    found = scores.learn(Submatrix.whole(y), np.ones((1, count)), scoring)[1]
    close(scoring.loadings @ found, u @ literal.posterior_scores(y, u, d), 1e-6)


@shapes
@pytest.mark.parametrize("k", [2, 3])
def test_the_signal_from_end_to_end(shape, k):
    fit = quietly(fabcv.fit, data(shape).T, k, noise="auto")
    close(fabcv.reconstruct(fit).T, literal.signal(data(shape), k, naive_white(shape)), 1e-6)


@pytest.mark.parametrize("slopes", [[], [0.7], [0.5, -0.4]], ids=["white", "AR(1)", "AR(2)"])
def test_the_autoregression_is_yule_and_walkers(slopes):
    shocks = np.random.default_rng(0).normal(size=(20, 120))
    y = scipy.signal.lfilter([1], np.append(1, np.negative(slopes)), shocks)
    power = (scipy.fft.dct(y, norm="ortho") ** 2).sum(axis=0)
    found = Autocorrelation().refitted(Spectrum(power, y.size, y.size / 2), 1)
    close(found.taps, literal.autoregression(power, y.size, y.size / 2))
    assert_allclose(-found.taps[1:] / found.taps[0], slopes, atol=0.05)
    if slopes:
        close(found.remove(y, Grid((120,), None)), literal.innovations(y, found.taps))


def test_the_spectrum_is_that_of_held_out_frequencies():
    z, term, parts = decomposed(shape := SHAPES["tall"])
    found = Spectrum.of(parts, Grid(shape[1:], None), np.ones(shape[0], bool), held_out=True)
    waves, term = (scipy.fft.dct(part, norm="ortho") for part in (z, term / np.linalg.norm(term)))
    power = (literal.held_out(waves, term) ** 2).sum(axis=0)
    close(found.power, power + term**2 * power[1])


@pytest.mark.parametrize("name", ["own", "log", "size factors"])
def test_the_likelihood_of_a_scale_is_students(name):
    rng, unit = np.random.default_rng(0), 0.5
    sizes, added = rng.uniform(0.5, 2, 30), constants.PSEUDOCOUNT * unit
    y = unit * rng.poisson(sizes * np.exp(2.5 + rng.normal(0, 0.9, (10, 1)) * rng.normal(size=30)))
    assert (y == 0).any()
    link, g = {
        "own": (Link(unit=unit), lambda y: y),
        "log": (Link(unit / 2, None, unit), lambda y: literal.logged(y, 1, unit / 2, unit)),
        "size factors": (Link(added, sizes, unit), lambda y: literal.logged(y, sizes, added, unit)),
    }[name]
    shifts = np.random.default_rng(0).standard_normal(30) * (name == "size factors")
    found = scale.log_likelihoods(y, np.ones((1, 30)), link)[0]
    close(found, literal.log_likelihoods(y, g, unit, shifts))
