"""The result schema: how a Dataset is built, and what its attributes hold."""

import json
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.provenance import provenance
from fabcv.errors import FitWarning
from fabcv.labelled.problem import Problem


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


def observation_dims(fit: xr.Dataset) -> tuple[Any, ...]:
    return tuple(dim for dim in fit["data"].dims if dim != "variable")


def build(kind: str, problem: Problem, contents: dict[str, Any], **more: Any) -> xr.Dataset:
    """The Dataset, after raising the problem's warnings at the user's own call."""
    for message in problem.warnings:
        warnings.warn(message, FitWarning, stacklevel=3)
    data = problem.matrix.data
    settings = {**asdict(problem.settings), **more}
    settings["variables"] = settings["variables"] and str(settings["variables"])
    settings["covariates"] = problem.covariates and problem.covariates.coding
    del settings["seed"]
    attributes = {
        **provenance(kind, problem.settings.seed, settings),
        "layout": json.dumps({**problem.matrix.layout, "sizes": dict(data.sizes)}),
        "notes": json.dumps(problem.matrix.notes),
        "warnings": json.dumps(problem.warnings),
    }
    if "simulated" in data.attrs:
        attributes["simulated"] = data.attrs["simulated"]
    if kind == "fit":
        return xr.Dataset({"data": data.variable, **contents}, data.coords, attributes)
    by_observation = [n for n, c in data.coords.items() if not set(c.dims) <= {"variable"}]
    return xr.Dataset(contents, data.drop_vars(by_observation).coords, attributes)


def factor_labels(count: int) -> np.ndarray:
    return np.arange(1, count + 1)


def has_bcv(result: xr.Dataset) -> bool:
    """Whether it holds BCV's errors. A fit does only if BCV chose its rank."""
    return "bcv_error" in result
