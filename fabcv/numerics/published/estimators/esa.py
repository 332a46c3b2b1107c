"""Early stopping alternation (Owen and Wang, section 4), for many blocks and ranks at once."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.linalg.compiled_svd import CompiledSVD
from fabcv.numerics.linalg.product_svd import ProductSVD
from fabcv.numerics.linalg.tall_svd import TallSVD
from fabcv.numerics.linalg.weighted_svd import Truncation, WeightedSVD
from fabcv.numerics.published.estimators.variances import COLLAPSE_FLOOR, lowest_variance


@dataclass
class Step:
    """One reweighted truncated SVD, and the residual mean squares that follow from it."""

    truncation: Truncation
    scales: Floats  # (block, rank, variable): the Σ^(-1/2) that the SVD used
    variance: Floats  # (block, rank, variable)


class Alternation:
    """ESA on the solver's blocks, from the variances `initial` (block, variable).

    Residual sums of squares are divided by `n_observations`.
    """

    def __init__(
        self,
        solver: WeightedSVD | CompiledSVD | TallSVD | ProductSVD,
        initial: Floats,
        n_observations: int,
        floor: float = COLLAPSE_FLOOR,
    ) -> None:
        self._solver = solver
        self._initial = initial[:, None]
        self._n_observations = n_observations
        self._floor = floor

    def first(self, ranks: Ints, *, with_left: bool = True) -> Step:
        """The first step, whose one decomposition serves all `ranks` (ascending, from 1 up)."""
        scales = self._initial**-0.5
        top = self._solver.first(scales[:, 0], int(ranks[-1]))
        kept = np.arange(ranks[-1]) < ranks[:, None]
        residual = top.residual + (top.values**2 * ~kept) @ top.left[:, 0] ** 2
        left, mask = top.left if with_left else top.left[..., :0], kept[..., None]
        found = Truncation(left * mask, top.values * kept, left[..., :0], residual)
        return self._step(found, np.broadcast_to(scales, residual.shape))

    def after(self, variance: Floats, ranks: Ints, *, with_left: bool = True) -> Step:
        """The step that follows one which ended on `variance`."""
        lowest = lowest_variance(variance, self._initial, self._floor)
        scales = 1 / np.sqrt(np.maximum(variance, lowest))
        found = self._solver.truncate(
            scales,
            ranks,
            with_left=with_left,
            negligible=self._n_observations * lowest * scales**2,
        )
        return self._step(found, scales)

    def run(self, ranks: Ints, steps: int) -> Step:
        """Only the last step has vectors."""
        step = self.first(ranks, with_left=steps == 1)
        for number in range(2, steps + 1):
            step = self.after(step.variance, ranks, with_left=number == steps)
        return step

    def floored(self, variance: Floats) -> Floats:
        return np.maximum(variance, lowest_variance(variance, self._initial, self._floor))

    def _step(self, found: Truncation, scales: Floats) -> Step:
        variance = np.maximum(found.residual, 0) / (self._n_observations * scales**2)
        return Step(found, scales, variance)
