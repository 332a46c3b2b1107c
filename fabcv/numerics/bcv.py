"""Bi-cross-validation: fills the error cube, adding ranks and repeats until the choice stands."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fabcv.numerics import curve
from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.holdout import Partitioner, Partitions, complement
from fabcv.numerics.parallel import imap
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
_RANKS_AT_ONCE = 21

# Called with the repeats that were just finished and those that were just planned.
Progress = Callable[[int, int], None]


class NothingScored(Exception):
    """No repeat had an observed held-out cell."""


class Scorer(Protocol):
    shape: tuple[int, int]
    held_in: tuple[int, int]
    largest_rank: int

    def work(self, largest_rank: int) -> float: ...
    def suspected_rank(self) -> int: ...
    def batch(self, ranks: Ints) -> int: ...
    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]: ...


@dataclass
class CrossValidation:
    rank: int
    errors: Floats  # (repeat, rank)
    by_variable: Floats  # (repeat, rank, variable)
    support: Floats  # (rank,)
    partitions: Partitions


class ErrorCube:
    """Errors by repeat, rank and variable, which can grow along the first two."""

    def __init__(self, scorer: Scorer, largest_rank: int, progress: Progress | None) -> None:
        self._scorer, self._progress = scorer, progress
        self.by_variable = np.empty((0, largest_rank + 1, scorer.shape[0]))
        self.errors = np.empty((0, largest_rank + 1))
        self.partitions = Partitions(*(np.empty((0, size), np.int64) for size in scorer.held_in))
        self._stopped = np.empty(0, bool)

    @property
    def largest_rank(self) -> int:
        return self.errors.shape[1] - 1

    @property
    def guarded(self) -> bool:
        return len(curve.mean_curve(self.errors)) <= self.largest_rank or bool(self._stopped.all())

    def add_repeats(self, partitions: Partitions) -> None:
        first, count = len(self.partitions), len(partitions)
        self.partitions += partitions
        # In place, because the cube can be the largest array of all.
        self.by_variable.resize((first + count, *self.by_variable.shape[1:]), refcheck=False)
        self.by_variable[first:] = np.nan
        self.errors = np.pad(self.errors, ((0, count), (0, 0)), constant_values=np.nan)
        self._stopped = np.pad(self._stopped, (0, count))
        self._fill(first, 0)

    def add_ranks(self, largest_rank: int) -> None:
        first = self.largest_rank + 1
        wider = np.full((len(self.errors), largest_rank + 1, self._scorer.shape[0]), np.nan)
        wider[:, :first] = self.by_variable
        self.by_variable = wider
        added = (0, largest_rank + 1 - first)
        self.errors = np.pad(self.errors, ((0, 0), added), constant_values=np.nan)
        self._fill(0, first)

    def _fill(self, first_repeat: int, first_rank: int) -> None:
        ranks = np.arange(first_rank, self.largest_rank + 1)
        groups = np.array_split(ranks, math.ceil(len(ranks) / _RANKS_AT_ONCE))
        count = len(self.partitions) - first_repeat
        # An even number of equal tasks suits most machines, and must not depend on `n_jobs`.
        n_tasks = min(count, 2 * math.ceil(count / self._scorer.batch(groups[0]) / 2))
        edges = first_repeat + np.arange(n_tasks + 1) * count // n_tasks

        def fill(repeats: slice) -> int:
            for group in groups:
                if not self._stopped[repeats].all():
                    self._store(repeats, group)
            return int(repeats.stop - repeats.start)

        if self._progress:
            self._progress(0, count)
        for finished in imap(fill, map(slice, edges[:-1], edges[1:])):
            if self._progress:
                self._progress(finished, 0)

    def _store(self, repeats: slice, ranks: Ints) -> None:
        partitions = self.partitions[repeats]
        errors, tripped = self._scorer.score(partitions, ranks)
        # The rank that trips the guard still counts. Those after it do not.
        errors[(tripped.cumsum(axis=1) > tripped) | self._stopped[repeats, None]] = np.nan
        self._stopped[repeats] |= tripped.any(axis=1)
        columns = slice(ranks[0], ranks[-1] + 1)
        held_out = complement(partitions.variables, self._scorer.shape[0])
        np.put_along_axis(self.by_variable[repeats, columns], held_out[:, None], errors, axis=2)
        unscored = np.isnan(errors)
        errors[unscored] = 0
        counts = errors.shape[2] - unscored.sum(axis=2)
        np.divide(errors.sum(axis=2), counts, out=self.errors[repeats, columns], where=counts > 0)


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
    # search also goes past any wide gap in the spectrum.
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
