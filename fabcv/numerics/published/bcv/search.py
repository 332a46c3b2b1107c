"""Bi-cross-validation: fills the error cube, adding ranks and repeats until the choice stands."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.parallel import Progress, no_progress
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.cube import ErrorCube, Scorer
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.bcv.partitions import Partitioner, Partitions, cycle_length
from fabcv.numerics.seeds import Stream, generator


class NothingScored(Exception):
    """No repeat had an observed held-out cell."""


@dataclass
class CrossValidation:
    curve: Curve
    errors: Floats  # (repeat, rank)
    by_variable: Any  # (repeat, rank, variable), or None where that would be vast
    support: Floats  # (rank,)
    partitions: Partitions
    block: tuple[int, int]
    largest_possible: int

    @property
    def rank(self) -> int:
        return self.curve.rank


def last_wide_eigengap(values: Floats) -> int:
    """The last k after which the spectrum drops far more steeply than nearby, or 0."""
    eigengaps = -np.diff(np.log(np.maximum(values, 1e-14 * values[0])))
    usual = scipy.ndimage.median_filter(eigengaps, policy.NEARBY_EIGENGAPS, mode="reflect")
    is_wide = eigengaps > policy.WIDE_EIGENGAP * np.maximum(usual, 1e-9)
    wide = np.flatnonzero(is_wide[: int(policy.SEARCHED_SPECTRUM * len(values))])
    return int(wide[-1]) + 1 if wide.size else 0


def _needs_higher_ranks(curve: Curve, support: Floats, *, decided: bool, most_repeats: int) -> bool:
    largest = curve.ranks[-1]
    if largest >= policy.USUAL_RANKS:
        return bool(largest < policy.LEAST_GROWTH * curve.rank and not curve.has_turned_up())
    end = max(largest + 1 - policy.RISING_RANKS, 0)  # a choice from here on is too near the last
    if support[end:].sum() >= policy.DECISIVE_SUPPORT:
        return True
    if curve.rank >= end:
        return decided or most_repeats < policy.PLENTY_OF_REPEATS
    return decided and not curve.has_turned_up()


def _higher_ranks(largest: int, expected: int, ceiling: int) -> Ints:
    if largest < policy.USUAL_RANKS:
        return np.arange(
            largest + 1, min(largest + policy.MORE_RANKS, policy.USUAL_RANKS, ceiling) + 1
        )
    wanted = max(policy.MOST_GROWTH * min(expected, largest), policy.LEAST_GROWTH * largest)
    last = min(wanted, ceiling)
    return np.setdiff1d(
        np.geomspace(largest, last, policy.RANKS_A_STAGE + 1).round().astype(int), [largest]
    )


def _finer_ranks(curve: Curve) -> Ints:
    """Untried ranks that could be the choice: those just below it, and above if it is the least."""
    at = int(np.searchsorted(curve.ranks, curve.rank))
    above = min(at + (curve.rank == curve.least), len(curve.ranks) - 1)
    untried = np.setdiff1d(np.arange(curve.ranks[max(at - 1, 0)], curve.ranks[above]), curve.ranks)
    even = np.linspace(0, len(untried) - 1, min(len(untried), policy.RANKS_A_STAGE))
    return untried[even.round().astype(int)]


def _affordable_repeats(budget: tuple[float, int], scorer: Scorer, ranks: Ints, cycle: int) -> int:
    """In whole cycles, so that every variable counts equally."""
    work, fewest = budget
    count = min(int(work / scorer.work(ranks)), policy.MOST_REPEATS)
    return cycle * max(count // cycle, math.ceil(fewest / cycle))


def cross_validate(
    scorer: Scorer,
    *,
    k_max: int | None,
    reps: int | None,
    seed: int,
    plateaus: bool = False,
    progress: Progress = no_progress,
    ceiling: int | None = None,
) -> CrossValidation:
    """`k_max` ranks are all tried. Without it the search ends by itself, at `ceiling` at most.

    With `plateaus`, the start of a plateau is taken rather than its lowest point.
    """
    open_ended = k_max is None and ceiling is None and scorer.largest_rank > policy.FIRST_RANKS
    suspected = last_wide_eigengap(scorer.data.standardised_spectrum) if open_ended else 0
    ceiling = min(scorer.largest_rank, scorer.largest_rank if ceiling is None else ceiling)
    at_hand = scorer.shape[0], getattr(scorer.data, "drawable", scorer.shape[1])
    partitioner = Partitioner(at_hand, scorer.held_in, generator(seed, Stream.PARTITIONS))
    cycle = cycle_length(scorer.shape, scorer.held_in, observations_too=plateaus)
    first_ranks = np.arange(min(policy.FIRST_RANKS if k_max is None else k_max, ceiling) + 1)
    cube = ErrorCube(scorer, first_ranks, progress)
    first_repeats = reps or _affordable_repeats(policy.FIRST_BUDGET, scorer, first_ranks, cycle)
    cube.add_repeats(partitioner.draw(first_repeats))
    if np.isnan(cube.errors[:, 0]).all():
        raise NothingScored

    while True:
        curve = Curve.of(cube.errors, scorer.held_in if plateaus else None)
        count, largest = len(cube.errors), int(cube.ranks[-1])
        support = curve.support(cycle, generator(seed, Stream.RESAMPLING))
        distances = np.abs(np.arange(len(support)) - curve.rank)
        most = reps or _affordable_repeats(policy.WHOLE_BUDGET, scorer, cube.ranks, cycle)
        near = distances <= curve.rank // policy.RANKS_TO_A_SLIP
        # Until every variable has been held out, agreement among the repeats proves little.
        decided = count >= most or (
            support[near].sum() >= policy.DECISIVE_SUPPORT and count >= cycle
        )
        guarded = curve.ranks[-1] < largest or cube.all_stopped
        may_grow = k_max is None and largest < ceiling and not guarded
        if may_grow and (
            largest <= suspected <= ceiling
            or _needs_higher_ranks(curve, support, decided=decided, most_repeats=most)
        ):
            cube.add_ranks(_higher_ranks(largest, max(curve.rank, suspected), ceiling))
        elif not decided:
            doubled = min(most, cycle * math.ceil(2 * count / cycle))
            cube.add_repeats(partitioner.draw(doubled - count))
        elif (finer := np.setdiff1d(_finer_ranks(curve), cube.ranks)).size:
            cube.add_ranks(finer)
        else:
            support = np.pad(support, (0, largest + 1 - len(support)))
            return CrossValidation(
                curve,
                cube.errors,
                cube.by_variable,
                support,
                cube.partitions,
                scorer.held_in,
                scorer.largest_rank,
            )
