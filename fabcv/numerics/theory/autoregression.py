"""The filter that whitens an autoregression."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, as_float


@dataclass(frozen=True)
class Autoregression:
    """One filter for all variables, which therefore leaves the loadings as they are."""

    # The inverse Cholesky factor of the covariance of a few observations in a row. Its last row is
    # the filter, and the others start that off.
    steps: Floats

    @classmethod
    def of(cls, covariance: Floats) -> "Autoregression":
        return cls(np.linalg.inv(np.linalg.cholesky(covariance / covariance[0, 0])))

    @classmethod
    def first_order(cls, correlation: float) -> "Autoregression":
        return cls.of(np.array([[1, correlation], [correlation, 1]]))

    def spectrum(self, count: int) -> Floats:
        """What it divides the power by, at the frequencies of a cosine transform of this length."""
        angles = np.pi * np.maximum(np.arange(count), 0.5) / count
        return np.abs(np.polyval(self.steps[-1], np.exp(1j * angles))) ** -2

    def remove(self, rows: Floats) -> Floats:
        """Rows (row, observation) of independent noise."""
        rows, order = as_float(rows), len(self.steps) - 1
        first = min(order, rows.shape[1])
        white = scipy.ndimage.correlate1d(rows, self.steps[-1], origin=order // 2)
        white[:, :first] = rows[:, :first] @ self.steps[:first, :first].T
        return white
