"""How large the held-in block is, and which rows and columns go into it."""

import math
from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Ints
from fabcv.numerics.published.bcv import policy


def held_in_fraction(n_variables: int, n_observations: int) -> float:
    """Perry's ρ: the share of cells held in at which BCV tracks the oracle's rank."""
    aspect = n_variables / n_observations
    symmetric_aspect = (aspect + 2 + 1 / aspect) / 4
    return 2 / (math.sqrt(symmetric_aspect) + math.sqrt(symmetric_aspect + 3)) ** 2


def held_in_shape(
    n_variables: int, n_observations: int, fraction: float | None = None
) -> tuple[int, int]:
    """The squarest block of that share which leaves a row and a column out."""
    cells = n_variables * n_observations
    cells_in = cells * (fraction or held_in_fraction(n_variables, n_observations))
    fewer, more = sorted((n_variables, n_observations))
    short = min(max(round(math.sqrt(cells_in)), 2), fewer - 1)
    long = min(max(round(cells_in / short), 2), more - 1)
    return (short, long) if n_variables <= n_observations else (long, short)


def steadier_shape(n_variables: int, n_observations: int) -> tuple[int, int]:
    """A block of Perry's area that leaves out enough of the shorter side."""
    sides, short = list(held_in_shape(n_variables, n_observations)), n_variables > n_observations
    fewer, more = sorted((n_variables, n_observations))
    share = next((share for least, share in policy.LEFT_OUT.items() if fewer >= least), 0)
    left_out = max(math.ceil(share * fewer - 1e-9), 1)
    narrower = min(sides[short], fewer - left_out)
    sides[not short] = min(round(sides[0] * sides[1] / narrower), more - 1)
    sides[short] = narrower
    return sides[0], sides[1]


def cycle_length(
    shape: tuple[int, int], held_in: tuple[int, int], *, observations_too: bool
) -> int:
    """Repeats that it takes to hold out every variable, and every observation if they are fewer."""
    axes = (0, 1) if observations_too and shape[1] <= shape[0] else (0,)
    return max(math.ceil(shape[axis] / (shape[axis] - held_in[axis])) for axis in axes)


def complement(held_in: Ints, total: int) -> Ints:
    """The positions that each row of `held_in` leaves out, in order."""
    out = np.ones((len(held_in), total), dtype=bool)
    np.put_along_axis(out, held_in, False, axis=1)
    return np.nonzero(out)[1].reshape(len(held_in), -1)


@dataclass(frozen=True)
class Partitions:
    """Sorted positions of the held-in variables and observations, one row a repeat."""

    variables: Ints
    observations: Ints

    def __len__(self) -> int:
        return len(self.variables)

    def __getitem__(self, repeats: slice) -> "Partitions":
        return Partitions(self.variables[repeats], self.observations[repeats])

    def __add__(self, more: "Partitions") -> "Partitions":
        return Partitions(
            np.vstack([self.variables, more.variables]),
            np.vstack([self.observations, more.observations]),
        )


class Partitioner:
    """Random partitions in which no variable is held out twice more than another.

    Observations are balanced too when they are the short side. On the long side that would make
    a repeat's cost grow with their number, for no gain.
    """

    def __init__(
        self, shape: tuple[int, int], held_in: tuple[int, int], rng: np.random.Generator
    ) -> None:
        self._shape, self._held_in, self._rng = shape, held_in, rng
        self._times_in = np.zeros(shape[0]), np.zeros(min(shape))

    def draw(self, count: int) -> Partitions:
        variables, observations = (np.empty((count, size), np.int64) for size in self._held_in)
        for repeat in range(count):
            variables[repeat] = self._least_used(0)
            if self._shape[1] <= self._shape[0]:
                observations[repeat] = self._least_used(1)
            else:
                observations[repeat] = self._rng.choice(
                    self._shape[1], self._held_in[1], replace=False, shuffle=False
                )
        return Partitions(np.sort(variables), np.sort(observations))

    def _least_used(self, axis: int) -> Ints:
        times, size = self._times_in[axis], self._held_in[axis]
        chosen = (times + self._rng.random(len(times))).argpartition(size)[:size]
        times[chosen] += 1
        return chosen
