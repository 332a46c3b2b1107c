"""Rotations of loadings A (variable, factor). Each returns M, and the rotated loadings are A M."""

import cmath
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.pattern import criteria
from fabcv.numerics.pattern.criteria import Criterion

_MOST_ITERATIONS = 5000
TOLERANCE, LOOSE_TOLERANCE = 1e-9, 1e-3  # radians
RANDOM_STARTS = 50
PROMAX_POWER = 4
# Is told the name of a method that did not converge.
Unconverged = Callable[[str], object]
Rotation = Callable[[Floats, Unconverged, float], Floats]


def varimax(loadings: Floats, unconverged: Unconverged, tolerance: float = TOLERANCE) -> Floats:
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
        if largest < tolerance:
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


def promax(loadings: Floats, unconverged: Unconverged, tolerance: float = TOLERANCE) -> Floats:
    """Hendrickson and White (1964): least squares from varimax toward its fourth power."""
    turn = varimax(loadings, unconverged, tolerance)
    simple = loadings @ turn
    target = np.sign(simple) * np.abs(simple) ** PROMAX_POWER
    return _to_unit_variance(turn @ linalg.pinv(simple) @ (target / np.abs(target).max(axis=0)))


def _minimised(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """Over square matrices, and whether it converged."""

    def flat(values: Floats) -> tuple[float, Floats]:
        value, slope = objective(values.reshape(start.shape))
        return value, slope.ravel()

    stop_if_cancelled()
    stopping = {"maxiter": _MOST_ITERATIONS, "ftol": 1e-16, "gtol": tolerance / 100}
    found = scipy.optimize.minimize(
        flat, start.ravel(), jac=True, method="L-BFGS-B", options=stopping
    )
    return found.x.reshape(start.shape), np.abs(found.jac).max() <= max(tolerance, 1e-6)


def _oblique(
    criterion: Criterion, loadings: Floats, start: Floats, tolerance: float
) -> tuple[Floats, bool]:
    def objective(free: Floats) -> tuple[float, Floats]:
        """The rows of `free`, at unit length, are the factors' directions."""
        lengths = np.sqrt(row_squares(free))[:, None]
        axes = free / lengths
        inverse = np.linalg.inv(axes)
        value, slope = criterion(pattern := loadings @ inverse)
        slope = -pattern.T @ slope @ inverse.T
        return value, (slope - axes * (slope * axes).sum(axis=1, keepdims=True)) / lengths

    axes, converged = _minimised(objective, np.linalg.inv(start), tolerance)
    return _to_unit_variance(np.linalg.inv(axes)), converged


def _orthogonal(
    criterion: Criterion, loadings: Floats, start: Floats, tolerance: float
) -> tuple[Floats, bool]:
    """By Cayley's transform, which makes the rotation 2 (I − S)⁻¹ − I of any skew matrix S."""
    loadings, identity = loadings @ start, np.eye(len(start))

    def objective(free: Floats) -> tuple[float, Floats]:
        inverse = np.linalg.inv(identity - free + free.T)
        value, slope = criterion(loadings @ (2 * inverse - identity))
        slope = 2 * inverse.T @ loadings.T @ slope @ inverse.T
        return value, slope - slope.T

    free, converged = _minimised(objective, np.zeros(start.shape), tolerance)
    return start @ (2 * np.linalg.inv(identity - free + free.T) - identity), converged


def oblimin(loadings: Floats, unconverged: Unconverged, tolerance: float = TOLERANCE) -> Floats:
    """Direct quartimin (Jennrich and Sampson, 1966), which is oblimin with γ = 0, from varimax."""
    loadings = loadings / np.sum(row_squares(loadings) ** 2) ** 0.25
    start = varimax(loadings, unconverged, tolerance)
    turn, converged = _oblique(criteria.quartimin, loadings, start, tolerance)
    if not converged:
        unconverged("oblimin")
    return turn


@dataclass(frozen=True)
class Search:
    """A `Rotation` whose criterion has local minima. It takes the least from several starts."""

    name: str
    criterion: Criterion
    is_oblique: bool = True
    start: Floats | None = None  # the only one, if it is given

    def __call__(self, loadings: Floats, unconverged: Unconverged, tolerance: float) -> Floats:
        def mean(pattern: Floats) -> tuple[float, Floats]:
            value, slope = self.criterion(pattern)
            return value / len(pattern), slope / len(pattern)

        descend = partial(_oblique if self.is_oblique else _orthogonal, mean, loadings)
        if (start := self.start) is None:
            count = loadings.shape[1]
            draws = np.random.default_rng(0).standard_normal((RANDOM_STARTS, count, count))
            starts = [varimax(loadings, lambda _: None, LOOSE_TOLERANCE), *np.linalg.qr(draws)[0]]
            minima = (descend(start, LOOSE_TOLERANCE)[0] for start in starts)
            start = min(minima, key=lambda turn: mean(loadings @ turn)[0])
        turn, converged = descend(start, tolerance)
        if not converged:
            unconverged(self.name)
        return turn


def toward(target: Floats) -> Search:
    """Browne's oblique rotation to a partly specified target."""
    return Search("target", partial(criteria.distance, target))


# Those that need nothing but the loadings.
RotationName = Literal["varimax", "promax", "oblimin", "geomin", "bifactor"]
ROTATIONS: dict[str, Rotation] = {
    "varimax": varimax,
    "promax": promax,
    "oblimin": oblimin,
    "geomin": Search("geomin", criteria.geomin),
    "bifactor": Search("bifactor", criteria.biquartimin, is_oblique=False),
}
