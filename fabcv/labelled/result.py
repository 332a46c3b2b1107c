"""The result schema: how a Dataset is built, and what its attributes hold."""

import json
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.provenance import provenance
from fabcv.errors import FitWarning
from fabcv.labelled.covariance import OBSERVATIONS
from fabcv.labelled.grid import gridded
from fabcv.labelled.labels import texts
from fabcv.labelled.problem import Problem
from fabcv.numerics.rank.bcv.curve import Curve


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


def observation_dims(fit: xr.Dataset) -> tuple[Any, ...]:
    return tuple(dim for dim in fit["data"].dims if dim != "variable")


def build(kind: str, problem: Problem, contents: dict[str, Any], **more: Any) -> xr.Dataset:
    data = problem.matrix.data
    settings = {**asdict(problem.settings), **more}
    where = settings["variables"]
    settings["variables"] = (
        list(map(str, where)) if isinstance(where, list | tuple) else where and str(where)
    )
    settings["covariates"] = problem.covariates and problem.covariates.coding
    settings["plateaus"] = not problem.settings.work_is_given
    del settings["seed"]
    attributes = {
        **provenance(kind, problem.settings.seed, settings),
        "layout": json.dumps({**problem.matrix.layout, "sizes": dict(data.sizes)}),
        "notes": json.dumps(problem.matrix.notes),
        "warnings": json.dumps(problem.warnings + problem.about_factors),
    }
    if problem.detectable is not None:
        attributes["detectable"] = problem.detectable
    if "simulated" in data.attrs:
        attributes["simulated"] = data.attrs["simulated"]
    if kind == "fit" and OBSERVATIONS in data.attrs:
        kind = attributes["fabcv_kind"] = "covariance fit"
        contents = {name: part for name, part in contents.items() if name != "scores"}
        contents["covariance"] = ("variable", "other_variable"), np.cov(data.values)
    if kind == "fit":
        return xr.Dataset({"data": data.variable, **contents}, data.coords, attributes)
    if "scores" in contents:
        return xr.Dataset(contents, data.coords, attributes)
    by_observation = [n for n, c in data.coords.items() if not set(c.dims) <= {"variable"}]
    return xr.Dataset(contents, data.drop_vars(by_observation).coords, attributes)


def announced(result: xr.Dataset) -> xr.Dataset:
    """The result as the user gets it, after raising its warnings at the user's own call."""
    for message in texts(result.attrs, "warnings"):
        warnings.warn(message, FitWarning, stacklevel=3)
    return gridded(result)


def denoising_of(fit: xr.Dataset) -> dict[str, Any]:
    """What `denoise` took the noise to be. Empty for any other fit."""
    return dict(json.loads(fit.attrs.get("denoising", "{}")))


def has_detail(fit: xr.Dataset) -> bool:
    """Whether the signal rests on more than the common factors."""
    how = denoising_of(fit)
    return bool(how) and (how["noise"] != "gaussian" or bool(how["neighbours"]))


def factor_labels(count: int) -> np.ndarray:
    return np.arange(1, count + 1)


def has_bcv(result: xr.Dataset) -> bool:
    """Whether it holds BCV's errors. A fit does only if BCV chose its rank."""
    return "bcv_error" in result


def held_in_of(result: xr.Dataset) -> tuple[int, int]:
    return result.sizes["variable_slot"], result.sizes["observation_slot"]


def curve_of(result: xr.Dataset) -> Curve:
    plateaus = settings_of(result).get("plateaus", False)  # format 1 knew of none
    errors = result["bcv_error"].transpose("rep", "k").values
    return Curve.of(errors, held_in_of(result) if plateaus else None)


def observation_sizes(result: xr.Dataset) -> dict[str, int]:
    """As they were in the input, whether or not the result keeps the data."""
    sizes = json.loads(result.attrs["layout"])["sizes"]
    return {dim: size for dim, size in sizes.items() if dim != "variable"}
