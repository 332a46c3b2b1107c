"""The compiled kernel against LAPACK. test_bcv.py holds it against the paper's equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import planted

from fabcv.numerics.linalg import kernel, masked
from fabcv.numerics.linalg.dense import leading_eigenpairs
from fabcv.numerics.published.bcv.prediction import _by_numpy

pytestmark = pytest.mark.skipif(not kernel.library(), reason="the kernel was not built")


def assert_like_the_svd(blocks, scales, ranks, tolerance=1e-6):
    uppers = np.linalg.qr(blocks.swapaxes(1, 2), mode="r")
    left, values, residual, solved = kernel.truncate(uppers, scales, ranks, with_left=True)
    for block, index in zip(*np.nonzero(solved), strict=True):
        weighted, k = blocks[block] * scales[block, index, :, None], ranks[index]
        u, s, _ = np.linalg.svd(weighted, full_matrices=False)
        ours = left[block, index]
        assert_allclose(values[block, index, :k], s[:k], rtol=tolerance)
        assert_allclose(ours.T @ ours, u[:, :k] @ u[:, :k].T, atol=10 * tolerance)
        rounding = (1e-14 * s[0]) ** 2 + 1e-18 * (weighted**2).sum(axis=1)
        expected = u[:, k:] ** 2 @ s[k:] ** 2
        assert (
            np.abs(residual[block, index] - expected) <= 100 * tolerance * expected + rounding
        ).all()
    return solved


@pytest.mark.parametrize("batch", range(4))
def test_random_shapes(batch):
    solved = []
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        rows, columns = np.exp(rng.uniform(np.log(2), np.log(90), 2)).astype(int)
        most = min(rows, columns)
        ranks = np.unique(rng.integers(1, most + 1, rng.integers(1, 12)))
        blocks = rng.normal(size=(rng.integers(1, 11), rows, columns))
        scales = np.exp(rng.choice([0.1, 2]) * rng.normal(size=(len(blocks), len(ranks), rows)))
        solved += list(assert_like_the_svd(blocks, scales, ranks).ravel())
    assert np.mean(solved) > 0.99


@pytest.mark.parametrize("side", [12, 70])
def test_huge_factors_and_collapsed_variances_are_solved(side):
    ranks, scales = np.arange(1, 9), np.ones((1, 8, side))
    assert assert_like_the_svd(planted(side, side + 9, size=1e6).T[None], scales, ranks).all()
    scales[..., :2] = [1e6, 3e3]
    assert assert_like_the_svd(planted(side, side + 9).T[None], scales, ranks).all()


@pytest.mark.parametrize("spread", [1e4, 1e7, 1e9])
def test_steep_spectra_at_high_rank(spread):
    """Smooth spectra with little noise, as a hyperspectral camera gives, and some collapse."""
    rng = np.random.default_rng(0)
    sizes = np.maximum(1e3 * 0.5 ** np.arange(90), 1)
    blocks = (rng.normal(size=(2, 90, 90)) * sizes) @ rng.normal(size=(2, 90, 180))
    scales = np.ones((2, 4, 90))
    scales[..., :12] = np.geomspace(spread / 1e3, 1, 12)
    assert assert_like_the_svd(blocks, scales, np.array([30, 50, 70, 85]), 1e-5).mean() > 0.7


@pytest.mark.parametrize("size", [1e-100, 1e100])
def test_any_units(size):
    assert assert_like_the_svd(size * planted().T[None], np.ones((1, 1, 20)), np.array([4])).all()


@pytest.mark.parametrize(
    "block", [np.zeros((6, 9)), np.eye(9), planted(9, 9, noise=0), np.full((6, 6), np.nan)]
)
def test_what_cannot_be_solved_is_handed_back(block):
    scales = np.ones((1, 1, len(block)))
    assert not assert_like_the_svd(block[None], scales, np.array([3])).any()


def assert_leading(grams, values, vectors):
    count, unit = values.shape[-1], np.abs(grams).max()
    expected = np.linalg.eigvalsh(grams)[..., ::-1][..., :count]
    assert_allclose(values, expected, atol=1e-13 * unit)
    assert_allclose(vectors @ grams, values[..., None] * vectors, atol=1e-12 * unit)
    assert_allclose(vectors @ vectors.swapaxes(-1, -2) - np.eye(count), 0, atol=1e-9)


def test_leading_eigenpairs_of_every_small_size():
    rng = np.random.default_rng(0)
    for size in [*range(1, 42), 97, 130]:
        roots = rng.normal(size=(3, size, size + 5)) * np.exp(rng.normal(size=(3, size, 1)))
        grams = roots @ roots.swapaxes(1, 2) * 10.0 ** rng.integers(-200, 200)
        for count in (1, rng.integers(size) + 1, size):
            values, vectors, solved = kernel.leading(grams, count)
            assert solved.all()
            assert_leading(grams, values, vectors)


@pytest.mark.parametrize(
    ("gram", "is_solved"),
    [
        (np.diag([1.0, 8, 2, 4, 0, 0.5]), True),
        (np.cov(planted(9, 30)), True),
        (np.kron(np.eye(2), np.cov(planted(9, 30))), False),
        (np.zeros((9, 9)), False),
        (np.diag([3.0, 2, 1, -1]), False),
    ],
)
def test_lapack_takes_the_eigenpairs_that_the_kernel_cannot_vouch_for(gram, is_solved):
    grams = np.stack([gram, np.diag(np.arange(len(gram), dtype=float))])
    assert kernel.leading(grams, 3)[2].tolist() == [is_solved, True]
    assert_leading(grams, *leading_eigenpairs(grams, 3))


def test_leading_eigenpairs_past_the_rank():
    for gram in (np.ones((9, 9)), np.cov(planted(4, 30)), np.cov(planted(30, 30, noise=0))):
        assert_leading(gram, *leading_eigenpairs(gram, 7))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_predictions_equal_the_twins(dtype):
    for seed in range(150):
        rng = np.random.default_rng(seed)
        shape, blocks = np.exp(rng.uniform(np.log(3), np.log(120), 2)).astype(int), 1 + seed % 3
        matrix, sides = rng.normal(size=shape).astype(dtype), rng.integers(2, shape)
        rows, columns = (rng.random((blocks, side)).argsort() for side in shape)
        positions = [*np.split(rows, sides[:1], axis=1), *np.split(columns, sides[1:], axis=1)]
        compact = matrix.astype(float) if seed % 4 == 0 else None
        if compact is not None:
            positions[3] = columns
        ranks = np.unique(rng.integers(1, sides.min(), rng.integers(1, 30)))
        kept = np.arange(ranks[-1]) < ranks[:, None]
        left = rng.normal(size=(blocks, *kept.shape, sides[0])) * kept[..., None]
        scales = np.exp(rng.normal(size=(2, blocks, len(ranks), sides[0])))
        y11 = matrix[positions[0][:, :, None], positions[2][:, None]].astype(float)
        fits = y11, left, rng.random((blocks, *kept.shape)) * kept, *scales
        arguments = matrix, compact, positions, ranks, fits
        assert_allclose(kernel.predict(*arguments), _by_numpy(*arguments), rtol=1e-7, atol=1e-9)


def test_masked_least_squares_equal_the_twins():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        blocks, rows, cells = rng.integers(1, [4, 30, 70])
        terms = rng.integers(1, cells + 1)
        basis = np.linalg.qr(rng.normal(size=(blocks, cells, terms)))[0].swapaxes(1, 2)
        observed = rng.random((blocks, rows, cells)) < rng.uniform(-0.1, 1.1, (blocks, rows, 1))
        products = rng.normal(size=(blocks, rows, terms))
        arguments = observed, basis, rng.uniform(1e-3, 1, products.shape), products
        found, solved = kernel.solve_masked(*arguments)
        assert solved.all()
        assert_allclose(found, masked._by_numpy(*arguments), rtol=1e-8, atol=1e-9)


def test_the_twin_takes_a_row_that_says_nothing_of_a_term():
    basis, observed = np.eye(9)[None, :2], np.ones((1, 3, 9), bool)
    observed[0, 1, 0] = observed[0, :, 7:] = False
    arguments = observed, basis, np.full((1, 3, 2), 1e-13), np.ones((1, 3, 2))
    assert kernel.solve_masked(*arguments)[1].tolist() == [[True, False, True]]
    assert_allclose(masked.solve_masked(*arguments), [[[1, 1], [1e13, 1], [1, 1]]])


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (400, 3), (7, 33), (70, 4097)])
def test_shuffles_are_numpys_own(shape):
    matrix = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    expected = np.random.default_rng(5).permuted(matrix, axis=1)
    assert_array_equal(kernel.shuffled(matrix, np.random.default_rng(5)), expected)


@pytest.mark.parametrize("lanes", kernel.widths())
def test_every_width(lanes, monkeypatch):
    monkeypatch.setattr(kernel, "library", lambda: kernel._library_of(lanes))
    test_random_shapes(0)
    test_leading_eigenpairs_of_every_small_size()
    test_predictions_equal_the_twins(float)
    test_masked_least_squares_equal_the_twins()
