"""The pattern of the latent variables, the scores, and the answers' loadings on them."""

from dataclasses import replace

import numpy as np

from fabcv.errors import InputError
from fabcv.explain.findings import Said, finding
from fabcv.labelled.factors import Factors, in_places, signs
from fabcv.labelled.ordinal.pseudo_data import answers_of
from fabcv.labelled.result import Part
from fabcv.labelled.table import Table
from fabcv.numerics import linalg
from fabcv.numerics.arrays import row_squares
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.ordinal.scores import answers_on, posterior_modes, standard_scores
from fabcv.numerics.pattern.model import Model, components
from fabcv.results.pattern import COMPONENTS


def _model(table: Table, latent: Latent, k: int) -> Model:
    """Along its principal axes, so that the factors come by falling share of the variance."""
    model = latent.first_model(k)
    if k and table.settings.estimator in COMPONENTS:
        ones = np.ones(latent.size)
        model = components(latent.correlation(k).__matmul__, ones, model, ones)
    model = model.standardised()
    left, sizes, _ = linalg.svd(model.loadings)
    if k and sizes[-1] < 1e-6:
        rank = np.count_nonzero(sizes >= 1e-6)
        raise InputError(f"k={k} is impossible, because these answers have no more than {rank}.")
    return replace(model, loadings=left * sizes * signs(left))


def _notes(latent: Latent, k: int) -> list[str]:
    pairs = latent.pairs(k)[: latent.size, : latent.size]
    notes: list[str] = [finding("empty_cells", count=latent.open_pairs)] * bool(latent.open_pairs)
    if (least := linalg.eigvalsh(pairs)[-1]) < 0:
        notes.append(finding("indefinite", value=least))
    return notes


def ordinal_part(table: Table, latent: Latent, k: int) -> Part:
    """`loadings` are the answers' regressions on the scores, so the signal is in their units."""
    values = answers_of(table)[0]
    model, present = _model(table, latent, k), ~np.isnan(values).all(axis=0)
    scores = np.full((k, values.shape[1]), np.nan)
    modes = posterior_modes(latent, model, latent.items)
    scores[:, present] = standard_scores(modes, table.design.terms[:, present])
    slopes, variance = answers_on(np.vstack([table.design.terms, np.nan_to_num(scores)]), values)
    effects, loadings = np.hsplit(slopes, [len(table.design)])
    found = Factors(effects, loadings, scores, variance, 1 / variance)
    spread = table.in_input_places
    polychoric = spread(spread(latent.pairs(k)[: latent.size, : latent.size]).T)
    variables = in_places(table, found, np.eye(k)) | {
        "pattern": (("variable", "factor"), spread(model.loadings.T).T),
        "communality": ("variable", spread(row_squares(model.loadings))),
        "polychoric": (("variable", "other_variable"), polychoric),
    }
    return Part(variables, Said(_notes(latent, k)))
