"""What a table of errors (repeat, rank) says: which rank to take, and how sure that is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.published.bcv import policy


@dataclass(frozen=True)
class Curve:
    """The repeats that scored anything, at the ranks that nearly all of them reached."""

    ranks: Ints
    table: Floats  # (repeat, position in `ranks`)
    held_in: tuple[int, int] | None  # None takes the least error, plateau or not
    cautious: bool = False  # a smaller rank is taken if it is within a standard error of the best

    @classmethod
    def of(
        cls, errors: Floats, held_in: tuple[int, int] | None = None, cautious: bool = False
    ) -> "Curve":
        """A repeat that the guard stopped keeps its last error."""
        scored = errors[~np.isnan(errors[:, 0])]
        ranks = np.flatnonzero((~np.isnan(scored)).mean(axis=0) >= policy.LEAST_REACHED)
        last = (~np.isnan(scored[:, ranks])).sum(axis=1, keepdims=True) - 1
        places = np.minimum(np.arange(len(ranks)), last)
        return cls(ranks, np.take_along_axis(scored[:, ranks], places, axis=1), held_in, cautious)

    @cached_property
    def mean(self) -> Floats:
        return self.table.mean(axis=0)

    @property
    def rank(self) -> int:
        return int(self._choices(self.mean))

    @property
    def least(self) -> int:
        """The rank with the least error."""
        return int(self.ranks[self.mean.argmin()])

    @property
    def plateau(self) -> Ints:
        """The ranks that are about as good as the best."""
        return self.ranks[self._good_enough(self.mean, policy.PLATEAU_LEEWAY)]

    def by_rank(self, length: int | None = None) -> Floats:
        """The mean from rank 0 on, with NaN where a rank was not tried."""
        full = np.full(length or self.ranks[-1] + 1, np.nan)
        full[self.ranks] = self.mean
        return full

    @cached_property
    def _standard_errors(self) -> Floats:
        """Of the difference between each two ranks' means."""
        if not self.cautious or len(self.table) < 2:
            return np.zeros((len(self.ranks),) * 2)
        covariance = np.atleast_2d(np.cov((self.table - self.table[:, [self.mean.argmin()]]).T))
        variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
        return np.sqrt(np.maximum(variances, 0) / len(self.table))

    def _good_enough(self, means: Floats, leeway: float = 1) -> Bools:
        least, k = means.min(axis=-1, keepdims=True), self.ranks[means.argmin(axis=-1)][..., None]
        if self.held_in is None:
            return means <= least
        # Estimating k factors adds about this multiple of the noise to the held-out error.
        added = k * (1 / self.held_in[0] + 1 / self.held_in[1])
        share = np.clip(policy.SHARE_EACH * (k - policy.EXACT_UP_TO), 0, policy.MOST_SHARE)
        plateau = least * leeway * share * added / (1 + added)
        return means <= least + np.maximum(plateau, self._standard_errors[means.argmin(axis=-1)])

    def _choices(self, means: Floats) -> Ints:
        return self.ranks[self._good_enough(means).argmax(axis=-1)]

    def support(self, cycle: int, rng: np.random.Generator, size: float = 1) -> Floats:
        """The share of bootstrap resamples of the repeats that pick each rank, from 0 on.

        Every cycle of repeats holds each variable out once. A resample is `size` times as large as
        the original.
        """
        step = cycle if len(self.table) >= policy.CYCLES_TO_RESAMPLE * cycle else 1
        starts = np.arange(0, len(self.table), step)
        table, sizes = np.add.reduceat(self.table, starts), np.diff(starts, append=len(self.table))
        count = len(table)
        draws = rng.integers(count, size=(policy.RESAMPLES, max(1, round(size * count))))
        draws += count * np.arange(policy.RESAMPLES)[:, None]
        times = np.bincount(draws.ravel(), minlength=policy.RESAMPLES * count).reshape(
            policy.RESAMPLES, count
        )
        picks = self._choices(times.astype(float) @ table / (times @ sizes)[:, None])
        return np.bincount(picks, minlength=self.ranks[-1] + 1) / policy.RESAMPLES

    def has_turned_up(self) -> bool:
        """Whether it ends in a steady rise, clear of the noise between repeats."""
        if len(self.table) < 4 or self.mean.argmin() >= len(self.mean) - policy.RISING_RANKS:
            return False
        rise = self.table[:, -1] - self.table[:, -1 - policy.RISING_RANKS]
        clear = rise.mean() > policy.RISING_ERRORS * rise.std(ddof=1) / np.sqrt(len(rise))
        return bool(clear and (np.diff(self.mean[-1 - policy.RISING_RANKS :]) > 0).all())


def predicted_share(errors: Floats) -> Floats:
    """The fall in held-out error by each rank, over the whole fall. All 0 if it never falls."""
    fall = errors[0] - errors
    return fall / most if (most := np.nanmax(fall)) > 0 else 0 * np.abs(fall)
