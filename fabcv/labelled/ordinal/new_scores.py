"""Scores of new answers."""

import numpy as np
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.ordinal.items import Items
from fabcv.numerics.ordinal.scores import posterior_modes
from fabcv.results.ordinal import latent_of
from fabcv.results.pattern import is_whole, model_of
from fabcv.results.schema import shape_of
from fabcv.results.views import covariates_in, unrotated, used_in


def ordinal_scores(fit: xr.Dataset, values: Floats, terms: Floats) -> Floats:
    """Before any rotation. `terms` are the new observations' intercept and covariates."""
    if not fit.sizes["factor"]:
        return np.empty((0, values.shape[1]))
    if "data" not in fit or not is_whole(fit) or fit["data"].size != np.prod(shape_of(fit)):
        raise InputError("An ordinal fit needs all its own data to score more. Use the whole fit.")
    latent, model = latent_of(fit), model_of(fit)
    answers, items = latent.items.answers, latent.items.ordinal
    # One step beyond the answers seen so far may be a rare answer. Further out, it is a code.
    lowest, highest = (of(answers[items], axis=1)[:, None] for of in (np.nanmin, np.nanmax))
    step = np.nanmax(np.diff(answers[items]), axis=1)[:, None]
    if (odd := (values[items] < lowest - step) | (values[items] > highest + step)).any():
        names = fit["variable"].values[used_in(fit)][items[odd.any(axis=1)]]
        raise InputError(
            f"The new data has answers far off the scale, such as {values[items][odd][0]:g}, in "
            f"{listing(names)}. Make missing answers NaN."
        )
    # The fit's own scores show what was done to the modes to make them standard.
    own = fit["scores"].transpose("factor", ...).values.reshape(-1, shape_of(fit)[1])
    present = ~np.isnan(own).any(axis=0)
    known = np.vstack([np.ones(len(present)), covariates_in(fit)])[:, present]
    before = np.vstack([known, posterior_modes(latent, model, latent.items)])
    new = Items.coded(np.vstack([values, terms[1:]]), answers)
    after = np.vstack([terms, posterior_modes(latent, model, new)])
    lengths = np.sqrt(np.maximum(row_squares(before), 1e-300))[:, None]
    return unrotated(fit)[1] @ own[:, present] @ linalg.pinv(before / lengths) @ (after / lengths)
