"""The eigenvalues that rank rules read, each decomposition computed once and shared."""

from functools import cached_property

import numpy as np
import scipy.ndimage

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.compress import gram_of_rows
from fabcv.numerics.estimate import Estimate
from fabcv.numerics.shrink.denoise import shrink
from fabcv.numerics.tall_svd import TallSVD
from fabcv.numerics.weighted_svd import GRAM_RANGE
from fabcv.numerics.working import Working

_WIDE_GAP = 6


def squared_singular_values(matrix: Floats, scales: Floats | None = None) -> Floats:
    """Of the row-scaled matrix, largest first, through the Gram matrix of its short side."""
    scales = np.ones(len(matrix)) if scales is None else scales
    if len(matrix) > matrix.shape[1]:
        return np.maximum(linalg.eigvalsh(TallSVD(matrix).gram(scales)), 0)
    return np.maximum(linalg.eigvalsh(gram_of_rows(matrix) * scales * scales[:, None]), 0)


def accurate_eigenvalues(matrix: Floats, scales: Floats, dof: int) -> Floats:
    """The min(N, dof) eigenvalues of D Y Yᵀ D / dof, with those lost in rounding set to 0."""
    count = min(len(matrix), dof)
    values = squared_singular_values(matrix, scales)[:count]
    if values[-1] < 1e-3 * GRAM_RANGE * values[0]:
        tall = len(matrix) > matrix.shape[1]
        square = TallSVD(matrix).triangle(scales) if tall else matrix * scales[:, None]
        values = linalg.svd(square)[1][:count] ** 2
        values[values < 1e-26 * values[0]] = 0
    return values / dof


def last_wide_gap(matrix: Floats, variance: Floats) -> int:
    """The last k after which the standardised spectrum drops far more steeply than nearby, or 0."""
    values = squared_singular_values(matrix, variance**-0.5)
    gaps = -np.diff(np.log(np.maximum(values, 1e-14 * values[0])))
    usual = scipy.ndimage.median_filter(gaps, size=15, mode="reflect")
    # Gaps near the end come from variables that repeat others, not from factors.
    wide = np.flatnonzero((gaps > _WIDE_GAP * np.maximum(usual, 1e-9))[: 2 * len(values) // 3])
    return int(wide[-1]) + 1 if wide.size else 0


class Spectra:
    def __init__(self, working: Working) -> None:
        self.working = working
        self.n_variables, self.n_observations = working.shape
        self.size = min(working.shape)

    @cached_property
    def covariance(self) -> Floats:
        """Eigenvalues of Y Yᵀ / n: the paper's λ²."""
        ones = np.ones(self.n_variables)
        return accurate_eigenvalues(self.working.compact, ones, self.n_observations)

    @cached_property
    def centred(self) -> Working:
        """A correlation is about the mean, whether or not the fit is."""
        if self.working.centred:
            return self.working
        matrix = self.working.matrix - self.working.matrix.mean(axis=1, keepdims=True)
        dof = self.working.dof - 1
        return Working(matrix, dof, row_squares(matrix) / dof, centred=True)

    @cached_property
    def shrunk(self) -> Estimate:
        return shrink(self.working, None)

    @cached_property
    def correlation(self) -> Floats:
        centred = self.centred
        return accurate_eigenvalues(centred.compact, centred.variance**-0.5, centred.dof)
