"""ESA on the whitened data, from the weights that the held-out residuals gave."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.linalg.compress import gram_of_rows
from fabcv.numerics.linalg.product_svd import CLOSELY, ProductSVD
from fabcv.numerics.model.constants import LEAST_GAIN, SPARE_COMPONENTS
from fabcv.numerics.model.residuals import ROUNDING
from fabcv.numerics.model.whitening import Whitened
from fabcv.numerics.published.estimators import variances, whitening
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import gains
from fabcv.numerics.theory import spikes
from fabcv.numerics.theory.moderation import moderate


@dataclass(frozen=True)
class Components:
    """The leading components of the whitened data, which is all that ESA needs of it."""

    coordinates: Floats  # (component, variable)
    squares: Floats  # each variable's whole sum of squares
    dof: int
    noisy: Floats  # as in `Whitened`

    @classmethod
    def of(cls, white: Whitened, k: int) -> Self:
        values, count = white.values, min(k + SPARE_COMPONENTS, *white.shape)
        if white.is_short and white.form in ("root", "dense"):
            right = linalg.leading_eigenpairs(gram_of_rows(values.array.T), count)[1]  # type: ignore[union-attr]
        else:
            solver = ProductSVD(values, CLOSELY)
            right = solver.triplets(np.ones(white.shape[0]), count, settled=max(k, 1))[2]
        seen = white.seen > 1.5 / len(white.observations)  # the rest are taken for noise alone
        squares, noisy = np.where(seen, white.squares, white.dof), np.where(seen, white.noisy, 1)
        return cls(values.times(right) * seen, squares, white.dof, noisy)

    def esa(self, k: int, steps: int) -> Estimate:
        """The variances are divided by one less each variable's leverage, and so cannot collapse.

        None is weighted by less than the median one, since the residuals that were held out agree.
        """
        size, free = len(self.squares), np.maximum(self.dof * self.noisy - k, 1)
        weighting = np.ones(size)
        for step in range(steps):
            scales = weighting**-0.5
            white = self.coordinates * scales
            squares, turn = (part[:k] for part in linalg.eigh(white @ white.T))
            values = np.sqrt(np.maximum(squares, 0) * (squares > ROUNDING * squares[:1]))
            along = turn @ white
            left = along / np.maximum(values, 1e-150)[:, None] * (values > 0)[:, None]
            rest = self.squares - row_squares(along.T) * weighting
            unexplained = np.maximum(1 - row_squares(left.T), 1 / size)
            exact = rest < 1e3 * ROUNDING * self.squares
            variance = np.where(exact, variances.ROUNDING * self.squares, rest) / (
                free * unexplained
            )
            if step + 1 < steps and not exact.all():
                weighting = moderate(np.maximum(variance, ROUNDING * self.squares / free), free)
                weighting = np.maximum(weighting, unexplained * np.median(weighting / unexplained))
        if not exact.all():  # to weights of about one over the noise variances
            deviation = np.sqrt(np.mean(variance / weighting))
            values, scales = values / deviation, scales / deviation
        return Estimate(left, values, scales, variance)


def with_own_gains(estimate: Estimate, white: Whitened) -> Estimate:
    """For `denoise`, which keeps weak factors too: each loading's posterior mean over its value."""
    variance = white.variance / estimate.scales**2
    found = gains(whitening.Whitened(estimate.left, estimate.values, variance, white.shape))
    return replace(estimate, gains=found.T)


def loading_gains(estimate: Estimate, shape: tuple[int, int], seen: float) -> Floats:
    """What is left of the best shrinkage, once each score has been shrunk to its posterior mean.

    An estimate with gains of its own keeps them. `seen` is the share of cells that are observed.
    """
    (size, dof), noise = shape, np.mean(estimate.variance * estimate.scales**2)
    eigenvalues = np.maximum(estimate.values**2 * seen / (dof * max(noise, 1e-150)), ROUNDING)
    of_scores = np.maximum(1 - 1 / eigenvalues, LEAST_GAIN)
    if estimate.gains is not None:
        return estimate.gains / of_scores
    return np.maximum(spikes.best_gain(eigenvalues, size / dof) / of_scores, LEAST_GAIN)
