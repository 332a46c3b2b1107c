"""The default's search for the rank: its blocks, its repeats, and how far it goes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fabcv.numerics.data.products import Dense
from fabcv.numerics.model import rank
from fabcv.numerics.model.constants import CYCLES_BY_SIDE, FOLDS, MORE_REPEATS
from fabcv.numerics.model.whitening import Whitened
from fabcv.numerics.published.bcv import policy


def white_with(eigenvalues, shape=(40, 60), noise=1.0):
    """White noise, and factors that each add so much to an eigenvalue of its covariance."""
    (size, count), rng = shape, np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(side, len(eigenvalues))))[0] for side in shape)
    values = left * np.sqrt(np.multiply(eigenvalues, count)) @ right.T + noise * rng.normal(
        size=shape
    )
    by_variable, ones = np.ones(size), np.ones(count)
    return Whitened(
        Dense(values), "dense", np.empty((0, count)), count, by_variable, np.arange(count), ones,
        ones, np.empty((size, 0)), 0, by_variable, by_variable,
    )  # fmt: skip


def searched(white, **options):
    usual = {"k_max": None, "reps": None, "seed": 0, "progress": lambda *_: None}
    return rank.cross_validate(white, **usual | options)


def test_the_block_has_perrys_area_and_leaves_out_a_fold_of_each_side():
    assert rank.perrys_block(100, 100) == (47, 47)  # 2 / 9 of a square
    assert rank.perrys_block(3, 3) == rank.largest_block(3, 3) == (2, 2)
    assert rank.perrys_block(2, 2) == (1, 1)
    long = round(rank.held_in_fraction(10, 1000) * 10 * 1000 / 8)
    assert (rank.perrys_block(10, 1000), rank.perrys_block(1000, 10)) == ((8, long), (long, 8))
    assert rank.largest_block(50, 100) == (40, 80)
    assert (rank.largest_block(10, 1000), rank.largest_block(1000, 10)) == ((8, 160), (160, 8))


def test_each_cycle_holds_out_every_variable_once_and_the_signs_are_random():
    rng = np.random.default_rng(0)
    held_out, held_in = rank._folds(15, 2, rng)
    assert_array_equal(np.sort(held_out.reshape(2, -1)), [range(15)] * 2)
    assert_array_equal(np.sort(np.hstack([held_out, held_in])), [range(15)] * 2 * FOLDS)
    assert (rank._rotation(held_in, 4, 15, rng).data > 0).mean() == pytest.approx(0.5, abs=0.15)


def test_a_clear_choice_takes_the_first_repeats_which_follow_from_the_seed():
    white, steps = white_with([50, 50], (100, 120)), []
    found = searched(white, k_max=4, progress=lambda *step: steps.append(step))
    assert (found.rank, found.errors.shape) == (2, (FOLDS * CYCLES_BY_SIDE // 100, 5))
    assert_array_equal(np.sum(steps, axis=0), [len(found.errors)] * 2)
    assert found.largest_possible == min(found.block) - 1
    same, other = (searched(white, k_max=4, reps=7, seed=seed).errors for seed in (0, 1))
    assert_allclose(same, found.errors[:7])
    assert not np.isclose(other, same).any()


def test_repeats_double_while_resamples_disagree_unless_their_number_is_given(monkeypatch):
    monkeypatch.setattr(rank, "AGREEMENT", 2)
    monkeypatch.setattr(rank, "CYCLES_BY_SIDE", 40)
    white, steps = white_with([50]), []
    found = searched(white, k_max=2, progress=lambda *step: steps.append(step))
    assert len(np.unique(found.errors[:, 0])) == MORE_REPEATS * FOLDS
    assert [total for _, total in steps if total] == [FOLDS, FOLDS, 2 * FOLDS]
    assert sum(done for done, _ in steps) == MORE_REPEATS * FOLDS
    assert len(searched(white, k_max=2, reps=3).errors) == 3


def test_the_ranks_double_until_they_are_well_past_the_choice(monkeypatch):
    monkeypatch.setattr(policy, "USUAL_RANKS", 3)
    white = white_with([99] * 5)
    found = searched(white, reps=FOLDS)
    assert (found.rank, found.curve.ranks[-1]) == (5, 12)
    assert searched(white, k_max=3, reps=FOLDS).curve.ranks[-1] == 3


def test_without_noise_the_error_is_zero_from_the_true_rank_on():
    found = searched(white_with([9, 4], noise=0), k_max=5, reps=FOLDS)
    assert found.rank == 2
    assert found.errors[:, :2].all()
    assert not found.errors[:, 2:].any()


def test_denoising_keeps_a_factor_that_is_too_weak_for_perrys_block():
    white = white_with([30, 2.4], (120, 120))
    assert searched(white, k_max=4).rank == 1
    assert rank.detected_rank(white, 0) in (2, 3)  # the least error may be one further by chance


def test_the_start_of_a_plateau_is_taken_unless_the_least_error_is_wanted():
    white = white_with([50])
    usual, least = (searched(white, k_max=3, reps=FOLDS, least_error=one) for one in (False, True))
    assert (usual.curve.held_in, least.curve.held_in) == (usual.block, None)
