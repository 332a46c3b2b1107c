"""The cases of a study, and how records about them become labelled arrays."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fabcv._support import validation
from fabcv._support.validation import non_negative
from fabcv.errors import InputError
from fabcv.labelled.simulate import plain, strengths
from fabcv.numerics.arrays import Floats
from fabcv.study.measure import Case
from fabcv.study.readings import READINGS

DIMENSIONS = ("scenario", "size", "noise_dispersion", "replicate")
# (variables, observations): a small and a large size for each of five aspect ratios.
SIZES = (
    (20, 1000), (100, 5000), (20, 100), (200, 1000), (50, 50),
    (500, 500), (100, 20), (1000, 200), (1000, 20), (5000, 100),
)  # fmt: skip
NOISE_DISPERSIONS = (0, 1, 10)


def size_label(n_variables: int, n_observations: int) -> str:
    return f"{n_variables}x{n_observations}"


def distinct(name: str, values: Iterable[Any], check: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}.")
    checked = [check(value) for value in values]
    if not checked or any(checked.count(value) > 1 for value in checked):
        raise InputError(f"{name} must list at least one value, and none twice: {checked}.")
    return checked


def _size(size: Any) -> tuple[int, int]:
    if np.shape(size) != (2,):
        raise InputError(f"A size must be a pair (variables, observations), not {size!r}.")
    first, second = (validation.whole_number("A size", side, least=3) for side in size)
    return first, second


def _replicates(given: Any) -> list[int]:
    if isinstance(given, Iterable):
        return distinct(
            "replicates", given, lambda n: validation.whole_number("A replicate", n, least=0)
        )
    return list(range(validation.whole_number("replicates", given, least=1)))


@dataclass(frozen=True)
class Grid:
    scenarios: dict[Any, Any]  # label to scenario
    sizes: list[tuple[int, int]]
    noise_dispersions: list[float]
    replicates: list[int]
    seed: int
    reading: str = "printed"

    @classmethod
    def checked(
        cls,
        named: Any,
        sizes: Any,
        dispersions: Any,
        replicates: Any,
        seed: Any,
        reading: Any = "printed",
    ) -> "Grid":
        if isinstance(named, Mapping):
            labelled = {str(label): plain(spec) for label, spec in named.items()}
            distinct("scenarios", labelled, str)
        else:
            listed = distinct("scenarios", named, plain)
            numbered = all(isinstance(spec, int) for spec in listed)
            labelled = {spec if numbered else str(spec): spec for spec in listed}
        grid = cls(
            labelled,
            distinct("sizes", sizes, _size),
            distinct("noise_dispersions", dispersions, partial(non_negative, "A dispersion")),
            _replicates(replicates),
            validation.whole_number("seed", seed, least=0),
            validation.one_of("reading", reading, READINGS),
        )
        for spec, size in itertools.product(grid.scenarios.values(), grid.sizes):
            strengths(spec, *size)
        return grid

    def cases(self) -> list[Case]:
        """Replicates vary slowest, so that any stretch of the run costs about the same."""
        product = itertools.product(
            self.replicates, self.scenarios.values(), self.sizes, self.noise_dispersions
        )
        return [
            Case(spec, rows, columns, noise, one, self.seed, self.reading)
            for one, spec, (rows, columns), noise in product
        ]

    def arrange(self, values: Any, dtype: Any = np.float32) -> Floats:
        """Values in the order of `cases`, as an array over `DIMENSIONS`. None becomes NaN."""
        array = np.array(values, dtype)
        cells = len(self.scenarios), len(self.sizes), len(self.noise_dispersions)
        return np.moveaxis(array.reshape(len(self.replicates), *cells, *array.shape[1:]), 0, 3)

    def coordinates(self) -> dict[str, Any]:
        return {
            "scenario": list(self.scenarios),
            "size": [size_label(*size) for size in self.sizes],
            "n_variables": ("size", [size[0] for size in self.sizes]),
            "n_observations": ("size", [size[1] for size in self.sizes]),
            "noise_dispersion": self.noise_dispersions,
            "replicate": self.replicates,
        }
