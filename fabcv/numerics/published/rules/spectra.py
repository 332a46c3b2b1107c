"""The eigenvalues that rank rules read, each decomposition computed once and shared."""

from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.eigenvalues import accurate_eigenvalues
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.shrink import shrink


class Spectra:
    def __init__(self, prepared: CompleteMatrix) -> None:
        self.prepared = prepared
        self.n_variables, self.n_observations = prepared.shape
        self.size = min(prepared.shape)

    @cached_property
    def covariance(self) -> Floats:
        """Eigenvalues of Y Yᵀ / n: the paper's λ²."""
        ones = np.ones(self.n_variables)
        return accurate_eigenvalues(self.prepared.compact, ones, self.n_observations)

    @cached_property
    def centred(self) -> CompleteMatrix:
        """A correlation is about the mean, whether or not the fit is."""
        if self.prepared.centred:
            return self.prepared
        matrix = self.prepared.matrix - self.prepared.matrix.mean(axis=1, keepdims=True)
        return CompleteMatrix.of(matrix, self.prepared.dof - 1, centred=True)

    @cached_property
    def shrunk(self) -> Estimate:
        return shrink(self.prepared, None)

    @cached_property
    def correlation(self) -> Floats:
        centred = self.centred
        return accurate_eigenvalues(centred.compact, centred.variance**-0.5, centred.dof)
