"""Items: their answers, their thresholds, and the latent value that each answer stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, Ints

MOST_ANSWERS = 11  # a variable with more values than a scale from 0 to 10 is continuous
FAR = 8.0  # stands for an infinite threshold
_TERMS = 80


def density(points: Floats) -> Floats:
    return np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi)


def answers_in(values: Floats) -> Floats:
    """(variable, answer): each item's values in order, and then NaN. All NaN if it is no item."""
    found = np.full((len(values), MOST_ANSWERS), np.nan)
    for row, own in zip(found, values, strict=True):
        seen = own[~np.isnan(own)]
        distinct = np.unique(seen)
        if len(distinct) <= min(MOST_ANSWERS, len(seen) - 1):
            row[: len(distinct)] = distinct
    return found[:, : (~np.isnan(found)).sum(axis=1).max()]


@dataclass(frozen=True)
class Items:
    """`values` (variable, observation) number each item's answers from 0. NaN is missing."""

    values: Floats
    answers: Floats  # as `answers_in` gives them

    @classmethod
    def coded(cls, values: Floats, answers: Floats) -> "Items":
        """An answer that is not among those counts as the nearest that is."""
        items = cls(values.copy(), answers)
        for row in items.ordinal:
            seen, own = items.seen[row], answers[row, : items.sizes[row]]
            items.values[row, seen] = np.searchsorted((own[1:] + own[:-1]) / 2, values[row, seen])
        return items

    def of(self, observations: Ints) -> "Items":
        return Items(self.values.take(observations, axis=1), self.answers)

    @cached_property
    def sizes(self) -> Ints:
        """Each variable's number of answers, or 0 if it is continuous."""
        return (~np.isnan(self.answers)).sum(axis=1)

    @cached_property
    def ordinal(self) -> Ints:
        return np.flatnonzero(self.sizes)

    @cached_property
    def seen(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def chosen(self) -> Floats:
        """(item, answer, observation): 1 where that answer was given."""
        numbers = np.arange(self.sizes.max())[:, None]
        return (self.values[self.ordinal, None] == numbers).astype(np.float32)

    @cached_property
    def shares(self) -> Floats:
        counts = self.chosen.sum(axis=2, dtype=float)
        return counts / counts.sum(axis=1, keepdims=True)

    @cached_property
    def thresholds(self) -> Floats:
        """(item, answer + 1), from -FAR to FAR."""
        below = np.pad(self.shares.cumsum(axis=1), ((0, 0), (1, 0)))
        return np.where(below > 1 - 1e-12, FAR, np.clip(scipy.special.ndtri(below), -FAR, FAR))

    @cached_property
    def _means(self) -> Floats:
        """(item, answer): the latent variable's mean, given the answer."""
        means = -np.diff(density(self.thresholds), axis=1) / np.maximum(self.shares, 1e-300)
        return np.where(self.shares > 0, means, 0)

    @cached_property
    def information(self) -> Floats:
        """The share of each latent variable's variance that its answers keep."""
        kept = np.ones(len(self.sizes))
        kept[self.ordinal] = (self.shares * self._means**2).sum(axis=1)
        return np.where(kept > 1e-12, kept, 1)  # a resample can leave an item constant

    @cached_property
    def scores(self) -> Floats:
        """Each variable at mean 0 and variance 1, with those means for answers and 0 if missing."""
        scores, others = np.empty(self.values.shape), self.values[self.sizes == 0]
        scores[self.ordinal] = (self._means[:, None] @ self.chosen)[:, 0]
        scores[self.ordinal] /= np.sqrt(self.information[self.ordinal, None])
        counts = self.seen[self.sizes == 0].sum(axis=1, keepdims=True)
        centred = np.nan_to_num(others - np.nansum(others, axis=1, keepdims=True) / counts)
        deviations = np.sqrt((centred**2).sum(axis=1, keepdims=True) / counts)
        scores[self.sizes == 0] = centred / np.where(deviations > 0, deviations, 1)
        return scores

    @cached_property
    def pair_counts(self) -> Floats:
        seen = self.seen.astype(np.float32)
        return (seen @ seen.T).astype(float)

    @cached_property
    def pearson(self) -> Floats:
        """Of the scores, for each pair from the observations that have both."""
        scores, counts = self.scores, np.maximum(self.pair_counts, 1)
        if self.seen.all():
            return scores @ scores.T / counts
        seen = self.seen.astype(float)
        means = scores @ seen.T / counts
        spreads = np.maximum(scores**2 @ seen.T / counts - means**2, 1e-12)
        return (scores @ scores.T / counts - means * means.T) / np.sqrt(spreads * spreads.T)

    def _expected(self, latent: Floats, steps: Floats) -> Floats:
        """The covariances of scores that rise by `steps` at the thresholds, by Mehler's series."""
        cuts = self.thresholds[:, 1:-1]
        steps = steps * density(cuts)
        total, power = np.zeros(latent.shape), np.ones(latent.shape)
        hermite, before = np.ones(cuts.shape), np.zeros(cuts.shape)
        for order in range(1, _TERMS):
            weights = np.full(len(latent), float(order == 1))
            weights[self.ordinal] = (steps * hermite).sum(axis=1) / np.sqrt(order)
            power *= latent
            total += np.outer(weights, weights) * power
            hermite, before = (cuts * hermite - np.sqrt(order - 1) * before) / order**0.5, hermite
        return total

    def expected_pearson(self, latent: Floats) -> Floats:
        """What `pearson` tends to under these latent correlations."""
        steps = np.diff(self._means, axis=1) / np.sqrt(self.information[self.ordinal, None])
        total = self._expected(latent, steps)
        np.fill_diagonal(total, 1)
        return total

    def in_answers(self, shared: Floats) -> Floats:
        """The covariance that a part of the latent variables gives their standardised answers."""
        answers = self.answers[self.ordinal]
        centred = answers - np.nansum(self.shares * answers, axis=1, keepdims=True)
        deviations = np.sqrt(np.nansum(self.shares * centred**2, axis=1, keepdims=True))
        size, steps = len(shared), np.nan_to_num(np.diff(answers, axis=1)) / deviations
        return self._expected(np.pad(shared, (0, len(self.sizes) - size)), steps)[:size, :size]
