"""The last step: the factors of the whitened data, scored in the data as it came."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fabcv.explain.checks.fit import about_fit
from fabcv.explain.checks.rank import about_own_rank
from fabcv.labelled.default.noise import Modelled, as_prepared
from fabcv.labelled.factors import Factors, Fitted, factor_variables, unscored
from fabcv.labelled.published import factors as published
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.table import Table
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_chunks
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.submatrix import Tile
from fabcv.numerics.model import scores
from fabcv.numerics.model.factors import Components, loading_gains, with_own_gains
from fabcv.numerics.model.gaps import refitted
from fabcv.numerics.model.rank import detected_rank
from fabcv.numerics.model.scores import Scoring
from fabcv.numerics.published.estimators.estimate import Estimate

_CELLS_FOR_MEANS = 2**24


def estimated(model: Modelled, rank: Rank) -> tuple[Table, Estimate, list[str], bool]:
    """The table whose units it is in, the doubts, and whether `k_max` cut `denoise` short."""
    white, settings, k, capped = model.white, model.table.settings, rank.k, False
    if settings.estimator not in ("esa", "shrink"):
        prepared = as_prepared(model)
        estimate = published.estimated(prepared, k)[0]
        doubts = published.doubts_of(prepared, rank, estimate, capped=False)
        return prepared.table, estimate, doubts, False
    if k is None:
        k = detected_rank(white, settings.seed)
        if capped := settings.k_max is not None and k > settings.k_max:
            k = settings.k_max or 0
    model = replace(model, white=model.expected())
    estimate = Components.of(model.white, k).esa(k, settings.steps)
    total = white.squares / white.dof
    if settings.estimator == "shrink":
        estimate = with_own_gains(estimate, white)
    root = None
    if white.form == "root":
        root = CompleteMatrix.of(white.values.dense(np.arange(len(total))), white.dof, centred=True)
    doubts = about_fit(estimate, model.table, total, root)
    if rank.k is None:
        doubts += about_own_rank(estimate, total, white.shape, capped=capped)
    return model.table, estimate, doubts, capped


def _standard_axes(loadings: Floats, means: Floats, weights: Floats, *, turn: bool) -> Floats:
    """What takes scores to mean square 1; with `turn`, also uncorrelated and along ESA's axes."""
    covariance = means @ means.T / means.shape[1]
    if not turn or not len(means):
        return np.diag(np.diag(covariance) ** -0.5)
    sizes, axes = linalg.eigh(covariance)
    roots = np.sqrt(np.maximum(sizes, 1e-15 * sizes[0]))
    right = linalg.svd(np.sqrt(weights)[:, None] * loadings @ axes.T * roots)[2]
    return right / roots @ axes


def _informative(table: Table) -> Ints | slice:
    """The observations that have a value in some variable that varies."""
    if not table.missing_cells or table.varying.all():
        return slice(None)
    source = table.source.only(table.varying)
    seen = source.margins(lambda tile: (0, (~np.isnan(tile.values)).sum(axis=0)))[1]
    return slice(None) if seen.all() else np.flatnonzero(seen)


def _scored(model: Modelled, table: Table, estimate: Estimate) -> tuple[Factors, Scoring]:
    present, settings = _informative(table), table.settings
    source, terms = table.source.only(table.varying).at(present), table.design.terms[:, present]
    first = unscored(table, estimate)
    scoring, variance = Scoring(first.effects, first.loadings, first.weights), first.variance
    if model.autocorrelation:  # the filtered noise has other variances than the data's own
        scoring = replace(scoring, weights=1 / table.removed.variance[table.varying])
        scoring = scores.reweighted(source, terms, scoring, max(settings.steps - 1, 1))
        scoring, variance = replace(scoring, bridged=True), 1 / scoring.weights
    scoring, means = scores.learn(source, terms, scoring)
    if table.missing_cells and len(means):
        white, before = model.white, scoring.weights
        shares, noise = 1 - white.seen**settings.steps, model.by_observation(white.divisors)
        counts, filters = model.scaled.cells.seen[table.rows], model.autocorrelation
        scoring = refitted(source, terms, means, scoring, shares, counts, noise[present], filters)
        variance = variance * before / scoring.weights
        first = replace(first, effects=scoring.effects, loadings=scoring.loadings)
        scoring, means = scores.learn(source, terms, scoring)
    seen = 1 - table.missing_cells / np.prod(table.source.shape, dtype=float)
    loadings = first.loadings * loading_gains(estimate, model.white.shape, seen)
    slopes, parts = means @ linalg.pinv(terms), row_chunks(*means.T.shape)
    for part in parts:
        means[:, part] -= slopes @ terms[:, part]
    axes = _standard_axes(loadings, means, scoring.weights, turn=estimate.gains is None)
    for part in parts:
        means[:, part] = axes @ means[:, part]
    if source.shape[1] < table.source.shape[1]:
        found, means = means, np.full((len(means), table.source.shape[1]), np.nan)
        means[:, present] = found
    again = np.hstack([first.effects, first.loadings]), np.hstack([-axes @ slopes, axes])
    effects, loadings = first.effects + loadings @ slopes, loadings @ np.linalg.inv(axes)
    return Factors(effects, loadings, means, variance, scoring.weights, again), scoring


def _mean_corrections(model: Modelled, found: Factors) -> Floats:
    """What to add on the logarithm's scale, so that expected values add up to the observed ones."""
    table, link = model.table, model.table.source.link
    assert link is not None
    totals = model.scaled.cells.sums[table.rows]
    left = np.hstack([found.effects, found.loadings])
    right = np.nan_to_num(np.vstack([table.design.terms, found.scores]), copy=False)
    sizes = np.ones(right.shape[1]) if link.sizes is None else link.sizes[table.columns]

    def of_tile(tile: Tile) -> tuple[Floats, int]:
        seen, own = ~np.isnan(tile.values), sizes[tile.observations]
        rates = link.rates(left[tile.variables] @ right[:, tile.observations])
        return np.array([(rates * seen) @ own, seen @ own]), 0

    if table.missing_cells:
        expected, exposure = table.source.only(table.varying).margins(of_tile)[0]
        return link.correction(totals / exposure, expected / exposure)
    some = slice(None, None, -(-len(left) * len(sizes) // _CELLS_FOR_MEANS))
    right, shares = np.ascontiguousarray(right[:, some]), sizes[some] / sizes[some].sum()
    rates = [link.rates(left[rows] @ right) @ shares for rows in row_chunks(len(left), len(shares))]
    return link.correction(totals / sizes.sum(), np.concatenate(rates))


def _size_variables(model: Modelled) -> dict[str, Any]:
    source, data = model.table.source, model.table.matrix.data
    if source.link is None or source.link.sizes is None:
        return {}
    usual = np.full(len(data), np.nan)
    usual[source.rows] = model.scaled.usual
    sizes = source.link.sizes.reshape(data.shape[1:])
    return {"size_factor": (data.dims[1:], sizes), "usual_count": ("variable", usual)}


def factors_of(model: Modelled, rank: Rank) -> Fitted:
    table, estimate, doubts, capped = estimated(model, rank)
    found, scoring = _scored(model, table, estimate)
    variables = factor_variables(table, estimate, found) | _size_variables(model)
    if table.source.link is not None:
        # Lognormal noise calls for half its variance. Far more than that is an outlier's doing.
        corrections = np.clip(_mean_corrections(model, found), -found.variance, found.variance)
        variables["offset"][1][table.rows] += corrections
    assert scoring.prior is not None
    assert scoring.strengths is not None
    record = {
        "levels": asdict(scoring.prior), "power": scoring.power, "huber": scoring.huber,
        "strengths": scoring.strengths.tolist(),
    }  # fmt: skip
    return Fitted(table, Part(variables, noise=record), doubts, capped)
