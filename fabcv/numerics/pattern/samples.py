"""What the model is fitted to. Each kind of sample finds the same maximum in its own way."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.pattern.adequacy import Misfit, is_singular, misfit_of, rmsr
from fabcv.numerics.pattern.model import (
    MOST_PRODUCTS,
    Model,
    Times,
    by_products,
    floor_for,
    most_likely,
    usual_start,
)
from fabcv.numerics.pattern.moments import Moments
from fabcv.numerics.pattern.observations import Observations
from fabcv.numerics.published.estimators.qmle import maximise_observed
from fabcv.numerics.sampler import bartlett_triangle

# Steps on the covariance matrix itself cost the cube of its size. They are taken up to the first
# number of variables, and up to the second if the observations are so many times as many.
_FEW, _FEW_IF_TALL, _TALL = 100, 500, 3
# With missing cells: the work of a step for few variables, and the numbers held for many.
_MOST_IMPUTATION_COST, _MOST_HELD = 10**8, 3 * 10**7
_TOLERANCE, _LOOSE_TOLERANCE = 1e-6, 1e-3


class Sample(Protocol):
    def model(self, near: Model, *, quickly: bool = False) -> Model:
        """The most likely one of `near`'s rank. `quickly` starts from it, and stops sooner."""

    def products(self) -> tuple[Times, Floats]:
        """With the covariance matrix, and its diagonal."""

    def resampled(self, rng: np.random.Generator) -> "Sample": ...

    def misfit(self, model: Model) -> Misfit | None:
        """Of the standardised `model`. None if the correlations cannot be inverted."""


def _is_few(size: int, count: int) -> bool:
    return size <= (_FEW_IF_TALL if count >= _TALL * size else _FEW)


def _start(covariance: Floats, near: Model, quickly: bool) -> tuple[Floats, Floats]:
    start, floor = usual_start(covariance, near)
    return np.maximum(near.uniqueness, start / 4) if quickly else start, floor


@dataclass(frozen=True)
class Covariance:
    matrix: Floats
    count: int
    observations: Observations | None = None

    def model(self, near: Model, *, quickly: bool = False) -> Model:
        if not _is_few(len(self.matrix), self.count):
            return by_products(*self.products(), near, self.count)
        k, tolerance = near.loadings.shape[1], _LOOSE_TOLERANCE if quickly else _TOLERANCE
        return most_likely(self.matrix, k, *_start(self.matrix, near, quickly), tolerance)

    def products(self) -> tuple[Times, Floats]:
        return self.matrix.__matmul__, np.diag(self.matrix)

    def misfit(self, model: Model) -> Misfit | None:
        return misfit_of(self.matrix, model)

    def resampled(self, rng: np.random.Generator) -> "Covariance":
        """With no observations to draw from, normal ones are made (Bartlett's decomposition)."""
        if self.observations is not None:
            drawn = self.observations.of(rng.integers(self.count, size=self.count))
            return replace(self, matrix=drawn.covariance())
        size = min(len(self.matrix), self.count - 1)
        values, vectors = linalg.eigh(self.matrix)
        triangle = bartlett_triangle((size,), self.count - 1, rng)
        root = vectors[:size].T * np.sqrt(np.maximum(values[:size], 0)) @ triangle
        return replace(self, matrix=root @ root.T / (self.count - 1))


@dataclass(frozen=True)
class Many:
    observations: Observations
    variance: Floats

    def model(self, near: Model, *, quickly: bool = False) -> Model:
        return by_products(*self.products(), near, self.observations.count)

    def products(self) -> tuple[Times, Floats]:
        return self.observations.times, self.variance

    def misfit(self, model: Model) -> None:
        return None

    def resampled(self, rng: np.random.Generator) -> "Many":
        count = self.observations.count
        drawn = self.observations.of(rng.integers(count, size=count))
        return Many(drawn, drawn.variance())


@dataclass(frozen=True)
class Incomplete:
    """The likelihood is that of the observed cells ("full information")."""

    moments: Moments

    @property
    def is_few(self) -> bool:
        gaps = np.isnan(self.moments.values).sum(axis=0).astype(float)
        return _is_few(*self.moments.values.shape) and (gaps**3).sum() <= _MOST_IMPUTATION_COST

    def model(self, near: Model, *, quickly: bool = False) -> Model:
        if not self.is_few:
            return self._of_many(near)
        start, floor = _start(self.moments.first_look(), near, quickly)
        floor = np.minimum(floor, floor_for(near.unpredictable()))  # zeros look like noise
        model = Model(near.loadings, start)
        tolerance = _LOOSE_TOLERANCE if quickly else _LOOSE_TOLERANCE / 10

        def best(covariance: Floats) -> Floats:
            nonlocal model
            k = near.loadings.shape[1]
            model = most_likely(covariance, k, model.uniqueness, floor, tolerance)
            return model.covariance

        self.moments.maximised(best, model.covariance, 100 * tolerance / self.moments.count)
        return model

    def _of_many(self, near: Model) -> Model:
        values, k = self.moments.values, near.loadings.shape[1]
        if sum(values.shape) * k**2 > _MOST_HELD:
            return near
        observed = ~np.isnan(values)
        if observed.sum(axis=1).min() == 0:  # a resample can miss a variable altogether
            raise np.linalg.LinAlgError
        floor = floor_for(near.unpredictable())
        loadings, uniqueness, _ = maximise_observed(
            np.nan_to_num(values), observed, near.loadings.T, near.uniqueness, floor, MOST_PRODUCTS
        )
        return Model(loadings.T, uniqueness)

    def products(self) -> tuple[Times, Floats]:
        """Right on average, if cells are missing independently of each other."""
        values = self.moments.values
        seen = np.maximum((~np.isnan(values)).mean(axis=1), 1 / values.shape[1])
        filled = np.nan_to_num(values) / seen[:, None] / np.sqrt(values.shape[1])
        excess = row_squares(filled) * (1 - seen)

        def times(weights: Floats) -> Floats:
            return filled @ (filled.T @ weights) - excess[:, None] * weights

        return times, row_squares(filled) - excess

    def misfit(self, model: Model) -> Misfit | None:
        """By the ratios of the likelihoods, so that missing cells count for nothing."""
        seen = (~np.isnan(self.moments.values)).astype(float)
        if not self.is_few or (seen @ seen.T).min() < 2 or is_singular(self.moments.first_look()):
            return None
        maximised, tolerance = self.moments.maximised, 0.01 / self.moments.count
        fitted = self.model(model, quickly=True).covariance
        try:
            covariance, least = maximised(lambda any_: any_, fitted, tolerance)
        except np.linalg.LinAlgError:
            return None
        if is_singular(covariance):
            return None
        unrelated = maximised(
            lambda one: np.diag(np.diag(one)), np.diag(np.diag(fitted)), tolerance
        )
        factors = maximised(lambda _: fitted, fitted, tolerance)
        deviances = unrelated[1] - least, max(factors[1] - least, 0)
        return Misfit(covariance, *deviances, rmsr(covariance, model))

    def resampled(self, rng: np.random.Generator) -> "Incomplete":
        count = self.moments.count
        return Incomplete(self.moments.of(rng.integers(count, size=count)))


@dataclass(frozen=True)
class Whitened:
    """Scaled observations, whose factors have the covariance `root` squared. The model's do not."""

    sample: Sample
    root: Floats

    def model(self, near: Model, *, quickly: bool = False) -> Model:
        near = replace(near, loadings=near.loadings @ self.root)
        model = self.sample.model(near, quickly=quickly)
        model = model.facing(near.scoring(1 / model.uniqueness))
        return replace(model, loadings=model.loadings @ np.linalg.inv(self.root))

    def products(self) -> tuple[Times, Floats]:
        return self.sample.products()

    def misfit(self, model: Model) -> None:
        return None

    def resampled(self, rng: np.random.Generator) -> "Whitened":
        return replace(self, sample=self.sample.resampled(rng))


def spread_of(scores: Floats) -> Floats:
    """The symmetric root of the covariance of (factor, observation)."""
    scores = scores[:, ~np.isnan(scores).any(axis=0)]
    values, axes = linalg.eigh(np.atleast_2d(np.cov(scores, bias=True)))
    return axes.T * np.sqrt(np.maximum(values, 1e-12 * values[0])) @ axes


def whitened(observations: Observations, observation_noise: Floats, scores: Floats) -> Whitened:
    """Or else a noisy observation becomes a factor. `scores` are (factor, observation)."""
    scales = np.nan_to_num(observation_noise, nan=1) ** -0.5
    scores = np.linalg.solve(spread_of(scores), scores)
    return Whitened(sample_of(replace(observations, scales=scales)), spread_of(scores * scales))


def sample_of(observations: Observations, *, as_matrix: bool = False) -> Sample:
    """`as_matrix` asks for the covariance matrix of complete data, whatever its size."""
    if as_matrix or _is_few(*observations.source.shape):
        if not np.isnan(matrix := observations.covariance()).any():
            return Covariance(matrix, observations.count, observations)
    elif not np.isnan(variance := observations.variance()).any():
        return Many(observations, variance)
    values = observations.take()
    missing = np.isnan(values)
    seen = np.flatnonzero(~missing.all(axis=0))
    if not missing[:, seen].any():
        return sample_of(observations.of(seen), as_matrix=as_matrix)
    return Incomplete(Moments(values[:, seen], observations.scaled_terms[:, seen]))
