"""Finds the noise variances and the components that stand out from the noise, together."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fabcv.numerics.arrays import Floats, as_float, leading_run, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.weighted_svd import GRAM_RANGE, ROUGH_RANGE, Truncation, WeightedSVD
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.estimators.variances import NOISE_FREE, ROUNDING, lowest_variance
from fabcv.numerics.theory import spikes
from fabcv.numerics.theory.moderation import moderate

TRACY_WIDOM_95 = 0.9793
_WEAK = 2.0
# Few variables converge slowly but cheaply. With many, only a collapsing variance keeps moving.
_STEP_BUDGET, _STEP_RANGE = 4000, (20, 200)
# Past this rank one factor more or less matters little, and the variances get only a few steps.
_HIGH_RANK_FLOOR = 1e-4
HIGH_RANK, _STEPS_CLIMBING, _STEPS_AT_THE_TOP = 20, 2, 6


@dataclass
class Whitened:
    """The leading components of the data after its noise is made white."""

    left: Floats  # (factor, variable)
    values: Floats  # singular values
    variance: Floats
    shape: tuple[int, int]
    observation_noise: Floats | None = None  # their variances, if they were whitened too

    @property
    def eigenvalues(self) -> Floats:
        """Each component meets the noise in the dimensions that the stronger ones leave."""
        return self.values**2 / (self.shape[1] - np.arange(len(self.values)))

    @property
    def aspects(self) -> Floats:
        stronger = np.arange(len(self.values))
        return (self.shape[0] - stronger) / (self.shape[1] - stronger)

    @property
    def strengths(self) -> Floats:
        return spikes.strength(self.eigenvalues, self.aspects)


def identifiable_rank(n_variables: int, dof: int) -> int:
    """Ledermann's bound: beyond it, factors and noise variances cannot be told apart."""
    bound = int((2 * n_variables + 1 - math.sqrt(8 * n_variables + 1)) / 2)
    return max(min(bound, dof - 2), 0)


def noise_from_residuals(squares: Floats, leverage: Floats, count: int, overfit: float) -> Floats:
    """Residual sums of squares over their degrees of freedom, moderated.

    Dividing by 1 − leverage is what prevents the collapse that makes ESA stop early.
    """
    free = np.maximum(1 - leverage, 1e-12)
    dof = np.maximum(count * free - overfit, count * free / 2)
    return moderate(squares / dof, np.maximum(dof * free, 0.5))


def without_autocorrelation(rows: Floats, correlation: float) -> Floats:
    """Prais and Winsten's transform, which whitens a first-order autoregression."""
    white = np.array(rows, float)
    white[:, 1:] -= correlation * white[:, :-1]
    white[:, 1:] /= math.sqrt(1 - correlation**2)
    return white


class _Search:
    def __init__(
        self, prepared: CompleteMatrix, unequal_observations: bool, correlation: float
    ) -> None:
        if correlation:
            white = without_autocorrelation(prepared.matrix, correlation)
            prepared = CompleteMatrix.of(white, prepared.dof, centred=prepared.centred)
        self._prepared, self._shape = prepared, prepared.shape
        self._solvers = cache(prepared.solver)
        self.variance = prepared.variance
        self.observation_noise = np.ones(prepared.matrix.shape[1]) if unequal_observations else None
        self.exact = False

    def _decompose(self, count: int) -> Truncation:
        stop_if_cancelled()
        gram_range = ROUGH_RANGE if count > HIGH_RANK else GRAM_RANGE
        if self.observation_noise is None:
            solver = self._solvers(gram_range)
        else:
            whitened = as_float(self._prepared.matrix) / np.sqrt(self.observation_noise)
            solver = WeightedSVD(whitened[None], gram_range)
        scales = self.variance[None, None] ** -0.5
        return solver.truncate(
            scales, np.array([count]), with_right=self.observation_noise is not None
        )

    def converge(self, k: int, extra: int, *, last: bool) -> tuple[Whitened, Floats]:
        """Iterate the variances at rank k. Also returns `extra` further singular values."""
        n_variables, dof = self._shape
        # Converged means that no variance moves by more than a small part of its own uncertainty.
        tolerance = 0.1 * math.sqrt(2 / dof)
        steps = int(np.clip(_STEP_BUDGET // n_variables, *_STEP_RANGE))
        if k > HIGH_RANK:
            steps = _STEPS_AT_THE_TOP if last else _STEPS_CLIMBING
        for step in range(steps):
            found = self._decompose(k + extra)
            left, values = found.left[0, 0], found.values[0, 0]
            fit = Whitened(left[:k], values[:k], self.variance, self._shape, self.observation_noise)
            squares = (found.residual[0, 0] + values[k:] ** 2 @ left[k:] ** 2) * self.variance
            squares = np.maximum(squares, ROUNDING * dof * self._prepared.variance)
            if (squares < NOISE_FREE * dof * self._prepared.variance).all():
                self.exact = True
                break
            overfit = float((1 / fit.strengths).sum())
            variance = noise_from_residuals(squares, row_squares(fit.left.T), dof - k, overfit)
            if k > HIGH_RANK:
                variance = np.maximum(
                    variance, lowest_variance(variance, self._prepared.variance, _HIGH_RANK_FLOOR)
                )
            change = np.abs(np.log(variance / self.variance)).max()
            if self.observation_noise is not None:
                self._update_observation_noise(
                    fit, found.right[0, 0, :k], overfit * n_variables / dof
                )
            # There is no need to converge once a further factor is clear of any drift to come.
            clear = not last and clearance(values, self._shape)[k] > 1 + 6 * change
            if (change < tolerance or clear) and step > (self.observation_noise is not None):
                break
            self.variance = variance
        return fit, values[k:]

    def _update_observation_noise(self, fit: Whitened, right: Floats, overfit: float) -> None:
        assert self.observation_noise is not None
        residual = self._prepared.matrix / np.sqrt(fit.variance)[:, None]
        residual -= (fit.left.T * fit.values) @ (right * np.sqrt(self.observation_noise))
        squares = row_squares(residual.T)
        squares = np.maximum(squares, 1e-8 * squares.mean())
        variances = noise_from_residuals(
            squares, row_squares(right.T), len(residual) - len(right), overfit
        )
        self.observation_noise = variances / variances.mean()


def clearance(values: Floats, shape: tuple[int, int]) -> Floats:
    """Each squared singular value over the level at which it counts as a factor.

    That is the Tracy–Widom 95% point. After a weak factor, a weaker one is likely, and the
    bulk's edge is enough.
    """
    rows, columns = (side - np.arange(len(values)) for side in shape)
    bulk = 1.001 * (np.sqrt(rows) + np.sqrt(columns)) ** 2
    strict = np.maximum(spikes.largest_noise_eigenvalue(rows, columns, TRACY_WIDOM_95), bulk)
    after_weak = np.append(False, values**2 < _WEAK * bulk)[:-1]
    return values**2 / np.where(after_weak, bulk, strict)


def whiten(
    prepared: CompleteMatrix,
    k: int | None,
    *,
    most: int | None = None,
    unequal_observations: bool = False,
    correlation: float = 0.0,
) -> tuple[Whitened, bool]:
    """The components, and whether they fit exactly. With `k`, exactly that many are kept.

    The rank grows in small steps with the variances converged in between. Otherwise a variance
    that is still too low passes for a factor, which then keeps that variance low.
    """
    search, shape = _Search(prepared, unequal_observations, correlation), prepared.shape
    largest = min(identifiable_rank(*shape), most or shape[0]) if k is None else k
    rank = 0
    while True:
        extra = min(max(1, shape[0] // 25, rank // 2), 8 + rank, min(shape) - rank)
        fit, further = search.converge(rank, extra, last=rank == largest)
        if rank == k or (search.exact and k is None):
            return fit, search.exact
        more = leading_run(clearance(np.append(fit.values, further), shape)[rank:] > 1)
        more = min(more if k is None else extra, largest - rank)
        rank += more
        if rank > HIGH_RANK and k is None and more <= rank // 16:  # a plateau
            fit = search.converge(rank, 1, last=True)[0]
            break
        if not more:
            break
    # The last components may have sunk into the noise as the variances converged.
    while (kept := leading_run(clearance(fit.values, shape) > 1)) < rank:
        if kept > HIGH_RANK and rank - kept <= rank // 16:
            return replace(fit, left=fit.left[:kept], values=fit.values[:kept]), search.exact
        rank = kept
        fit = search.converge(rank, 1, last=True)[0]
    return fit, search.exact
