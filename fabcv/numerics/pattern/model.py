"""The model Σ = Λ Λᵀ + Ψ, by maximum likelihood.

Least-squares scores hold noise, so the loadings that go with them are too large however many
observations there are. These are not.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.linalg.dense import leading_eigenpairs
from fabcv.numerics.parallel import stop_if_cancelled

# The least uniqueness is the usual one, or this share of what the other variables cannot predict.
# The usual one alone would distort spectra, whose real noise can be a millionth of the variance.
_USUAL_FLOOR, _LEAST_SHARE = 0.005, 0.05
LEAST_UNIQUENESS = 1e-9  # below this, rounding error swamps the likelihood
_MOST_STEPS, _TOLERANCE = 300, 1e-6
# Each of these steps reads the data. They end once they move by this share of a standard error.
MOST_PRODUCTS, _TOLERANCE_IN_ERRORS = 25, 0.003

# Multiplies the covariance matrix into (variable, factor).
Times = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Model:
    loadings: Floats  # (variable, factor)
    uniqueness: Floats

    @property
    def covariance(self) -> Floats:
        return self.loadings @ self.loadings.T + np.diag(self.uniqueness)

    def standardised(self) -> "Model":
        total = row_squares(self.loadings) + self.uniqueness
        return Model(self.loadings / np.sqrt(total)[:, None], self.uniqueness / total)

    def unpredictable(self) -> Floats:
        """Each variable's variance given all the others."""
        uniqueness = np.maximum(self.uniqueness, LEAST_UNIQUENESS)
        left, sizes, _ = linalg.svd(self.loadings / np.sqrt(uniqueness)[:, None])
        rest = np.maximum(1 - row_squares(left), 0) + left**2 @ (1 / (1 + sizes**2))
        return uniqueness / rest

    def heywood(self) -> Bools:
        """The variables that the factors have taken over, leaving them no variance of their own."""
        return self.uniqueness < 1.5 * floor_for(self.unpredictable())

    def scoring(self, weights: Floats) -> Floats:
        """What takes an observation to its least-squares scores, as (variable, factor)."""
        roots = np.sqrt(weights)[:, None]
        return linalg.pinv(self.loadings * roots, rtol=1e-15).T * roots

    def facing(self, target: Floats) -> "Model":
        """Turned, with the factors still uncorrelated, to have the most in common with `target`."""
        left, _, right = linalg.svd(self.loadings.T @ target)
        return replace(self, loadings=self.loadings @ left @ right)


def congruence(first: Floats, second: Floats) -> Floats:
    """Tucker's: the cosine between each factor's loadings in one and each in the other."""
    lengths = np.sqrt(np.outer(row_squares(first.T), row_squares(second.T)))
    return first.T @ second / np.maximum(lengths, 1e-300)


def floor_for(unpredictable: Floats) -> Floats:
    return np.clip(_LEAST_SHARE * unpredictable, LEAST_UNIQUENESS, _USUAL_FLOOR)


def degrees_of_freedom(n_variables: int, k: int) -> int:
    """Negative if there are more loadings than the correlations can determine."""
    return ((n_variables - k) ** 2 - n_variables - k) // 2


def usual_start(covariance: Floats, near: Model) -> tuple[Floats, Floats]:
    """Jöreskog's first uniquenesses, and their floor. `near` stands in for a singular matrix."""
    size, k = near.loadings.shape
    try:
        unpredictable = 1 / row_squares(np.linalg.inv(np.linalg.cholesky(covariance)).T)
    except np.linalg.LinAlgError:
        unpredictable = np.zeros(size)
    if unpredictable.min() < LEAST_UNIQUENESS:
        unpredictable = near.unpredictable()
    return (1 - k / (2 * size)) * unpredictable, floor_for(unpredictable)


def _profile(covariance: Floats, uniqueness: Floats, k: int) -> tuple[float, Floats, Floats]:
    """The deviance under the best loadings for these uniquenesses, and their eigenpairs less 1."""
    roots = np.sqrt(uniqueness)
    whitened = covariance / roots / roots[:, None]
    values, vectors = leading_eigenpairs(whitened, k)
    excess = np.maximum(values - 1, 0)
    deviance = np.log(uniqueness).sum() + np.trace(whitened) - (excess - np.log1p(excess)).sum()
    return float(deviance), excess, vectors.T * (excess > 0)


def most_likely(
    covariance: Floats, k: int, start: Floats, floor: Floats, tolerance: float = _TOLERANCE
) -> Model:
    """Fisher's scoring on the uniquenesses (Jöreskog, 1967). The variances should be near 1."""
    variance = np.diag(covariance)
    uniqueness, damping = np.maximum(start, floor), 1e-6
    deviance, excess, vectors = _profile(covariance, uniqueness, k)
    for _ in range(_MOST_STEPS):
        slope = 1 + vectors**2 @ excess - variance / uniqueness
        free = np.flatnonzero((uniqueness > floor) | (slope < 0))
        curvature = (np.eye(len(free)) - vectors[free] @ vectors[free].T) ** 2
        curvature += np.diag(damping * np.diag(curvature) + 1e-10)
        step = np.zeros(len(slope))
        step[free] = -np.linalg.solve(curvature, slope[free])
        if -step @ slope < tolerance**2:
            break
        trial = np.maximum(uniqueness * np.clip(1 + step, 0.1, 10), floor)
        found = _profile(covariance, trial, k)
        if found[0] >= deviance and damping > 1e3:  # only rounding error is left
            break
        if found[0] >= deviance:
            damping = max(10 * damping, 0.1)
        else:
            uniqueness, (deviance, excess, vectors), damping = trial, found, damping / 4
    return Model(vectors * np.sqrt(excess * uniqueness[:, None]), uniqueness)


def by_products(times: Times, variance: Floats, near: Model, count: int) -> Model:
    """The same maximum by expanded EM (Liu, Rubin and Wu, 1998), for many variables.

    Their scores hold little noise, so a fit's own loadings are a few steps from it.
    """
    model, floor = near, floor_for(near.unpredictable())
    for _ in range(MOST_PRODUCTS):
        stop_if_cancelled()
        weighted = model.loadings / np.maximum(model.uniqueness, floor)[:, None]
        spread = np.linalg.inv(np.eye(weighted.shape[1]) + model.loadings.T @ weighted)
        covariances = times(scoring := weighted @ spread)
        root = np.linalg.cholesky(spread + scoring.T @ covariances)
        loadings = covariances @ np.linalg.inv(root).T
        before, model = model, Model(loadings, np.maximum(variance - row_squares(loadings), floor))
        if count * np.mean((model.uniqueness - before.uniqueness) ** 2) < _TOLERANCE_IN_ERRORS**2:
            break
    return model


def components(times: Times, variance: Floats, near: Model, weights: Floats) -> Model:
    """The leading principal components under these weights, by power iteration from `near`."""
    roots, model = np.sqrt(weights)[:, None], near
    for _ in range(_MOST_STEPS):
        basis = np.linalg.qr(model.loadings * roots)[0] * roots
        covariances = times(basis)
        sizes, axes = linalg.eigh(basis.T @ covariances)
        loadings = covariances @ axes.T / np.sqrt(np.maximum(sizes, 1e-14 * sizes[0]))
        before, model = model, Model(loadings, np.maximum(variance - row_squares(loadings), 0))
        if np.abs(model.uniqueness - before.uniqueness).max() < 10 * _TOLERANCE:
            break
    return model
