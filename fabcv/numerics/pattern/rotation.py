"""Rotations of loadings A (variable, factor). Each returns M, and the rotated loadings are A M."""

import cmath
import itertools
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares

_MOST_ITERATIONS = 5000
SETTLED = 1e-9  # radians
PROMAX_POWER = 4
# Is told the name of a method that did not converge.
Unconverged = Callable[[str], object]


def varimax(loadings: Floats, unconverged: Unconverged, settled: float = SETTLED) -> Floats:
    """Kaiser (1958), on rows of unit length. Each pair of factors is turned by its best angle."""
    lengths = np.sqrt(row_squares(loadings))
    factors = (loadings[lengths > 0] / lengths[lengths > 0, None]).T.copy()
    turn = np.eye(len(factors))
    for _ in range(_MOST_ITERATIONS):
        largest = 0.0
        for first, second in itertools.combinations(range(len(factors)), 2):
            doubled = (factors[first] + 1j * factors[second]) ** 2
            moment = doubled @ doubled / len(doubled) - (doubled.sum() / len(doubled)) ** 2
            angle = cmath.phase(moment) / 4 if abs(moment) > 1e-14 else 0.0
            plane = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            pair = [first, second]
            factors[pair], turn[pair] = plane @ factors[pair], plane @ turn[pair]
            largest = max(largest, abs(angle))
        if largest < settled:
            break
    else:
        unconverged("varimax")
    return turn.T


def _to_unit_variance(matrix: Floats) -> Floats:
    """Scale the columns so that the rotated scores keep mean square 1."""
    return matrix * np.sqrt(row_squares(np.linalg.inv(matrix)))


def factor_correlation_of(turn: Floats) -> Floats:
    inverse = np.linalg.inv(turn)
    inverse /= np.sqrt(row_squares(inverse))[:, None]
    return inverse @ inverse.T


def promax(loadings: Floats, unconverged: Unconverged, settled: float = SETTLED) -> Floats:
    """Hendrickson and White (1964): least squares from varimax toward its fourth power."""
    turn = varimax(loadings, unconverged, settled)
    simple = loadings @ turn
    target = np.sign(simple) * np.abs(simple) ** PROMAX_POWER
    return _to_unit_variance(turn @ linalg.pinv(simple) @ (target / np.abs(target).max(axis=0)))


def oblimin(loadings: Floats, unconverged: Unconverged, settled: float = SETTLED) -> Floats:
    """Direct quartimin (Jennrich and Sampson, 1966), which is oblimin with γ = 0, from varimax."""
    count = loadings.shape[1]
    loadings = loadings / np.sum(row_squares(loadings) ** 2) ** 0.25

    def criterion(flat: Floats) -> tuple[float, Floats]:
        """The rows of `flat`, at unit length, are the factors' directions."""
        free = flat.reshape(count, count)
        lengths = np.sqrt(row_squares(free))[:, None]
        axes = free / lengths
        inverse = np.linalg.inv(axes)
        pattern = loadings @ inverse
        others = row_squares(pattern)[:, None] - pattern**2
        slope = -pattern.T @ (pattern * others) @ inverse.T
        slope -= axes * (slope * axes).sum(axis=1, keepdims=True)
        return float((pattern**2 * others).sum() / 4), (slope / lengths).ravel()

    stopping = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-16, "gtol": settled / 100}
    start = varimax(loadings, unconverged, settled).T.ravel()
    found = scipy.optimize.minimize(criterion, start, jac=True, method="L-BFGS-B", options=stopping)
    if np.abs(found.jac).max() > max(settled, 1e-6):
        unconverged("oblimin")
    return _to_unit_variance(np.linalg.inv(found.x.reshape(count, count)))


RotationName = Literal["varimax", "promax", "oblimin"]
ROTATIONS: dict[str, Callable[[Floats, Unconverged, float], Floats]] = {
    "varimax": varimax,
    "promax": promax,
    "oblimin": oblimin,
}
