"""New observations, scored as a fit of the default model scored its own."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.size_factors import NEWTON_STEPS, sizes_of
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.model import scores
from fabcv.numerics.model.constants import HUBER
from fabcv.numerics.model.noise_prior import NoisePrior
from fabcv.results.schema import noise_of
from fabcv.results.views import link_of


def _scoring(fit: xr.Dataset, used: Ints, n_terms: int) -> scores.Scoring:
    record, both = noise_of(fit), fit["scoring_loadings"].transpose("variable", ...).values[used]
    effects, loadings = np.hsplit(both, [n_terms])
    share = record.get("sparse_share")  # of format 3, whose sparse fits clipped no cell
    return scores.Scoring(
        effects, loadings, fit["weight"].values[used], NoisePrior(**record["levels"]),
        record["power"], np.array(record["strengths"]), record["persists"],
        record.get("huber", np.inf if share else HUBER), "huber" in record, share or 1,
    )  # fmt: skip


def on_fitted_scale(fit: xr.Dataset, source: Submatrix, counted: Submatrix | None) -> Submatrix:
    """`counted` has the variables that size factors come from."""
    link = replace(link_of(fit), sizes=None)
    if counted is None or not source.shape[1]:
        return source if link.is_identity else replace(source, link=link)
    usual = fit["usual_count"].dropna("variable").values
    steps = {} if "huber" in noise_of(fit) else {"most_steps": NEWTON_STEPS}  # as format 3 had
    return source.linked(link, sizes_of(counted, usual, link, **steps))


def new_scores(fit: xr.Dataset, used: Ints, source: Submatrix, terms: Floats) -> Floats:
    """Before any rotation."""
    found = np.full((fit.sizes["factor"], source.width), np.nan)
    if not (columns := source.positions).size:
        return found
    terms, scoring = terms[:, columns], _scoring(fit, used, len(terms))
    means = scores.shrunk(scoring, scores.measure(source, terms, scoring))
    to_scores = fit["scoring_map"].transpose("factor", ...).values
    found[:, columns] = to_scores @ np.vstack([terms, means])
    return found
