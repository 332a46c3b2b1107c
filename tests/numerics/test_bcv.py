from pathlib import Path

import literal
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import planted, quietly, rank

import fabcv
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.bcv.partitions import Partitions, held_in_shape
from fabcv.numerics.published.bcv.search import cross_validate
from fabcv.results.schema import held_in_of


def assert_equals_the_equations(y, k_max, reps, seed=0, predict=literal.by_proposition, **options):
    found = quietly(
        fabcv.bcv, y.T, center=False, mix=False, k_max=k_max, reps=reps, seed=seed, **options
    )
    rows, columns = found["held_in_variables"].values, found["held_in_observations"].values
    same = {"steps": options.get("steps", 3), "white": "estimator" in options, "predict": predict}
    expected = literal.error_cube(y, rows, columns, found.sizes["k"] - 1, **same)
    cube = found["bcv_error_by_variable"].values
    assert_array_equal(np.isnan(cube), np.isnan(expected))
    by_repeat = np.ma.masked_invalid(expected).mean(axis=2).filled(np.nan)
    allowed = 1e-5 * np.maximum(expected, by_repeat[..., None] / 10)
    if (np.abs(cube - expected) > allowed).any():
        # Once variances collapse the equations lose digits themselves. Reordering shows how many.
        reordered = literal.error_cube(
            y, rows[:, ::-1], columns[:, ::-1], cube.shape[1] - 1, **same
        )
        allowed += 10 * np.abs(reordered - expected)
    assert not (np.abs(cube - expected) > allowed).any()
    assert_allclose(found["bcv_error"], found["bcv_error_by_variable"].mean("variable"))
    assert int(found["n_factors"]) == np.nanargmin(by_repeat.mean(axis=0))


@pytest.mark.parametrize("batch", range(10))
def test_cube_equals_the_equations_on_random_shapes(batch, either_kernel):
    for seed in range(30 * batch, 30 * batch + 30):
        rng = np.random.default_rng(seed)
        shape = np.exp(rng.uniform(np.log(4), np.log(200), 2)).astype(int)
        y = planted(*shape, k=rng.integers(4), size=rng.choice([0.5, 3]), seed=seed).T
        y *= np.exp(rng.normal(size=(len(y), 1)))
        options = [{}, {}, {"estimator": "svd"}, {"steps": 1}, {"steps": 2}][seed % 5]
        assert_equals_the_equations(y, 6, reps=2, seed=seed, **options)


# Small and large blocks, wide and tall; scored by compact matrix, by few columns, and by many.
PATHS = [(50, 50), (10, 3000), (60, 2000), (2000, 60), (150, 150), (340, 340)]


@pytest.mark.parametrize("shape", PATHS)
@pytest.mark.parametrize("size", [0.3, 1e3, 1e6])
def test_every_path_with_weak_and_huge_factors(shape, size, either_kernel):
    y = planted(*shape, k=3, size=size).T
    assert_equals_the_equations(y, 8, reps=1, predict=literal.by_regressions)


def scored_on(y, rows, columns, k_max):
    scorer = CompleteScorer(CompleteMatrix.raw(y), 3, held_in=(len(rows), len(columns)))
    with workers(1):
        errors = scorer.score(Partitions(rows[None], columns[None]), np.arange(k_max + 1))[0]
    return errors[0].mean(axis=1), np.nanmean(literal.held_out_errors(y, rows, columns, k_max), 1)


@pytest.mark.parametrize("half", [12, 40, 90])
def test_tied_eigenvalues(half, either_kernel):
    """Two copies of a block tie every eigenvalue. Even ranks keep both of each pair."""
    block = planted(half, half + 5, k=2, size=1).T
    block -= block.mean(axis=1, keepdims=True)
    y = np.random.default_rng(1).normal(size=(2 * half + 20, 2 * half + 40))
    y[: 2 * half, : 2 * half + 10] = np.kron(np.eye(2), block)
    found, expected = scored_on(y, np.arange(2 * half), np.arange(2 * half + 10), 6)
    assert np.isfinite(found).all()
    assert_allclose(found[::2], expected[::2], rtol=1e-7)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((500, 500), (236, 235)),
        ((100, 5000), (99, 175)),
        ((15, 8192), (14, 32)),
        ((5000, 100), (175, 99)),
    ],
)
def test_held_in_size(shape, expected):
    assert held_in_shape(*shape) == expected


@pytest.mark.parametrize("shape", [(10, 900), (23, 40), (200, 15)])
def test_variables_are_held_out_equally_often(shape):
    found = quietly(fabcv.bcv, planted(*shape), reps=37, k_max=1)
    times_out = found["bcv_error_by_variable"].isel(k=0).count("rep")
    assert times_out.max() - times_out.min() <= 1


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(30, 200), (200, 30), (80, 80)])
def test_rank_properties(shape, seed):
    data = planted(*shape, k=3, seed=seed)
    assert (
        rank(data, seed=seed) == rank(data * 1e-12, seed=seed) == rank(data * 1e12, seed=seed) == 3
    )
    assert rank(planted(*shape, k=0, seed=seed), seed=seed) == 0
    assert rank(planted(*shape, k=seed + 1, noise=0, seed=seed) + 5, seed=seed) == seed + 1


def test_ranks_past_an_exact_fit_are_not_scored():
    found = fabcv.bcv(planted(k=2, noise=0), k_max=5, reps=3)
    assert found["bcv_error"].notnull().all("rep").values.tolist() == [True] * 3 + [False] * 3


def test_one_stopped_repeat_in_many_does_not_end_the_search():
    errors = np.tile([3.0, 2.0, 1.0], (40, 1))
    errors[0, 2] = np.nan
    assert_allclose(Curve.of(errors).mean, [3, 2, 1 + 1 / 40])
    errors[:3, 2] = np.nan
    assert Curve.of(errors).rank == 1


def test_the_search_climbs_past_twenty():
    found = fabcv.bcv(planted(150, 150, k=27), reps=4)
    assert int(found["n_factors"]) == 27
    assert found.sizes["k"] > 31


@pytest.mark.parametrize("scenario", [1, 2, 3, 4, 5, 6, [6.0] * 12, [12.0] * 18, [300.0] * 25])
def test_stopping_early_keeps_the_choice(scenario):
    prepared = CompleteMatrix.raw(fabcv.simulate(scenario, 120, 120)["data"].values)
    with workers(1):
        early, late = (
            cross_validate(CompleteScorer(prepared, 3), k_max=k_max, reps=6, seed=0)
            for k_max in (None, 36)
        )
    assert early.rank == late.rank
    assert len(early.curve.ranks) < len(late.curve.ranks)
    assert_allclose(early.errors[:, :11], late.errors[:, :11], rtol=1e-6)


def test_the_search_is_not_put_off_by_a_long_plateau():
    data = fabcv.simulate([1300.0] * 30, 600, 60)["data"]
    found, exhaustive = (fabcv.bcv(data, k_max=k_max, noise="paper") for k_max in (None, 45))
    errors = found["bcv_error"].mean("rep")
    assert 30 <= fabcv.bcv(data)["n_factors"] <= 32
    assert errors[:21].min() > 0.95 * errors[0]
    assert int(found["n_factors"]) == int(exhaustive["n_factors"]) >= 30


def test_repeats_are_added_only_while_the_choice_is_open():
    clear = fabcv.bcv(planted(60, 60))
    open_choice = fabcv.bcv(fabcv.simulate([3.0, 3.5, 4.0, 4.5, 5.0], 60, 60)["data"], k_max=6)
    assert float(clear["k_support"].max()) >= 0.99
    assert open_choice.sizes["rep"] > clear.sizes["rep"]
    assert float(open_choice["k_support"].sum()) == pytest.approx(1)


def test_support_resamples_whole_cycles():
    """Two variables disagree, and each cycle holds both out. Every cycle then picks rank 1."""
    errors = np.tile([[0.0, 10.0], [10.1, 0.0]], (8, 1))
    rng = np.random.default_rng(0)
    assert_allclose(Curve.of(errors).support(2, rng), [0, 1])
    assert 0.3 < Curve.of(errors).support(1, rng)[0] < 0.6


def test_given_work_keeps_the_released_partitions_and_numbers():
    released = fabcv.load(Path(__file__).parents[1] / "data" / "format1" / "bcv.nc")
    data = fabcv.simulate([60, 40], 14, 40, seed=3)["data"].values.T
    again = fabcv.bcv(data, reps=6, k_max=3)
    for name in ("held_in_variables", "held_in_observations", "k_support", "n_factors"):
        assert_array_equal(again[name], released[name])
    assert_allclose(again["bcv_error_by_variable"], released["bcv_error_by_variable"], rtol=1e-7)


@pytest.mark.parametrize("noise", ["auto", "paper"])
@pytest.mark.parametrize("shape", [(100, 3000), (3000, 100)])
def test_by_default_every_variable_is_scored_in_a_block_of_perrys_area(shape, noise):
    found = fabcv.bcv(planted(*shape), center=False, noise=noise)
    block = held_in_of(found)
    assert min(block) == 80
    assert np.prod(block) == pytest.approx(np.prod(held_in_shape(*shape)), rel=0.01)
    assert found["bcv_error_by_variable"].isel(k=0).notnull().any("rep").all()


def test_the_start_of_a_plateau_is_taken_but_a_low_minimum_is_exact():
    plateau = np.r_[np.linspace(9, 2, 15), np.linspace(1.01, 1, 16), 1.1, 1.2][None]
    assert (Curve.of(plateau).rank, Curve.of(plateau, (60, 60)).rank) == (30, 15)
    assert Curve.of(plateau[:, 22:], (60, 60)).rank == 8


def test_a_high_rank_is_found_coarsely_and_then_exactly():
    assert int(fabcv.bcv(planted(200, 200, k=43), reps=4)["n_factors"]) == 43
    found = fabcv.bcv(planted(200, 200, k=43), reps=4, noise="paper")
    tried = np.flatnonzero(found["bcv_error"].notnull().any("rep"))
    assert int(found["n_factors"]) == 43
    assert {42, 43, 44} <= set(tried)
    assert len(tried) < 0.7 * tried[-1]
    assert fabcv.summary(found).plausible_ranks[0] == 43
