"""Scores of new observations that are lazy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.labelled.input.covariates import Covariates, check_finite
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.lazy.passes import passes_over
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.chunked import FaultyTile, joined
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.submatrix import Submatrix, Sums
from fabcv.numerics.data.tiles import is_wide
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.streaming.tall import observed_in
from fabcv.numerics.published.streaming.wide import evidence, scores_from
from fabcv.results.ordinal import is_ordinal
from fabcv.results.views import unrotated

Score = Callable[[xr.Dataset, Matrix, Covariates | None], Floats]


@dataclass(frozen=True)
class _OfObservations:
    """Scores a tile just as it would be scored in memory."""

    score: Score
    fit: xr.Dataset
    labels: Any
    layout: dict[str, Any]
    effects: Covariates | None

    def of(self, tile: Matrix, terms: Floats) -> Floats:
        effects = self.effects and replace(self.effects, terms=terms.reshape(len(terms), -1))
        return self.score(self.fit, tile, effects)

    def __call__(self, values: Any, terms: Floats) -> tuple[Sums, Floats]:
        tile = xr.DataArray(np.ascontiguousarray(values)).rename(dim_0="variable")
        try:
            return {}, self.of(
                Matrix(tile.assign_coords(variable=self.labels), self.layout, [], []), terms
            )
        except InputError:
            raise FaultyTile from None


def _by_observations(
    fit: xr.Dataset, matrix: Matrix, effects: Covariates | None, score: Score
) -> Floats:
    needed = {"variable", "factor", "other_factor", "covariate", "scoring_term"}
    unused = [] if is_ordinal(fit) else [dim for dim in fit.dims if dim not in needed]
    small = fit.drop_dims(unused)
    blank = effects and replace(effects, terms=np.empty(0))
    scorer = _OfObservations(score, small, matrix.labels, matrix.layout, blank)
    with passes_over(matrix, 1, None) as passes:
        own = passes.by_tile(None if effects is None else effects.terms)
        return joined(passes.over(scorer, own, scorer.of)[1], passes.chunks[1:])


def _by_variables(
    fit: xr.Dataset, matrix: Matrix, effects: Covariates | None, rows_of: Callable[[Ints], Ints]
) -> Floats:
    """For least-squares scores."""
    count, (loadings, turn), known = (
        matrix.data[0].size,
        unrotated(fit),
        fit["offset"].values[:, None],
    )
    if not fit.sizes["factor"]:
        return np.empty((0, count))
    terms = np.nan_to_num(Design.of(count, center=True, covariates=effects and effects.terms).terms)  # type: ignore[arg-type]
    if effects:
        known = np.hstack([known, fit["coefficients"].transpose("variable", ...)])
    if "shrinkage" in fit:
        loadings = loadings / fit["shrinkage"].transpose("variable", ...).values
    used = np.flatnonzero(fit["weight"].values > 0)
    rows, weights = rows_of(used), fit["weight"].values

    def of_tile(values: Any, own: tuple[Ints, Floats, Floats, Floats]) -> tuple[Sums, None]:
        observed_in(values := np.ascontiguousarray(values).reshape(len(values), -1))
        return evidence(Submatrix(values, own[0]), terms, *own[1:]), None

    with passes_over(matrix, 1, None) as passes:
        parts: list[Any] = []
        for tile in passes.tiles:
            these = used[inside := (tile[0].start <= rows) & (rows < tile[0].stop)]
            own = rows[inside] - tile[0].start, known[these], loadings[these], weights[these]
            parts.append(own if these.size else None)
        scores = scores_from(passes.over(of_tile, parts)[0])
    if effects:
        check_finite(effects, ~np.isnan(scores[0]), matrix)
    return np.linalg.inv(turn) @ scores


def lazy_scores(
    fit: xr.Dataset, matrix: Matrix, effects: Covariates | None, score: Score,
    rows_of: Callable[[Ints], Ints],
) -> Floats:  # fmt: skip
    """(factor, observation). `score` does this in memory, and `rows_of` takes positions among the
    fit's variables to those in `matrix`.
    """
    rows_of(np.flatnonzero(fit["weight"].values > 0))  # before anything is read
    with workers(None):
        if not is_wide(matrix.data.shape):
            return _by_observations(fit, matrix, effects, score)
        if "scoring_map" in fit:  # which reads the data however it is held
            return score(fit, matrix, effects)
        return _by_variables(fit, matrix, effects, rows_of)
