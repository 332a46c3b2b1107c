"""The data, split into what goes with the primary variable and what is left.

What is left shows the hidden factors' loadings, but not the factors' slopes on the primary
variable. Each method estimates those slopes in its own way.
"""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.confounding.regression import regress_all
from fabcv.numerics.data.submatrix import Submatrix

# A few numbers are estimated from the variables, and more of them would add nothing.
MOST_VARIABLES = 20_000


@dataclass
class Split:
    """`primary` and `factors` are orthonormal rows, at right angles to the known effects."""

    primary: Floats  # (term, observation)
    factors: Floats  # (factor, observation)
    marginal: Floats  # (variable, term): coordinates along `primary`
    loadings: Floats  # (variable, factor): along `factors`
    residual: Floats  # (variable, observation)
    dof: int
    is_control: Bools

    @classmethod
    def of(
        cls, source: Submatrix, known: Floats, primary: Floats, scores: Floats, is_control: Bools
    ) -> "Split":
        """From an even sample of the variables. Missing cells are filled from the model."""
        some = is_control.copy()
        some[:: -(-len(some) // MOST_VARIABLES)] = True
        source = source.only(some)
        basis = np.linalg.qr(np.vstack([known, primary, scores]).T)[0].T
        basis[0] = known[0]
        fitted = regress_all(source, basis, 1).coefficients
        residual = np.nan_to_num(source.take(slice(None)) - fitted @ basis, copy=False)
        edges = [len(known), len(known) + len(primary)]
        _, axes, factors = np.split(basis, edges)
        _, marginal, loadings = np.hsplit(fitted, edges)
        dof = basis.shape[1] - len(basis)
        return cls(axes, factors, marginal, loadings, residual, dof, is_control[some])

    @property
    def variance(self) -> Floats:
        variance = row_squares(self.residual) / self.dof
        return np.maximum(variance, 1e-12 * row_squares(self.loadings) + 1e-300)

    def scores(self, slopes: Floats) -> Floats:
        """The whole factors, given their slopes (term, factor)."""
        return self.factors + slopes.T @ self.primary


@dataclass
class Adjustment:
    """What the tests are to allow for."""

    scores: Floats  # (factor, observation)
    # (term, observation): the part of each coordinate along `Split.primary` that the residuals
    # predict, beyond the factors.
    rest: Floats | None = None
    slope_covariance: Floats | None = None  # (factor, factor), if the slopes are estimated
    # Each factor's: the variance of a part of its slopes that is left in the effects.
    unknown_slopes: Floats | None = None
