"""What every rank rule is given, and what it returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats, leading_run

USUAL_K_MAX = 20


class NotApplicable(InputError):
    """The rule is not defined for data of this shape."""


class Limit(NamedTuple):
    """The largest rank that a rule was allowed to return, and why."""

    rank: int
    cause: Literal["shape", "k_max", "rule", "guard"]


@dataclass(frozen=True)
class Request:
    k_max: int | None = None
    draws: int | None = None
    seed: int = 0
    # The fit that the rank is for: ESA's steps (0 for the plain SVD), or QMLE.
    steps: int = 3
    qmle: bool = False

    def search_limit(self, possible: int) -> Limit:
        """For rules whose definition needs a largest rank."""
        asked = USUAL_K_MAX if self.k_max is None else self.k_max
        return Limit(possible, "shape") if possible <= asked else Limit(asked, "k_max")


@dataclass
class Choice:
    """A rank, and the numbers behind it, indexed by k from 0 (NaN where undefined)."""

    rank: int
    curve: Floats
    cutoff: Floats | None = None
    limit: Limit | None = None
    cut_short: bool | None = None  # whether the limit matters; by default, if the rank is at it

    @property
    def stopped_by(self) -> Limit | None:
        if self.limit is None:
            return None
        matters = self.rank >= self.limit.rank if self.cut_short is None else self.cut_short
        return self.limit if matters else None


def by_factor(values: Floats) -> Floats:
    """Values for factors 1, 2, ... as a curve indexed by k."""
    return np.concatenate([[np.nan], values])


def count_above(values: Floats, cutoff: Floats | float) -> Choice:
    levels = np.broadcast_to(cutoff, values.shape)
    return Choice(leading_run(values > levels), by_factor(values), by_factor(levels))


def tail_sums(values: Floats) -> Floats:
    """Entry k is the sum of all but the first k values, added from the small end."""
    return np.cumsum(values[::-1])[::-1]


def applies_given(condition: bool, need: str) -> None:
    if not condition:
        raise NotApplicable(f"needs {need}")
