"""Scores that allow for each observation's own level of noise, and for its wild cells.

An observation's scores depend on its own cells alone, given a `Scoring`. So new observations are
scored just as the fit's own were.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares
from fabcv.numerics.data.bridge import bridged
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.interface import Source
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import regress, ridge_for
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.levels import LevelPrior
from fabcv.numerics.parallel import imap
from fabcv.numerics.published.estimators.variances import lowest_variance

_CLIPPINGS, _TRIMMINGS, _SAMPLED = 5, 3, 20_000
_POWERS = np.linspace(0, 1, 5)
_LEAST_STRENGTH = (
    1.0  # at which a score is halved. A weaker factor is there only if it was asked for.
)


@dataclass(frozen=True)
class Scoring:
    effects: Floats  # (variable, term)
    loadings: Floats  # (variable, factor), for scores of about unit size
    weights: Floats
    levels: LevelPrior | None = None  # None gives plain least squares
    # A score's prior variance is its factor's strength times the observation's level to this power.
    power: float = 0.0
    strengths: Floats | None = None
    # For mostly zero data, the mean of weight times variance. No cell of it is clipped.
    sparse_share: float | None = None


@dataclass
class Measured:
    coordinates: Floats  # (factor, observation), along the weighted loadings' singular vectors
    squares: Floats  # each observation's mean squared residual
    dof: Floats
    variance: Floats  # each variable's mean squared residual


def _axes(scoring: Scoring) -> tuple[Floats, Floats, Floats]:
    return linalg.svd(scoring.loadings * np.sqrt(scoring.weights)[:, None])


def _measure_sparse(source: SparseSubmatrix, terms: Floats, scoring: Scoring) -> Measured:
    left = _axes(scoring)[0].T
    white = (
        source.operator(rough=True).less(scoring.effects.T, terms).scaled(np.sqrt(scoring.weights))
    )
    found, (n_variables, count) = white.under(left), white.shape
    dof = np.full(count, max(n_variables - len(left), 0) * (scoring.sparse_share or 1))
    squares = np.maximum(white.squares(0) - row_squares(found.T), 0) / np.maximum(dof, 1)
    sums = white.less(left, found).squares()
    return Measured(found, squares, dof, sums / max(count - len(terms), 1) / scoring.weights)


def _trusted(
    values: Floats, seen: Bools, left: Floats, ridge: Floats, found: Floats, deviation: float
) -> Bools:
    """`seen`, less the cells that have carried `found` off, which is then set right.

    Clipping cannot withstand a very wild cell in a variable of great weight. So such an observation
    is fitted again from its usual cells, and the fit that leaves fewer large residuals stands.
    """
    residual = np.abs(values - found @ left.T) * seen
    rows = np.flatnonzero(residual.max(axis=1) > policy.FAR_OUT * deviation)
    if not rows.size:
        return seen
    values, known, rest = values[rows], seen[rows], np.abs(values[rows])
    middle = np.arange(len(rows)), len(left) - (known.sum(axis=1) + 1) // 2
    for _ in range(_TRIMMINGS):
        size = np.maximum(np.sort(rest, axis=1)[middle] / 0.6745, deviation)
        kept = known & (rest <= policy.FAR_OUT * size[:, None])
        other = regress((values * kept)[None], kept[None], left.T[None], ridge)[0]
        rest = np.abs(values - other @ left.T) * known
    before, after = (
        np.log1p((one / (policy.HUBER * deviation)) ** 2).sum(axis=1)
        for one in (residual[rows], rest)
    )
    better, seen = after < before, seen.copy()
    found[rows[better]], seen[rows[better]] = other[better], kept[better]
    return seen


def measure(source: Source, terms: Floats, scoring: Scoring) -> Measured:
    if isinstance(source, SparseSubmatrix) and scoring.sparse_share:
        return _measure_sparse(source, terms, scoring)
    scales, prior = np.sqrt(scoring.weights), scoring.levels
    left, sizes, _ = _axes(scoring)
    ridge = ridge_for(sizes[None], np.array([prior.scale if prior else 1.0]), 1)

    whole = np.empty((len(sizes) + 2, source.shape[1]))

    def one(columns: slice) -> Floats:
        values = source.take(slice(None), columns).T
        values -= np.dot(terms[:, columns].T, scoring.effects.T)
        values *= scales
        seen = ~np.isnan(values)
        values = values if seen.all() else np.where(seen, values, 0)
        found = regress(values[None], seen[None], left.T[None], ridge)[0]
        if prior and not scoring.sparse_share:
            seen = _trusted(values, seen, left, ridge, found, np.sqrt(prior.scale))
        complete, counts = seen.all(), seen.sum(axis=1)
        dof, limits = np.maximum(counts - len(sizes), 0) * (scoring.sparse_share or 1), None
        for remaining in range(_CLIPPINGS if prior and not scoring.sparse_share else 0, -1, -1):
            residual = values - found @ left.T
            if not complete:
                residual *= seen
            if limits is not None:
                np.clip(residual, -limits, limits, out=residual)
                found += residual @ left
            squares = row_squares(residual) / np.maximum(dof, 1)
            if prior and remaining:
                limits = policy.HUBER * np.sqrt(prior.levels(squares, dof))[:, None]
        found[counts == 0] = np.nan
        whole[:-2, columns], whole[-2, columns], whole[-1, columns] = found.T, squares, dof
        return np.array([row_squares(residual.T), seen.sum(axis=0)])

    sums, counts = reduce(np.add, imap(one, row_chunks(*source.shape[::-1], min_rows=16)))
    variance = sums / np.maximum(counts - len(terms), 1) / scoring.weights
    return Measured(whole[:-2], whole[-2], whole[-1], variance)


def likeliest_strengths(coordinates: Floats, levels: Floats) -> tuple[float, Floats]:
    """The power and the strengths under which these coordinates are most likely."""
    some = slice(None, None, -(-len(levels) // _SAMPLED))
    squares, levels, found = coordinates[:, some] ** 2, levels[some], []
    for power in _POWERS:
        growth, strengths = levels**power, squares.mean(axis=1) / np.mean(levels**power)
        for _ in range(4):
            weights = growth / (np.outer(strengths, growth) + levels) ** 2
            strengths = (weights * (squares - levels)).sum(axis=1) / (weights @ growth)
            strengths = np.maximum(strengths, _LEAST_STRENGTH * np.mean(levels) / np.mean(growth))
        total = np.outer(strengths, growth) + levels
        found.append((float((np.log(total) + squares / total).sum()), float(power), strengths))
    return min(found, key=lambda one: one[0])[1:]


def shrunk(scoring: Scoring, measured: Measured) -> Floats:
    """(factor, observation): the posterior means, which overwrite the coordinates."""
    assert scoring.levels is not None
    assert scoring.strengths is not None
    (_, sizes, right), means = _axes(scoring), measured.coordinates
    for part in row_chunks(*means.T.shape):
        levels = scoring.levels.levels(measured.squares[part], measured.dof[part])
        odds = levels ** (1 - scoring.power) / scoring.strengths[:, None]
        means[:, part] = right.T @ (means[:, part] / (1 + odds) / sizes[:, None])
    return means


def reweighted(source: Source, terms: Floats, scoring: Scoring, steps: int = 3) -> Scoring:
    """With weights from the residuals in the data itself, as ESA would find them."""
    start = 1 / scoring.weights
    for _ in range(steps - 1):
        variance = measure(source, terms, scoring).variance
        scoring = replace(
            scoring, weights=1 / np.maximum(variance, lowest_variance(variance, start))
        )
    return scoring


def completed(source: Source, terms: Floats, scoring: Scoring, grid: Grid) -> Source:
    """With missing cells filled from the factors and from their neighbours."""
    known = scoring.effects @ terms
    values, scales = source.take(slice(None)) - known, np.sqrt(scoring.weights)[:, None]
    seen, left = ~np.isnan(values), _axes(scoring)[0]
    filled = bridged(values * scales, seen, left, left.T, grid)
    return Submatrix.whole(np.where(seen.any(axis=0), filled / scales + known, np.nan))


def learn(source: Source, terms: Floats, scoring: Scoring) -> tuple[Scoring, Floats, Floats]:
    """The scoring with its priors, the scores, and each variable's least-squares variance."""
    measured = measure(source, terms, scoring)
    scoring = replace(scoring, levels=LevelPrior.of(measured.squares, measured.dof))
    variance = measured.variance
    if not scoring.sparse_share:
        del measured
        measured = measure(source, terms, scoring)
    assert scoring.levels is not None
    power, strengths = likeliest_strengths(
        measured.coordinates, scoring.levels.levels(measured.squares, measured.dof)
    )
    scoring = replace(scoring, power=power, strengths=strengths)
    return scoring, shrunk(scoring, measured), variance
