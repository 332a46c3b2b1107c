"""Scores of new observations that are lazy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.labelled.input.counts import check_counts
from fabcv.labelled.input.covariates import Covariates, check_finite
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.lazy.passes import passes_over
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.chunked import FaultyTile, Sums, joined
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_wide
from fabcv.numerics.noise.counts import sizes_of
from fabcv.numerics.noise.levels import LevelPrior
from fabcv.numerics.noise.posterior import Scoring
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.streaming.tall import observed_in
from fabcv.numerics.published.streaming.wide import evidence, scores_from
from fabcv.results.ordinal import is_ordinal
from fabcv.results.schema import noise_of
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


@dataclass(frozen=True)
class _OfVariables:
    terms: Floats
    link: Link | None

    def __call__(self, values: Any, own: tuple[Ints, Scoring]) -> tuple[Sums, None]:
        values = np.ascontiguousarray(values).reshape(len(values), -1)
        observed_in(values, counts=self.link is not None)
        source, scoring = Submatrix(values, own[0], link=self.link), own[1]
        return evidence(source, self.terms, scoring, robust=scoring.levels is not None), None


def _by_variables(
    fit: xr.Dataset, matrix: Matrix, effects: Covariates | None, rows_of: Callable[[Ints], Ints]
) -> Floats:
    count, record = matrix.data[0].size, noise_of(fit)
    if not fit.sizes["factor"]:
        return np.empty((0, count))
    terms = Design.of(count, center=True, covariates=effects and effects.terms).terms  # type: ignore[arg-type]
    (loadings, turn), prior, link = unrotated(fit), None, None
    known = fit["offset"].values[:, None]
    if "scoring_map" in fit:
        known, loadings = np.hsplit(
            fit["scoring_loadings"].transpose("variable", ...).values, [len(terms)]
        )
        prior = LevelPrior(**record["levels"])
    else:
        known = (
            np.hstack([known, fit["coefficients"].transpose("variable", ...)]) if effects else known
        )
        loadings = loadings / (
            fit["shrinkage"].transpose("variable", ...).values if "shrinkage" in fit else 1
        )
    used = np.flatnonzero(fit["weight"].values > 0)
    rows, weights = rows_of(used), fit["weight"].values
    with passes_over(matrix, 1 + ("usual_count" in fit), None) as passes:
        if "usual_count" in fit:
            counted = np.flatnonzero(fit["usual_count"].notnull())
            counted = counted[np.argsort(rows_of(counted))]
            sample = passes.sample([rows_of(counted), *map(np.arange, matrix.data.shape[1:])])
            check_counts(sample, "This fit")
            added, usual = record["counts"]["pseudocount"], fit["usual_count"].values[counted]
            link = Link(added, sizes_of(Submatrix.whole(sample.values), usual, added))
        own: list[Any] = []
        for tile in passes.tiles:
            these = used[inside := (tile[0].start <= rows) & (rows < tile[0].stop)]
            scoring = Scoring(known[these], loadings[these], weights[these], prior)
            own.append((rows[inside] - tile[0].start, scoring) if these.size else None)
        scores = scores_from(passes.over(_OfVariables(np.nan_to_num(terms), link), own)[0])
    if effects:
        check_finite(effects, ~np.isnan(scores[0]), matrix)
    if "scoring_map" in fit:
        scores = fit["scoring_map"].transpose("factor", ...).values @ np.vstack([terms, scores])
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
        if is_wide(matrix.data.shape):
            return _by_variables(fit, matrix, effects, rows_of)
        return _by_observations(fit, matrix, effects, score)
