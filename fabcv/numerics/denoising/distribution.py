"""The noise's distribution: how its variance goes with the signal, and the evidence for counts."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.model.scale import are_answers
from fabcv.numerics.ordinal.items import MOST_ANSWERS

_SAMPLE = 20_000
# Poisson's variance equals the mean. Signal that passes for noise can only raise that ratio.
_POISSON_RATIOS = 0.6, 1.7


@dataclass(frozen=True)
class Distribution:
    """Each variable's noise variance is `gain` × (signal − `offset`) + `constant`."""

    name: Literal["gaussian", "poisson", "scaled counts"]
    gain: Floats
    offset: Floats
    constant: Floats
    lowest: float = -np.inf  # no rate lies below this

    @classmethod
    def gaussian(cls, variance: Floats) -> "Distribution":
        return cls("gaussian", 0 * variance, 0 * variance, variance)

    @classmethod
    def counts(cls, n_variables: int, gain: float = 1, offset: float = 0) -> "Distribution":
        name: Any = "poisson" if (gain, offset) == (1, 0) else "scaled counts"
        ones = np.ones(n_variables)
        return cls(name, gain * ones, offset * ones, 0 * ones, offset)

    def __getitem__(self, variables: Any) -> "Distribution":
        parts = {name: getattr(self, name)[variables] for name in ("gain", "offset", "constant")}
        return replace(self, **parts)

    def variance(self, signal: Floats) -> Floats:
        """With the variables along the last axis."""
        return np.maximum(self.gain * (signal - self.offset), 0) + self.constant

    def split(
        self, values: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats, "Distribution"]:
        """Two independent measurements of the signal, and the better first one's distribution."""
        share = 0.75
        if self.constant.any() or not self.gain.all():
            return self._split_by_noise(values, rng, share)
        counts = (values - self.offset) / self.gain
        whole = np.maximum(np.round(np.nan_to_num(counts)), 0)
        if (np.abs(counts - whole) > 0.05).any():
            return self._split_by_noise(values, rng, share)
        kept = rng.binomial(whole.astype(np.int64), share) + 0 * counts
        first, second = (
            self.offset + self.gain * part for part in (kept / share, (counts - kept) / (1 - share))
        )
        return first, second, replace(self, gain=self.gain / share)

    def _split_by_noise(
        self, values: Floats, rng: np.random.Generator, share: float
    ) -> tuple[Floats, Floats, "Distribution"]:
        added = np.sqrt(self.variance(values)) * rng.standard_normal(values.shape)
        odds = np.sqrt((1 - share) / share)
        noisier = replace(self, gain=self.gain / share, constant=self.constant / share)
        return values + odds * added, values - added / odds, noisier


def sample_of(values: Floats) -> Floats:
    """An even part of (variable, observation), as floats."""
    step = 1 + values.shape[1] // max(_SAMPLE * 100 // len(values), 50)
    return as_float(values[:, ::step])


def lattice(sample: Floats) -> tuple[float, float] | None:
    """The gain and offset under which all values are whole counts, if there are any.

    Answers on a scale are whole too, but they pile up against one low ceiling.
    """
    levels = np.unique(sample[~np.isnan(sample)])
    if len(levels) < 2 or (len(levels) <= MOST_ANSWERS and are_answers(sample)):
        return None
    steps, offset = np.diff(levels), float(levels[0])
    if levels[-1] < 2**53 and not (levels % 1).any():
        gain = float(np.gcd.reduce(steps.astype(np.int64)))
        return (1.0, 0.0) if gain == 1 and offset >= 0 else (gain, offset)
    if levels[-1] - offset > 1e6 * steps.min():
        return None
    gain = float(steps[steps < 1.5 * steps.min()].mean())
    counts = (levels - offset) / gain
    return (gain, offset) if np.abs(counts - np.round(counts)).max() < 0.05 else None


def are_poisson(ratios: Floats) -> bool:
    """From each noise variance over its mean: the cleanest are at 1, and none far below."""
    lowest, low = np.nanquantile(ratios, [0.1, 0.25])
    return bool(lowest > _POISSON_RATIOS[0] and low < _POISSON_RATIOS[1])
