"""The held-out errors by repeat, rank and variable."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.bcv import curve
from fabcv.numerics.bcv.partitions import Partitions, complement
from fabcv.numerics.parallel import imap

_RANKS_AT_ONCE = 25
_LANES = 8  # the kernel solves this many small blocks at once
# Called with the repeats that were just finished and those that were just planned.
Progress = Callable[[int, int], None]


class Scorer(Protocol):
    shape: tuple[int, int]
    held_in: tuple[int, int]
    largest_rank: int

    def work(self, largest_rank: int) -> float: ...
    def suspected_rank(self) -> int: ...
    def batch(self, ranks: Ints) -> int: ...
    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]: ...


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
        edges = np.arange(n_tasks + 1) * count // n_tasks
        if count >= 2 * _LANES * n_tasks:
            edges[1:-1] = np.round(edges[1:-1] / _LANES) * _LANES
        edges += first_repeat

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
