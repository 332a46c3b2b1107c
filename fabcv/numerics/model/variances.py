"""A noise variance for each variable and each observation, from the held-out residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.design import independent, orthonormalise
from fabcv.numerics.model.constants import ENOUGH, LOWEST_NOISE, OUTLIER, ROUGH_ROUNDS, ROUNDS
from fabcv.numerics.model.residuals import ROUNDING, Decomposition
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.theory.moderation import moderate

_GLIMPSE = 256  # cells of a variable, for its median
_WIDEST = 1e4  # deviations. A cell further out would drown the others in rounding error.
_EMPTIEST = 0.7  # past this share of missing cells, there are no more rounds for them


def outlier_limit(count: int, gain: float = 1) -> float:
    """The squared residual, over its variance, past which a cell is an outlier.

    A filter's `gain` makes it larger among innovations: a jump within the noise's range is none.
    """
    return max(OUTLIER**2, count / ENOUGH) * gain**2


def tempering(variances: Floats, share: float) -> float:
    """What to add to noise variances, so that after division none is over the mean by 1 / share."""
    usual = float(np.median(variances))
    for _ in range(10 if share < 1 else 0):
        usual = np.average(variances, weights=1 / ((1 - share) * usual + share * variances))
    return usual * (1 / share - 1)


def needed_share(shape: tuple[int, ...]) -> float:
    """Of a departure among the observations, the share that must be whitened."""
    return min(1, ENOUGH * shape[0] / shape[1])


def _sorted_glimpse(values: Floats) -> Floats:
    return np.sort(values[:, :: -(-values.shape[1] // _GLIMPSE)], axis=1)


def are_tied(values: Floats) -> Bools:
    """Variables that have one value half the time. Their other values are all that they say."""
    ordered = _sorted_glimpse(values)
    half = ordered.shape[1] // 2
    return np.asarray((ordered[:, half:] == ordered[:, : ordered.shape[1] - half]).any(axis=1))


def centre_and_spread(values: Floats, tied: Bools) -> tuple[Floats, Floats]:
    """Each variable's median, and a standard deviation that outliers do not move."""
    ordered, rows = _sorted_glimpse(values), np.arange(len(values))
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    centre = np.nan_to_num(ordered[rows, last // 2])
    spread = np.sort(np.abs(ordered - centre[:, None]), axis=1)[rows, last * 9 // 10] / 1.645
    if (plain := np.flatnonzero(tied | ~(spread > 0))).size:
        rest = values[plain] - centre[plain, None]
        missing = np.isnan(rest)
        rest[missing] = 0
        spread[plain] = np.sqrt(row_squares(rest) / np.maximum((~missing).sum(axis=1), 1))
    return centre, np.where(spread > 0, spread, 1)


def moderated(sums: Floats, fourths: Floats, counts: Floats, dof: Floats | None = None) -> Floats:
    """Mean squares, drawn together by as much as chance sets them apart. Heavy tails add to it."""
    means = np.maximum(sums / np.maximum(counts, 1), ROUNDING)
    if (known := counts > 1).sum() < 3:
        return means
    kurtosis = (fourths / means**2)[known].sum() / counts[known].sum()
    dof = (counts if dof is None else dof)[known] * 2 / max(kurtosis - 1, 2)
    means[known] = moderate(means[known], np.maximum(dof, 0.5))
    return np.where(known, means, np.median(means[known]))


def floored(variances: Floats) -> Floats:
    return np.maximum(variances, LOWEST_NOISE * np.median(variances))


@dataclass(frozen=True)
class Variances:
    """A cell's noise variance is its variable's `variance` times its observation's."""

    variance: Floats
    observation_noise: Floats  # with median 1
    residuals: Floats  # the held-out ones, and 0 in missing cells
    cleaned: Floats  # the values, with outliers drawn in and missing cells imputed
    terms: Floats

    @property
    def divisors(self) -> Floats:
        added = tempering(self.observation_noise, needed_share(self.cleaned.shape))
        return self.observation_noise + added

    @cached_property
    def decomposed(self) -> tuple[Decomposition, Floats, Floats]:
        """Of the whitened values; what those were divided by; and their known effects."""
        roots = np.sqrt(self.divisors)
        scales, basis = np.outer(np.sqrt(self.variance), roots), self.terms / roots
        basis = orthonormalise(basis)[0] if len(basis) else basis
        white = self.cleaned / scales
        known = np.dot(white @ basis.T, basis)
        return Decomposition.of(white - known, basis), scales, known


def variances_of(
    values: Floats,
    terms: Floats,
    tied: Bools,
    rng: np.random.Generator,
    rounds: int = ROUNDS,
    limit: float | None = None,
) -> Variances:
    """Each round whitens the values (variable, observation), and predicts each cell anew."""
    centre, spread = (part[:, None] for part in centre_and_spread(values, tied))
    seen = ~np.isnan(values)
    values, middle = values / spread, centre / spread
    values = np.where(seen, np.clip(values, middle - _WIDEST, middle + _WIDEST), middle)
    counts, missing = (seen.sum(axis=1), seen.sum(axis=0)), np.flatnonzero(~seen)
    limit = limit or outlier_limit(values.shape[1])
    caps = np.where(tied, np.inf, limit)
    variance, observation_noise = np.ones(len(values)), np.ones(values.shape[1])
    found = Variances(variance, observation_noise, 0 * values, values, terms[independent(terms)])
    # Each round leaves about the missing share of the imputed cells' error.
    for number in range(round(rounds / (1 - min(missing.size / seen.size, _EMPTIEST)))):
        stop_if_cancelled()
        parts, scales, effects = found.decomposed
        predicted = found.cleaned - parts.held_out() * scales
        residuals = values - predicted
        residuals.flat[missing] = 0
        deviations = np.sqrt(variance)[:, None]
        squares = np.square(parts.without_twins(residuals / deviations) * deviations) * seen
        if number >= ROUGH_ROUNDS:  # a prediction has its own error, which grows with leverage
            rows, columns = parts.of_observations.free, parts.of_variables.free
            squares *= np.outer(rows / rows.mean(), columns / columns.mean())
        for _ in range(2):
            part = np.minimum(squares / observation_noise, (caps * variance)[:, None])
            variance = moderated(part.sum(axis=1), row_squares(part), counts[0])
            part = np.minimum(squares / variance[:, None], limit * observation_noise)
            unscaled = floored(moderated(part.sum(axis=0), row_squares(part.T), counts[1]))
            usual = np.median(unscaled)
            variance, observation_noise = variance * usual, unscaled / usual
        bounds = np.outer(np.sqrt(limit * variance), np.sqrt(observation_noise))
        cleaned = predicted + np.clip(residuals, -bounds, bounds)
        if missing.size:
            white = (cleaned / scales - effects) * seen
            if number % 2:
                imputed = _drawn(white, seen, parts.of_variables.fitted(white, seen), rng)
            else:
                imputed = _drawn(
                    white.T, seen.T, parts.of_observations.fitted(white.T, seen.T), rng
                ).T
            cleaned = np.where(seen, cleaned, (imputed + effects) * scales)
        found = Variances(variance, observation_noise, residuals, cleaned, found.terms)
    return Variances(
        variance * spread[:, 0] ** 2,
        observation_noise,
        found.residuals * spread,
        found.cleaned * spread,
        found.terms,
    )


def _drawn(lines: Floats, seen: Bools, fitted: Floats, rng: np.random.Generator) -> Floats:
    """With noise in the missing cells, which would else be easier to predict than real ones."""
    deviation = np.sqrt(row_squares((lines - fitted) * seen).sum() / seen.sum())
    fitted[~seen] += deviation * rng.standard_normal(seen.size - seen.sum())
    return fitted
