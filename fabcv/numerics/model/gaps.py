"""The loadings of variables with gaps, from their observed cells.

Imputed cells follow the factors less than real ones would, so ESA alone leaves such loadings too
small. A series of a lower frequency has no innovations at all, and gets its loadings here.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_chunks
from fabcv.numerics.data.submatrix import Submatrix, Sums, Tile
from fabcv.numerics.model.autocorrelation import Autocorrelation
from fabcv.numerics.model.constants import PRIOR_CELLS
from fabcv.numerics.model.scores import Scoring, misfits
from fabcv.numerics.model.variances import outlier_limit


def _normal_equations(
    residuals: Floats, regressors: Floats, deviations: Floats, correlation: float
) -> Floats:
    """(variable, term, term and the residual), for noise that is a first-order autoregression."""
    seen, steps = ~np.isnan(residuals), np.arange(residuals.shape[1])
    both = np.empty((len(residuals), len(regressors) + 1, len(steps)))
    both[:, :-1], both[:, -1] = regressors, np.nan_to_num(residuals)
    weights = seen / deviations
    if correlation:
        last = np.maximum.accumulate(np.where(seen, steps, -1), axis=1)
        before = np.pad(last[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        carried = correlation ** (steps - before) * (before >= 0)
        both -= carried[:, None] * np.take_along_axis(both, before[:, None], axis=2)
        weights /= np.sqrt(1 - carried**2)
    both *= weights[:, None]
    return both[:, :-1] @ both.mT


def _solved(normal: Floats, pulls: Floats) -> Floats:
    return np.asarray((np.linalg.pinv(normal, hermitian=True) @ pulls[..., None])[..., 0])


def _regressed(
    source: Submatrix, regressors: Floats, scoring: Scoring, shares: Floats,
    variances: Floats, correlation: float,
) -> Scoring:  # fmt: skip
    found = np.hstack([scoring.effects, scoring.loadings])
    deviations, reach = np.sqrt(variances), np.sqrt(outlier_limit(len(variances)) / scoring.weights)
    terms, correlations = scoring.effects.shape[1], sorted({0.0, correlation})
    # A loading is expected to be of the size of its factor's others, in units of the noise.
    ridge = np.append(np.zeros(terms), len(found) / (scoring.weights @ scoring.loadings**2))

    def moved(rows: Ints, sums: Floats) -> tuple[Ints, Floats]:
        pulls = sums[-1, ..., -1] - ridge * found[rows]
        steps = _solved(sums[-1, ..., :-1] + np.diag(ridge), pulls)
        # Plain means are kept. Near a unit root the generalised ones rest on the first cell alone.
        plain, known = sums[0, :, :terms], steps[:, terms:, None]
        pulls = plain[..., -1] - (plain[..., terms:-1] @ known)[..., 0]
        steps[:, :terms] = _solved(plain[..., :terms], pulls)
        return rows, found[rows] + shares[rows, None] * steps

    def of_tile(tile: Tile) -> tuple[Sums, Any]:
        rows = tile.variables[gappy := shares[tile.variables] > 0]
        own, spread = regressors[:, tile.observations], deviations[tile.observations]
        bounds = np.outer(reach[rows], spread)
        rest = np.clip(tile.values[gappy] - found[rows] @ own, -bounds, bounds)
        sums = np.empty((len(correlations), len(rows), len(own), len(own) + 1))
        for some in row_chunks(len(rows), own.size):
            sums[:, some] = [_normal_equations(rest[some], own, spread, c) for c in correlations]
        return ({}, moved(rows, sums)) if source.is_wide else ({"sums": sums}, None)

    total, kept = source.over(of_tile)
    for rows, new in kept if source.is_wide else [moved(np.flatnonzero(shares > 0), total["sums"])]:
        found[rows] = new
    effects, loadings = np.hsplit(found, [terms])
    return replace(scoring, effects=effects, loadings=loadings)


def refitted(
    source: Submatrix, terms: Floats, scores: Floats, scoring: Scoring, shares: Floats,
    counts: Ints, variances: Floats, autocorrelation: Autocorrelation,
) -> Scoring:  # fmt: skip
    """Each variable goes its share of the way to its regression on the terms and the scores.

    Its noise variance loses the signal that it had taken in. `counts` are those of its observed
    cells, and `variances` those of the observations' noise.
    """
    regressors = np.vstack([terms, scores])
    scoring = _regressed(source, regressors, scoring, shares, variances, autocorrelation.carried)
    squares = misfits(source, terms, scoring) * np.maximum(counts - len(terms), 0)
    kept = (squares + PRIOR_CELLS) / (np.maximum(counts - len(regressors), 0) + PRIOR_CELLS)
    return replace(scoring, weights=scoring.weights / np.minimum(kept, 1) ** shares, prior=None)
