"""Bi-cross-validation: fills the error cube, adding ranks and repeats until the choice stands."""

import math
from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.bcv import curve
from fabcv.numerics.bcv.cube import ErrorCube, Progress, Scorer
from fabcv.numerics.bcv.partitions import Partitioner, Partitions
from fabcv.numerics.seeds import Stream, generator

FIRST_RANKS = 10
USUAL_RANKS = 20
FEWEST_REPEATS = 12
MOST_REPEATS = 4000
SETTLED_SUPPORT = 0.99
PLENTY_OF_REPEATS = 100
# In `Scorer.work`'s units, which depend on shapes alone, so that results are reproducible.
FIRST_WORK = 0.25
MOST_WORK = 3.5


class NothingScored(Exception):
    """No repeat had an observed held-out cell."""


@dataclass
class CrossValidation:
    rank: int
    errors: Floats  # (repeat, rank)
    by_variable: Floats  # (repeat, rank, variable)
    support: Floats  # (rank,)
    partitions: Partitions


def _start_of_the_end(largest: int) -> int:
    """A minimum from this rank on is too near the last to be trusted."""
    return largest + 1 - max(curve.RISING_RANKS, largest // 8)


def _curve_needs_more_ranks(
    errors: Floats, support: Floats, *, settled: bool, most_repeats: int
) -> bool:
    largest = errors.shape[1] - 1
    end = max(_start_of_the_end(largest), 0)
    if support[end:].sum() >= SETTLED_SUPPORT:
        return True
    # Where repeats are cheap, doubt is first met with more, which may save the higher ranks.
    if curve.best_rank(errors) >= end:
        return settled or most_repeats < PLENTY_OF_REPEATS
    return settled and largest < USUAL_RANKS and not curve.has_turned_up(errors)


def _next_largest_rank(largest: int) -> int:
    return min(largest + 5, USUAL_RANKS) if largest < USUAL_RANKS else largest + largest // 2


def _affordable_repeats(work: float, scorer: Scorer, largest_rank: int, cycle: int) -> int:
    count = min(int(work / scorer.work(largest_rank)), MOST_REPEATS)
    return max(count - count % cycle if count >= cycle else count, FEWEST_REPEATS)


def cross_validate(
    scorer: Scorer,
    *,
    k_max: int | None,
    reps: int | None,
    seed: int,
    progress: Progress | None = None,
    ceiling: int | None = None,
) -> CrossValidation:
    """`k_max` ranks are all tried. Without it the search ends by itself, at `ceiling` at most."""
    # Under very many equal factors the curve can rise for long before it falls, so an open-ended
    # search also goes past any wide eigengap in the spectrum.
    open_ended = k_max is None and ceiling is None and scorer.largest_rank > FIRST_RANKS
    suspected = scorer.suspected_rank() if open_ended else 0
    ceiling = min(scorer.largest_rank, scorer.largest_rank if ceiling is None else ceiling)
    partitioner = Partitioner(scorer.shape, scorer.held_in, generator(seed, Stream.PARTITIONS))
    cycle = partitioner.cycle
    first_ranks = min(FIRST_RANKS if k_max is None else k_max, ceiling)
    cube = ErrorCube(scorer, first_ranks, progress)
    cube.add_repeats(
        partitioner.draw(reps or _affordable_repeats(FIRST_WORK, scorer, first_ranks, cycle))
    )
    if np.isnan(cube.errors[:, 0]).all():
        raise NothingScored
    while True:
        errors, count, largest = cube.errors, len(cube.errors), cube.largest_rank
        rank = curve.best_rank(errors)
        support = curve.support(errors, cycle, generator(seed, Stream.RESAMPLING))
        most = reps or _affordable_repeats(MOST_WORK, scorer, largest, cycle)
        # Until every variable has been held out, agreement among the repeats proves little.
        settled = count >= most or (support[rank] >= SETTLED_SUPPORT and count >= cycle)
        may_climb = k_max is None and largest < ceiling and not cube.guarded
        if may_climb and (
            largest <= suspected <= ceiling
            or _curve_needs_more_ranks(errors, support, settled=settled, most_repeats=most)
        ):
            cube.add_ranks(min(_next_largest_rank(largest), ceiling))
        elif not settled:
            cube.add_repeats(
                partitioner.draw(min(most, cycle * math.ceil(2 * count / cycle)) - count)
            )
        else:
            return CrossValidation(rank, errors, cube.by_variable, support, cube.partitions)
