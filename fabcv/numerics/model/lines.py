"""The noise of each line of the longer side, given the sample's model. A line needs no other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.model.noise import Noise
from fabcv.numerics.model.residuals import Predictor
from fabcv.numerics.model.variances import floored, moderated

_REFITS = 3  # of a line that has outliers


@dataclass(frozen=True)
class Lines:
    """(line, cell), in units of the cells' deviations."""

    cleaned: Floats  # with outliers drawn toward their predictions, and missing cells imputed
    variance: Floats  # of each line's noise
    sums: Floats  # for each cell: of the lines' squared white residuals, their squares, and of 1
    seen: Floats  # the share of each line's cells
    far: Ints  # the lines that may have outliers
    excess: Floats  # what was taken from those lines
    outliers: int  # beyond chance


def _residuals(
    lines: Floats, start: Floats, seen: Bools | None, predictor: Predictor
) -> tuple[Floats, Floats]:
    """Of each cell, from the rest of its line as `start` has it; and the mean square of `start`'s.

    They are scaled for leverage, to have the variance of the noise.
    """
    roots, residuals = np.sqrt(predictor.free), predictor.fitted(start, seen)
    np.subtract(start, residuals, out=residuals)
    residuals *= 1 / roots if seen is None else seen / roots
    usual = row_squares(residuals) / (len(roots) if seen is None else seen.sum(axis=1).clip(1))
    moved = np.flatnonzero((lines != start).any(axis=1))
    residuals[moved] += (lines[moved] - start[moved]) * roots
    return residuals, usual


def _beyond(residuals: Floats, squares: Floats, predictor: Predictor) -> Floats:
    """What to take from each cell, so that no squared residual is over its line's `squares`."""
    bounds = np.sqrt(squares)[:, None]
    return (residuals - np.clip(residuals, -bounds, bounds)) / np.sqrt(predictor.free)


def cleaned_lines(
    lines: Floats,
    start: Floats,
    units: Floats,
    tied: Bools,
    noise: Noise,
    rng: np.random.Generator | None,
) -> Lines:
    """`lines` is used up. `start` is the same with nothing far out.

    The lines' noise variances are expected to be alike in their `units`, and not above them.
    With no `rng`, a missing cell gets its conditional mean, and else a draw around that.
    """
    predictor, limit, seen = noise.predictor, noise.limit, ~np.isnan(lines)
    given: Any = None if seen.all() else seen
    if given is not None:
        lines[~seen] = start[~seen] = 0
    residuals, usual = _residuals(lines, start, given, predictor)
    squares, usual = np.square(residuals), np.minimum(usual, units)
    far = np.flatnonzero(squares.max(axis=1) > limit * usual)
    if (again := far[~tied[far]]).size:
        some, found, known = lines[again], residuals[again], given if given is None else seen[again]
        for _ in range(_REFITS):
            start = some - _beyond(found, limit * usual[again], predictor)
            found, usual[again] = _residuals(some, start, known, predictor)
        residuals[again], squares[again] = found, np.minimum(found**2, limit * usual[again, None])
    counts = np.full(len(lines), lines.shape[1]) if given is None else seen.sum(axis=1).clip(1)
    dof = counts * predictor.free.mean()
    shares = moderated(squares.sum(axis=1) / units, row_squares(squares) / units**2, counts, dof)
    variance = units * (shares if noise.of_variables else floored(shares))
    tempered = (variance[far] + noise.added) / (1 + noise.added)
    excess = _beyond(residuals[far], limit * tempered, predictor)
    outliers = np.count_nonzero(residuals[far] ** 2 > noise.by_chance * variance[far, None])
    lines[far] -= excess
    if given is not None:
        where = np.nonzero(~seen)
        draws = (
            0 if rng is None else np.sqrt(variance[where[0]]) * rng.standard_normal(len(where[0]))
        )
        lines[where] = predictor.fitted(lines, seen)[where] + draws
    weights = 1 / (variance + noise.added)
    sums = [squares.T @ weights, np.square(squares, out=squares).T @ weights**2]
    share = counts / lines.shape[1]
    counts = np.full(lines.shape[1], len(lines)) if given is None else seen.sum(axis=0)
    return Lines(lines, variance, np.array([*sums, counts]), share, far, excess, int(outliers))
