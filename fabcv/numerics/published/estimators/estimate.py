"""What every estimator returns."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats


@dataclass
class Estimate:
    """The signal is the weighted least-squares fit of each observation on the loadings."""

    left: Floats  # (factor, variable): unit vectors in the weighted coordinates
    values: Floats  # (factor,): singular values of the weighted signal
    scales: Floats  # (variable,): square roots of the weights
    variance: Floats  # (variable,): the noise variances
    # With missing cells, a correction to the known effects: (variable, term).
    effects: Floats | None = None
    # What the least-squares loadings are multiplied by: (factor,) or (variable, factor).
    gains: Floats | None = None
    converged: bool = True

    def loadings(self, n_observations: int) -> Floats:
        """(factor, variable), for scores of mean square 1, before any shrinking."""
        return self.left * self.values[:, None] / (self.scales * np.sqrt(n_observations))
