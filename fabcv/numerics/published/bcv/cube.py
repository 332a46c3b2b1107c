"""The held-out errors by repeat, rank and variable."""

import math
from typing import Protocol

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_chunks
from fabcv.numerics.data.interface import Data
from fabcv.numerics.parallel import Progress, imap, run_all
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.partitions import Partitions, complement
from fabcv.numerics.published.estimators.variances import NOISE_FREE, ROUNDING

_FACTORS_AT_ONCE = 2**21  # cells of the largest array that a group of ranks needs
_LONG_ROW = 64  # from which one rank at a time is quicker to store
_LANES = 8  # the kernel solves this many small blocks at once


def guard_tripped(variance: Floats, initial: Floats, varying: Bools) -> Bools:
    """Whether no larger rank should be tried: the variances collapsed, or the fit is exact.

    This is the paper's geometric-mean rule, on unit-free ratios. Rows that are all zero in the
    block (not `varying`) have no noise to lose, and do not count.
    """
    logs = np.log(np.maximum(variance / initial, ROUNDING))
    largest = logs.max(axis=-1)
    mean = (logs * varying).sum(axis=-1) / np.maximum(varying.sum(axis=-1), 1)
    return (mean < largest + np.log(policy.GUARD_RATIO)) | (largest < np.log(NOISE_FREE))


class Scorer(Protocol):
    shape: tuple[int, int]
    held_in: tuple[int, int]
    largest_rank: int

    @property
    def data(self) -> Data: ...
    def work(self, ranks: Ints) -> float: ...
    def batch(self, ranks: Ints) -> int: ...
    def score(self, partitions: Partitions, ranks: Ints) -> tuple[Floats, Bools]: ...


class ErrorCube:
    """Errors by repeat, rank and variable, which can grow along the first two.

    Ranks that were not tried, or that lie past the guard, hold NaN.
    """

    def __init__(self, scorer: Scorer, ranks: Ints, progress: Progress) -> None:
        self._scorer, self._progress, self.ranks = scorer, progress, ranks
        self.by_variable = np.empty((0, ranks[-1] + 1, scorer.shape[0]))
        self.errors = np.empty((0, ranks[-1] + 1))
        self.partitions = Partitions(*(np.empty((0, size), np.int64) for size in scorer.held_in))
        self._tripped_at = np.empty(0)

    @property
    def all_stopped(self) -> bool:
        return bool(np.isfinite(self._tripped_at).all())

    def add_repeats(self, partitions: Partitions) -> None:
        first, count = len(self.partitions), len(partitions)
        self.partitions += partitions
        if first:  # in place, because the cube can be the largest array of all
            self.by_variable.resize((first + count, *self.by_variable.shape[1:]), refcheck=False)
        else:
            self.by_variable = np.empty((count, *self.by_variable.shape[1:]))
        self.errors = np.pad(self.errors, ((0, count), (0, 0)), constant_values=np.nan)
        self._tripped_at = np.append(self._tripped_at, np.full(count, np.inf))
        self._fill(first, self.ranks, is_new=True)

    def add_ranks(self, ranks: Ints) -> None:
        self.ranks, width = np.union1d(self.ranks, ranks), self.errors.shape[1]
        if (added := self.ranks[-1] + 1 - width) > 0:
            wider = np.empty((len(self.errors), width + added, self._scorer.shape[0]))

            def widen(some: slice) -> None:
                wider[some, :width], wider[some, width:] = self.by_variable[some], np.nan

            run_all(widen, row_chunks(len(wider), wider[0].size))
            self.by_variable = wider
            self.errors = np.pad(self.errors, ((0, 0), (0, added)), constant_values=np.nan)
        self._fill(0, ranks, is_new=False)

    def _fill(self, first_repeat: int, ranks: Ints, *, is_new: bool) -> None:
        fitting = _FACTORS_AT_ONCE // (max(ranks[-1], 1) * sum(self._scorer.held_in))
        at_once = _LANES * int(np.clip(fitting // _LANES, 1, 6))
        # Cut from the top, as the kernel does, so that its lanes are full at the costly ranks.
        groups = np.split(ranks, np.arange(len(ranks) - at_once, 1, -at_once)[::-1])
        count = len(self.partitions) - first_repeat
        # An even number of equal tasks suits most machines, and must not depend on `n_jobs`.
        n_tasks = min(count, 2 * math.ceil(count / self._scorer.batch(groups[-1]) / 2))
        edges = np.arange(n_tasks + 1) * count // n_tasks
        if count >= 2 * _LANES * n_tasks:
            edges[1:-1] = np.round(edges[1:-1] / _LANES) * _LANES
        edges += first_repeat

        def fill(repeats: slice) -> int:
            if is_new:  # here, since fresh memory is slow to touch
                self.by_variable[repeats] = np.nan
            for group in groups:
                if (self._tripped_at[repeats] >= group[0]).any():
                    self._store(repeats, group)
            return int(repeats.stop - repeats.start)

        self._progress(0, count)
        for finished in imap(fill, map(slice, edges[:-1], edges[1:])):
            self._progress(finished, 0)

    def _store(self, repeats: slice, ranks: Ints) -> None:
        partitions, tripped_at = self.partitions[repeats], self._tripped_at[repeats]
        errors, tripped = self._scorer.score(partitions, ranks)
        held_out = complement(partitions.variables, self._scorer.shape[0])
        for cube, variables, table in zip(self.by_variable[repeats], held_out, errors, strict=True):
            if len(variables) < _LONG_ROW:
                cube[ranks[:, None], variables] = table
            else:
                for rank, row in zip(ranks, table, strict=True):
                    cube[rank][variables] = row
        if np.isnan(sums := errors.sum(axis=2)).any():
            sums, counts = np.nansum(errors, axis=2), (~np.isnan(errors)).sum(axis=2)
            self.errors[repeats, ranks] = sums / np.where(counts > 0, counts, np.nan)
        else:
            self.errors[repeats, ranks] = sums / errors.shape[2]
        # The rank that trips the guard still counts. Those after it do not.
        np.minimum(tripped_at, np.where(tripped, ranks, np.inf).min(axis=1), out=tripped_at)
        past = np.arange(self.errors.shape[1]) > tripped_at[:, None]
        self.errors[repeats][past] = self.by_variable[repeats][past] = np.nan
