"""The factors of whitened data, scored in the data as it came; and the same for new data."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv.labelled.input.counts import check_counts
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.problem import Problem
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_chunks
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.noise import posterior
from fabcv.numerics.noise.counts import sizes_of
from fabcv.numerics.noise.levels import LevelPrior
from fabcv.numerics.noise.posterior import Scoring
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import loading_gains
from fabcv.results.schema import noise_of

_CELLS_FOR_MEANS = 2**24


@dataclass
class Factors:
    """Of the variables that vary. The signal is `effects @ terms + loadings @ scores`."""

    effects: Floats
    loadings: Floats
    scores: Floats
    variance: Floats
    weights: Floats
    # What `transform` needs, if it is not least squares: the coefficients of the terms and the
    # factors, and the matrix that takes the terms and the posterior means to `scores`.
    scoring: tuple[Floats, Floats] | None = None


def _standard_axes(loadings: Floats, scores: Floats, weights: Floats, *, turn: bool) -> Floats:
    """What takes scores to mean square 1; with `turn`, also uncorrelated and along ESA's axes."""
    covariance = scores @ scores.T / scores.shape[1]
    if not turn or not len(scores):
        return np.diag(np.diag(covariance) ** -0.5)
    sizes, axes = linalg.eigh(covariance)
    roots = np.sqrt(np.maximum(sizes, 1e-15 * sizes[0]))
    right = linalg.svd(np.sqrt(weights)[:, None] * loadings @ axes.T * roots)[2]
    return right / roots @ axes


def posterior_factors(problem: Problem, estimate: Estimate, first: Factors) -> Factors:
    """`first` has the whitened fit's effects, loadings, variances and weights."""
    source, terms = problem.source.only(problem.varying), problem.design.terms
    scored: Any = source
    share = float(np.mean(first.variance * first.weights)) if problem.is_sparse else None
    scoring = Scoring(first.effects, first.loadings, first.weights, sparse_share=share)
    variance = first.variance
    if problem.persists:  # the filtered noise has other variances than the data's own
        scoring = replace(scoring, weights=1 / problem.removed.variance[problem.varying])
        scoring = posterior.reweighted(source, terms, scoring)
        if problem.missing_cells:
            scored = posterior.completed(source, terms, scoring, problem.grid)
    scoring, means, residual_variance = posterior.learn(scored, terms, scoring)
    if problem.persists:
        variance = residual_variance
    return standard_factors(problem, estimate, replace(first, variance=variance), scoring, means)


def standard_factors(
    problem: Problem, estimate: Estimate, first: Factors, scoring: Scoring, means: Floats
) -> Factors:
    """From the posterior `means`, which are used up."""
    terms, variance, share = problem.design.terms, first.variance, scoring.sparse_share
    assert scoring.levels is not None
    assert scoring.strengths is not None
    problem.scoring = {
        "levels": asdict(scoring.levels),
        "power": scoring.power,
        "strengths": scoring.strengths.tolist(),
        "sparse_share": share,
    }
    seen = 1 - problem.missing_cells / np.prod(problem.source.shape, dtype=float)
    own = problem.settings.estimator in ("shrink", "optshrink")
    gains = loading_gains(estimate, problem.prepared.shape, seen, own=own, even=not share)
    loadings = first.loadings * gains
    slopes = means @ linalg.pinv(terms)
    parts = row_chunks(*means.T.shape)
    for part in parts:
        means[:, part] -= slopes @ terms[:, part]
    axes = _standard_axes(loadings, means, scoring.weights, turn=not own)
    for part in parts:
        means[:, part] = axes @ means[:, part]
    again = np.hstack([first.effects, first.loadings]), np.hstack([-axes @ slopes, axes])
    return Factors(
        first.effects + loadings @ slopes, loadings @ np.linalg.inv(axes), means, variance,
        scoring.weights, again,
    )  # fmt: skip


def count_variables(problem: Problem, found: Factors, offset: Floats) -> dict[str, Any]:
    """Moves `offset` so that each variable's expected counts add up to its own."""
    assert problem.counts is not None
    link, data = problem.counts.link, problem.matrix.data
    means = np.full(len(data), np.nan)
    means[problem.counts.rows] = problem.counts.means
    rare = problem.counts.rows[problem.counts.rare]
    offset[rare] = link.correction(means[rare], 0 * means[rare])
    if link.is_identity:
        return {}
    raw = replace(problem.source.only(problem.varying), link=None)
    some = slice(None, None, -(-raw.shape[0] * raw.shape[1] // _CELLS_FOR_MEANS))
    sizes = np.ones(raw.shape[1]) if link.sizes is None else link.sizes[problem.columns]
    left = np.hstack([found.effects, found.loadings])
    right = np.vstack([problem.design.terms, found.scores])[:, some]
    for rows in row_chunks(len(left), right.shape[1]):
        seen = ~np.isnan(raw.take(rows, some)) if problem.missing_cells else np.ones(right.shape[1])
        rates = (link.rates(left[rows] @ right) * seen) @ sizes[some]
        wanted, exposure = means[problem.rows[rows]], seen @ sizes[some]
        rates = np.where(exposure > 0, rates / np.maximum(exposure, 1e-300), wanted)
        offset[problem.rows[rows]] += link.correction(wanted, rates)
    if link.sizes is None:
        return {}
    usual = np.full(len(data), np.nan)
    usual[problem.counts.rows] = problem.counts.usual
    return {
        "size_factor": (data.dims[1:], link.sizes.reshape(data.shape[1:])),
        "usual_count": ("variable", usual),
    }


def new_scores(
    fit: xr.Dataset, used: Ints, source: Submatrix, counted: Submatrix | None, terms: Floats,
    matrix: Matrix, present: Ints | None,
) -> Floats:  # fmt: skip
    """Before any rotation. `counted` has the variables that sizes come from.

    `present` are the observations that have a value, or None if no cell is missing.
    """
    record, scores = noise_of(fit), np.full((fit.sizes["factor"], source.shape[1]), np.nan)
    if counted is not None:
        check_counts(matrix, "This fit")
        pseudocount, usual = record["counts"]["pseudocount"], fit["usual_count"].dropna("variable")
        source = source.linked(pseudocount, sizes_of(counted, usual.values, pseudocount))
    if present is not None and not present.size:
        return scores
    columns = slice(None) if present is None else present
    source, terms = replace(source, columns=present), terms[:, columns]
    effects, loadings = np.hsplit(
        fit["scoring_loadings"].transpose("variable", ...).values[used], [len(terms)]
    )
    scoring = Scoring(
        effects, loadings, fit["weight"].values[used], LevelPrior(**record["levels"]),
        record["power"], np.array(record["strengths"]), record["sparse_share"],
    )  # fmt: skip
    scored: Any = source
    if record["persists"] and present is not None:
        scored = posterior.completed(
            source, terms, scoring, Grid.of(matrix.data.shape[1:], present)
        )
    means = posterior.shrunk(scoring, posterior.measure(scored, terms, scoring))
    scores[:, columns] = fit["scoring_map"].transpose("factor", ...).values @ np.vstack(
        [terms, means]
    )
    return scores
