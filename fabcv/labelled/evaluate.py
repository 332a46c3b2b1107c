"""`evaluate`: how well new observations agree with a fit."""

import json
import warnings
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.docstrings import shared_docs
from fabcv._support.memory import check_memory
from fabcv._support.provenance import provenance
from fabcv.errors import FitWarning, InputError
from fabcv.explain.findings import as_attributes
from fabcv.explain.kinds import as_fit
from fabcv.explain.summaries.prediction import ALARM
from fabcv.labelled import result
from fabcv.labelled.covariance import normal_of, sample_of, terms_of
from fabcv.labelled.fit import fit as fit_anew
from fabcv.labelled.input.matrix import Variables
from fabcv.labelled.new_data import matched, new_matrix, scores_of
from fabcv.labelled.table import about_observations
from fabcv.numerics.arrays import Floats, row_chunks
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.model.alarms import Distances
from fabcv.numerics.model.conditional import Conditional, Gaps, Normal
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.schema import layout_of, noise_of, observation_dims, settings_of
from fabcv.results.views import link_of, modelled, signal_of, used_in

_FOLDS, _SAMPLED_CELLS = 10, 2**19


def with_new_data(
    fit: xr.Dataset, new_data: Any, variables: Variables = None, covariates: Any = None
) -> xr.Dataset:
    """The fit, with new observations in the place of its own."""
    matrix, effects = new_matrix(fit, new_data, variables, covariates, lazily=False)
    check_memory(6 * 8 * matrix.data.size, "Evaluating this data", "Give a part at a time.")
    scores, dims, sides = scores_of(fit, matrix, effects), matrix.data.dims, matrix.data.shape[1:]
    present = ~np.isnan(matrix.values).all(axis=0)
    source = matched(fit, matrix, Submatrix.whole(matrix.values).at(present))
    values = np.full((fit.sizes["variable"], source.width), np.nan)
    values[used_in(fit)] = matrix.values[source.rows]
    own = {"data": (dims, values), "scores": (("factor", *dims[1:]), scores)}
    if effects:
        own["covariates"] = ("covariate", *dims[1:]), effects.terms
    if source.link and source.link.sizes is not None:
        own["size_factor"] = dims[1:], source.link.sizes
    shaped = {name: (d, one.reshape(*one.shape[:-1], *sides)) for name, (d, one) in own.items()}
    labels = matrix.data.to_dataset(name="data").drop_dims("variable").coords
    layout = layout_of(fit) | {"dims": matrix.layout["dims"], "names": matrix.layout["names"]}
    layout["sizes"] = {"variable": len(values), **dict(zip(dims[1:], sides, strict=True))}
    empty = about_observations("not_evaluated", np.flatnonzero(~present), matrix)
    attributes = {"layout": json.dumps(layout), **as_attributes([], empty)}
    attributes["missing"] = json.dumps({"cells": 0})  # so that no row bears on another's signal
    kept = fit.drop_dims(observation_dims(fit))
    kept.attrs = {name: one for name, one in fit.attrs.items() if name != "findings"} | attributes
    return kept.assign(shaped).assign_coords(labels)


def _by_observation(values: Floats) -> Floats:
    return values.reshape(len(values), int(np.prod(values.shape[1:])))


def _of_lines(method: Callable[..., Floats], normal: Normal, new: xr.Dataset) -> Floats:
    """One of `Conditional`'s, over the fitted variables."""
    values = _by_observation(modelled(new))[used_in(new)]
    lines = normal.lines(values, terms_of(new))
    parts = (lines[rows] for rows in row_chunks(*lines.shape))
    return np.concatenate(
        [method(Conditional(normal.covariance, Gaps(np.isnan(part))), part) for part in parts]
    )


def log_likelihoods(normal: Normal, new: xr.Dataset) -> Floats:
    """In the data's own units, so that those of fits on different scales can be compared."""
    slopes = link_of(new).slopes(_by_observation(new["data"].values))
    found = _of_lines(Conditional.log_likelihoods, normal, new) + np.nansum(np.log(slopes), axis=0)
    return np.where(np.isnan(slopes).all(axis=0), np.nan, found)


def _distances(fit: xr.Dataset, normal: Normal, new: xr.Dataset) -> tuple[Distances, Floats]:
    """And the residuals (variable, observation)."""
    residuals = np.full(_by_observation(new["data"].values).shape, np.nan)
    residuals[used_in(fit)] = _of_lines(Conditional.residuals, normal, new).T
    scores, own = (
        _by_observation(one["scores"].transpose("factor", ...).values) for one in (new, fit)
    )
    return Distances.of(scores, own, residuals), residuals


def _noise_again(fit: xr.Dataset) -> Any:
    """The option that keeps the fit's scale."""
    noise, link = settings_of(fit).get("noise", "paper"), link_of(fit)
    if noise != "auto" or (link.pseudocount and link.sizes is None):
        return noise
    return "gaussian" if link.is_identity else "log" if link.sizes is None else "counts"


def _held_out(fit: xr.Dataset) -> Distances:
    """Of the fit's own observations, each under a fit that did not see it."""
    sample, settings = sample_of(fit, _SAMPLED_CELLS), settings_of(fit)
    values = _by_observation(sample["data"].transpose("variable", ...).values).T
    known = terms_of(sample)[int(settings["center"]) :].T
    order = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not noise_of(fit).get("persists"):  # or else neighbours would give each other away
        order = generator(int(fit.attrs["seed"]), Stream.CHECKING).permutation(order)
    options = {name: settings[name] for name in ("estimator", "steps", "center", "scale")}
    parts = []
    for fold in np.array_split(order, min(_FOLDS, len(order))):
        rest = np.setdiff1d(order, fold)
        covariates = [known[rows] if known.size else None for rows in (rest, fold)]
        other = fit_anew(
            values[rest], fit.sizes["factor"], noise=_noise_again(fit), covariates=covariates[0],
            seed=int(fit.attrs["seed"]), progress=False, **options,
        )  # fmt: skip
        new = with_new_data(other, values[fold], None, covariates[1])
        parts.append(astuple(_distances(other, normal_of(other), new)[0]))
    return Distances(*np.hstack(parts))


@shared_docs
def evaluate(
    fit: xr.Dataset, new_data: Any, *, variables: Variables = None, covariates: Any = None
) -> xr.Dataset:
    """Say how well new observations agree with a fit, and which variables do not.

    Hotelling's T² is large if an observation lies far out along the factors, and Q if its
    variables disagree. Their p-values compare them with the fit's own observations, each held out
    in turn. That takes ten fits, so give many observations in one call.

    Parameters
    ----------
    {fit}
    new_data : array_like, DataFrame, DataArray or Dataset
        As for `transform`. It may have missing values.
    variables : {"columns", "rows"} or str, optional
        Where the variables are. By default, where they were in the fit's data.
    covariates : str, list of str, DataFrame or array_like, optional
        The new observations' own, if the fit has any.

    Returns
    -------
    xarray.Dataset
        For each observation ``t2``, ``q``, ``t2_p_value``, ``q_p_value``, and ``log_likelihood``:
        that of its observed cells in the data's units, if they are normal with `covariance` on the
        fitted scale. ``signal`` and ``residual`` are shaped like the data. The second is each
        cell less its prediction from the others, in units of the noise. Q is its sum of squares,
        and its largest values name the variables that raised an alarm.

    See Also
    --------
    fabcv.plot.control_chart : T² and Q, with their alarms.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate({"strong": 2}, 20, 210)["data"].values.T.copy()
    >>> table[-1, 3] += 20
    >>> found = fabcv.evaluate(fabcv.fit(table[:200]), table[200:]).isel(observation=-1)
    >>> bool(found["q_p_value"] < 0.01), int(abs(found["residual"]).argmax("variable"))
    (True, 3)
    """
    fit = as_fit(fit)
    new = with_new_data(fit, new_data, variables, covariates)
    normal = normal_of(fit)
    likelihoods, (found, residuals) = log_likelihoods(normal, new), _distances(fit, normal, new)
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            held_out = _held_out(fit)
    except InputError as error:
        raise InputError(f"The fit's data is too little to hold any of it out. {error}") from None
    if np.isnan(held_out.q).all():
        raise InputError("The fit's observations share too few variables to predict one another.")
    names = "log_likelihood", "t2", "q", "t2_p_value", "q_p_value"
    values = likelihoods, found.t2, found.q, *found.p_values(held_out)
    signal = signal_of(new)
    contents: dict[str, Any] = {
        name: (signal.dims[1:], one.reshape(signal.shape[1:]))
        for name, one in zip(names, values, strict=True)
    }
    limits = held_out.limits(ALARM, int((fit["weight"] > 0).sum()))
    for name, limit in zip(("t2", "q"), limits, strict=True):
        contents[name] += ({"limit": limit},)
    contents["residual"] = signal.dims, residuals.reshape(signal.shape)
    attributes = provenance("evaluation", int(fit.attrs["seed"]), settings_of(fit))
    attributes |= {name: new.attrs[name] for name in ("layout", *as_attributes([], []))}
    attributes |= {name: new.attrs[name] for name in ("findings", "simulated") if name in new.attrs}
    attributes["held_out"] = len(held_out.q)
    return result.announced(xr.Dataset({**contents, "signal": signal}, attrs=attributes))
