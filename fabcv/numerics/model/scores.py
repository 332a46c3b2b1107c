"""Scores that allow for each observation's own noise variance, and for its outliers.

An observation's scores depend on its own cells alone, given a `Scoring`. So new observations are
scored just as the fit's own were.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares, subtract_product
from fabcv.numerics.data.bridge import bridged
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix, Tile
from fabcv.numerics.linalg.masked import regress, ridge_for, solve_masked
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.model.constants import ENOUGH, FAR_OUT, HUBER, LEAST_GAIN, POWERS
from fabcv.numerics.model.noise_prior import NoisePrior
from fabcv.numerics.published.estimators.variances import lowest_variance

_CLIPPINGS, _TRIMMINGS, _SAMPLED = 5, 3, 20_000
_LEAST_RIDGE = 1e-13


def huber_limit(n_variables: int) -> float:
    """In deviations. Among many variables, only a cell that is very far out can move a score."""
    return max(HUBER, (n_variables / ENOUGH) ** 0.5)


@dataclass(frozen=True)
class Scoring:
    effects: Floats  # (variable, term)
    loadings: Floats  # (variable, factor), for scores of about unit size
    weights: Floats
    prior: NoisePrior | None = None  # None gives plain least squares
    # A score's prior variance is its factor's strength times the observation's noise to this power.
    power: float = 0.0
    strengths: Floats | None = None
    bridged: bool = False  # whether a missing cell is first imputed from its neighbours
    huber: float = HUBER  # the deviations for which a cell counts at most
    shrinks_gaps: bool = True  # not in format 3
    dof_share: float = 1.0  # under 1 in the sparse fits of format 3, whose weights were lower


@dataclass(frozen=True)
class Measured:
    coordinates: Floats  # (factor, observation), along the weighted loadings' singular vectors
    squares: Floats  # each observation's mean squared residual
    dof: Floats
    variance: Floats  # each variable's mean squared residual, in its observed cells


def _axes(scoring: Scoring) -> tuple[Floats, Floats, Floats]:
    return linalg.svd(scoring.loadings * np.sqrt(scoring.weights)[:, None])


def _large_cells(white: Operator, limit: float) -> Any:
    """The stored cells that are so far from 0."""

    def large(slab: Any, some: slice) -> Any:
        values = slab.data * white.rows[slab.indices]
        found = scipy.sparse.csc_array(
            (values * (np.abs(values) > limit), slab.indices.copy(), slab.indptr.copy()), slab.shape
        )
        found.eliminate_zeros()
        return found

    return scipy.sparse.hstack(list(white.each(large)), format="coo")


def _measure_sparse(source: SparseSubmatrix, terms: Floats, scoring: Scoring) -> Measured:
    """By products. Only large cells can be past Huber's limit, so no others are looked at."""
    left, prior = _axes(scoring)[0], scoring.prior
    white = source.operator(rough=True).less(scoring.effects.T, terms)
    white = white.scaled(np.sqrt(scoring.weights))
    linear, (n_variables, count) = white.under(left.T), white.shape
    dof = np.full(count, max(n_variables - len(linear), 0) * scoring.dof_share)
    plain = np.maximum(white.squares(0) - row_squares(linear.T), 0)
    found, sums = linear, plain
    if prior and np.isfinite(scoring.huber):
        cells = _large_cells(white, scoring.huber * prior.scale**0.5 / 2)
        i, j = cells.coords
        values = cells.data - np.einsum("ti,ti->i", white.left[:, i], white.right[:, j])
        for _ in range(_TRIMMINGS * _CLIPPINGS):  # which are cheap, and spare the trimming
            residual = values - np.einsum("ik,ki->i", left[i], found[:, j])
            limits = scoring.huber * np.sqrt(prior.moderated(sums / np.maximum(dof, 1), dof))[j]
            clipped = np.clip(residual, -limits, limits)
            sums = (
                plain
                + row_squares((found - linear).T)
                - np.bincount(j, residual**2 - clipped**2, count)
            )
            found = linear - left.T @ scipy.sparse.coo_array(
                (residual - clipped, (i, j)), white.shape
            )
            sums = np.maximum(sums, 0)
    variance = white.less(left.T, found).squares() / max(count - len(terms), 1) / scoring.weights
    return Measured(found, sums / np.maximum(dof, 1), dof, variance)


def _trusted(
    values: Floats,
    seen: Bools,
    left: Floats,
    ridge: Floats,
    found: Floats,
    deviation: float,
    huber: float,
) -> Bools:
    """`seen`, less the cells that have carried `found` off, which is then set right.

    Clipping cannot withstand a gross outlier in a variable of great weight. So such an observation
    is fitted again from its usual cells, and the fit that leaves fewer large residuals stands.
    """
    residual = np.abs(values - found @ left.T) * seen
    rows = np.flatnonzero(residual.max(axis=1) > FAR_OUT * huber * deviation)
    if not rows.size:
        return seen
    values, known, rest = values[rows], seen[rows], np.abs(values[rows])
    middle = np.arange(len(rows)), len(left) - (known.sum(axis=1) + 1) // 2
    for _ in range(_TRIMMINGS):
        size = np.maximum(np.sort(rest, axis=1)[middle] / 0.6745, deviation)
        kept = known & (rest <= FAR_OUT * huber * size[:, None])
        other = regress((values * kept)[None], kept[None], left.T[None], ridge)[0]
        rest = np.abs(values - other @ left.T) * known
    before, after = (
        np.log1p((one / (huber * deviation)) ** 2).sum(axis=1) for one in (residual[rows], rest)
    )
    better, seen = after < before, seen.copy()
    found[rows[better]], seen[rows[better]] = other[better], kept[better]
    return seen


def _robustly(
    values: Floats, left: Floats, scoring: Scoring, ridge: Floats
) -> tuple[Floats, Floats, Bools]:
    """Huber's regression of each row on `left`: coordinates, clipped residuals, and cells used."""
    seen, prior, k = ~np.isnan(values), scoring.prior, left.shape[1]
    if not seen.all():
        values[~seen] = 0
    found = regress(values[None], seen[None], left.T[None], ridge)[0]
    residual = (values - found @ left.T) * seen
    if prior is None or np.isinf(scoring.huber):
        return found, residual, seen

    def limits(residual: Floats, seen: Bools) -> Floats:
        dof = np.maximum(np.count_nonzero(seen, axis=1) - k, 0)
        return (
            scoring.huber
            * np.sqrt(prior.moderated(row_squares(residual) / np.maximum(dof, 1), dof))[:, None]
        )

    least = np.minimum(limits(residual, seen), FAR_OUT * scoring.huber * np.sqrt(prior.scale))
    rows = np.flatnonzero(((np.abs(residual) > least) | ~seen).any(axis=1))
    values, some = values[rows], found[rows]
    known = _trusted(values, seen[rows], left, ridge, some, np.sqrt(prior.scale), scoring.huber)
    rest = (values - some @ left.T) * known
    for _ in range(_CLIPPINGS):
        bounds = limits(rest, known)
        rest = np.clip((values - some @ left.T) * known, -bounds, bounds)
        some += rest @ left
    found[rows], residual[rows], seen[rows] = some, rest, known
    return found, residual, seen


def _shrunk_for_gaps(found: Floats, seen: Bools, left: Floats, ridge: Floats) -> None:
    """In place: the coordinates that each row would have, with its gaps at their expected values.

    Else a factor whose own variables are missing would be scored from the noise of the others.
    """
    gappy = np.flatnonzero(~seen.all(axis=1) & bool(len(left.T)))
    for chunk in row_chunks(len(gappy), len(left.T) ** 2, min_rows=1024):
        rows, penalty = gappy[chunk], ridge + _LEAST_RIDGE
        products = (found[rows] @ left.T * seen[rows]) @ left
        penalties = np.tile(penalty, (1, len(rows), 1))
        solved = solve_masked(seen[None, rows], left.T[None], penalties, products[None])
        found[rows] = solved[0] * (1 + penalty)


def measure(source: Submatrix, terms: Floats, scoring: Scoring) -> Measured:
    if isinstance(source, SparseSubmatrix):
        return _measure_sparse(source, terms, scoring)
    scales, (left, sizes, _) = np.sqrt(scoring.weights), _axes(scoring)
    usual = np.array([scoring.prior.scale if scoring.prior else 1.0])

    def of_tile(tile: Tile) -> tuple[Floats, Floats]:
        rows, axes, own = tile.variables, left[tile.variables], sizes
        if len(rows) < len(left):  # each part of the variables then adds its share
            axes, own, _ = linalg.svd(axes * sizes)
        subtract_product(tile.values, scoring.effects[rows], terms[:, tile.observations])
        values = np.multiply(tile.values.T, scales[rows], order="C")
        observed = ~np.isnan(values.T)
        if scoring.bridged and not observed.all():
            imputed = bridged(values.T, observed, axes, axes.T, tile.grid)
            values = np.where(observed.any(axis=0), imputed, np.nan).T.copy()
        given, ridge = ~np.isnan(values), ridge_for(own[None], usual, 1)
        found, residual, seen = _robustly(values, axes, scoring, ridge)
        if scoring.prior and scoring.shrinks_gaps:
            _shrunk_for_gaps(found, given, axes, ridge)
        counts = np.count_nonzero(seen, axis=1)
        sums = row_squares(residual), np.maximum(counts - len(own), 0), counts
        by_variable = np.array(
            [row_squares(residual.T * observed), (seen.T & observed).sum(axis=1)]
        )
        return by_variable, np.vstack([left[rows].T @ axes @ found.T, *sums])

    (sums, cells), whole = source.margins(of_tile, by_observation=True)
    found, (squares, dof, counts) = whole[:-3], whole[-3:]
    found[:, counts == 0], dof = np.nan, dof * scoring.dof_share
    variance = sums / np.maximum(cells - len(terms), 1) / scoring.weights
    return Measured(found, squares / np.maximum(dof, 1), dof, variance)


def likeliest_strengths(coordinates: Floats, noise: Floats) -> tuple[float, Floats]:
    """The power and the strengths under which these coordinates are most likely."""
    squares, found = coordinates**2, []
    for power in POWERS:
        growth, strengths = noise**power, squares.mean(axis=1) / np.mean(noise**power)
        least = LEAST_GAIN / (1 - LEAST_GAIN) * np.mean(noise) / np.mean(growth)
        for _ in range(4):
            weights = growth / (np.outer(strengths, growth) + noise) ** 2
            strengths = (weights * (squares - noise)).sum(axis=1) / (weights @ growth)
            strengths = np.maximum(strengths, least)
        total = np.outer(strengths, growth) + noise
        found.append((float((np.log(total) + squares / total).sum()), float(power), strengths))
    return min(found, key=lambda one: one[0])[1:]


def shrunk(scoring: Scoring, measured: Measured) -> Floats:
    """(factor, observation): the posterior means, which overwrite the coordinates."""
    assert scoring.prior is not None
    assert scoring.strengths is not None
    (_, sizes, right), means = _axes(scoring), measured.coordinates
    for part in row_chunks(*means.T.shape):
        noise = scoring.prior.moderated(measured.squares[part], measured.dof[part])
        odds = noise ** (1 - scoring.power) / scoring.strengths[:, None]
        means[:, part] = right.T @ (means[:, part] / (1 + odds) / sizes[:, None])
    return means


def _free(scoring: Scoring) -> Floats:
    """One less each variable's leverage: the share of its noise that its residuals show."""
    return np.maximum(1 - row_squares(_axes(scoring)[0]), 1 / len(scoring.weights))


def reweighted(source: Submatrix, terms: Floats, scoring: Scoring, steps: int) -> Scoring:
    """With weights from the residuals in the data itself, as ESA would find them."""
    start = 1 / scoring.weights
    for _ in range(steps):
        variance = measure(source, terms, scoring).variance / _free(scoring)
        scoring = replace(
            scoring, weights=1 / np.maximum(variance, lowest_variance(variance, start))
        )
    return scoring


def misfits(source: Submatrix, terms: Floats, scoring: Scoring) -> Floats:
    """Each variable's noise variance over what its weight supposes, with median 1."""
    found = measure(source, terms, scoring).variance * scoring.weights / _free(scoring) + 1e-100
    return found / np.median(found)


def learn(source: Submatrix, terms: Floats, scoring: Scoring) -> tuple[Scoring, Floats]:
    """The scoring with its priors, and the scores."""
    some = np.arange(source.shape[1])
    if not source.is_wide:
        some = source.sample(_SAMPLED)[1]
    plain = measure(source.at(some), terms[:, some], scoring)
    prior = NoisePrior.of(plain.squares, plain.dof)
    scoring = replace(scoring, prior=prior, huber=huber_limit(source.shape[0]))
    measured = measure(source, terms, scoring)
    noise = prior.moderated(measured.squares[some], measured.dof[some])
    power, strengths = likeliest_strengths(measured.coordinates[:, some], noise)
    scoring = replace(scoring, power=power, strengths=strengths)
    return scoring, shrunk(scoring, measured)
