"""Scores of new observations that are lazy."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.labelled.input.covariates import Covariates, check_finite
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.lazy.passes import passes_over
from fabcv.labelled.new_data import matching_rows, regressors, scores_of, terms_for
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.chunked import FaultyTile, joined
from fabcv.numerics.data.submatrix import Submatrix, Sums
from fabcv.numerics.data.tiles import is_wide
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.streaming.tall import observed_in
from fabcv.numerics.published.streaming.wide import evidence, scores_from
from fabcv.results.ordinal import is_ordinal
from fabcv.results.views import unrotated, used_in


def _by_observations(fit: xr.Dataset, matrix: Matrix, effects: Covariates | None) -> Floats:
    """Each tile is scored just as it would be in memory. A worker is sent only what that needs."""
    needed = {"variable", "factor", "other_factor", "covariate", "scoring_term"}
    small = fit.drop_dims([] if is_ordinal(fit) else [dim for dim in fit.dims if dim not in needed])
    blank = effects and replace(effects, terms=np.empty(0))
    labels, layout = matrix.labels, matrix.layout

    def score(tile: Matrix, terms: Floats) -> Floats:
        return scores_of(small, tile, blank and replace(blank, terms=terms.reshape(len(terms), -1)))

    def of_tile(values: Any, terms: Floats) -> tuple[Sums, Floats]:
        tile = xr.DataArray(np.ascontiguousarray(values)).rename(dim_0="variable")
        try:
            return {}, score(Matrix(tile.assign_coords(variable=labels), layout, [], []), terms)
        except InputError:
            raise FaultyTile from None

    with passes_over(matrix, 1, None) as passes:
        own = passes.by_tile(None if effects is None else effects.terms)
        return joined(passes.over(of_tile, own, score)[1], passes.chunks[1:])


def _by_variables(fit: xr.Dataset, matrix: Matrix, effects: Covariates | None) -> Floats:
    """For least-squares scores."""
    if not fit.sizes["factor"]:
        return np.empty((0, matrix.shape[1]))
    terms, (known, loadings) = np.nan_to_num(terms_for(effects, matrix.shape[1])), regressors(fit)
    used = np.flatnonzero(used_in(fit))
    rows, weights = matching_rows(fit, matrix, used), fit["weight"].values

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
    return np.linalg.inv(unrotated(fit)[1]) @ scores


def lazy_scores(fit: xr.Dataset, matrix: Matrix, effects: Covariates | None) -> Floats:
    """(factor, observation)."""
    matching_rows(fit, matrix, np.flatnonzero(used_in(fit)))  # before anything is read
    with workers(None):
        if not is_wide(matrix.data.shape):
            return _by_observations(fit, matrix, effects)
        if "scoring_map" in fit:  # which reads the data however it is held
            return scores_of(fit, matrix, effects)
        return _by_variables(fit, matrix, effects)
