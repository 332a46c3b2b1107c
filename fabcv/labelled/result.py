"""From a solved problem back to a labelled Dataset."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.provenance import provenance
from fabcv.explain.findings import as_attributes, stored, warn
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.noise import noise_record
from fabcv.labelled.problem import Problem
from fabcv.results.grid import gridded


def build(kind: str, problem: Problem, contents: dict[str, Any], **more: Any) -> xr.Dataset:
    data = problem.matrix.data
    settings = {**asdict(problem.settings), **more}
    where = settings["variables"]
    settings["variables"] = (
        list(map(str, where)) if isinstance(where, list | tuple) else where and str(where)
    )
    settings["covariates"] = problem.covariates and problem.covariates.coding
    settings["plateaus"] = not problem.settings.bcv_as_published
    del settings["seed"], settings["k_max_is_cap"]
    attributes = {
        **provenance(kind, problem.settings.seed, settings),
        "layout": json.dumps({**problem.matrix.layout, "sizes": dict(data.sizes)}),
        **as_attributes(problem.matrix.notes, problem.warnings + problem.factor_warnings),
        **noise_record(problem),
    }
    if problem.detectable is not None:
        attributes["detectable"] = problem.detectable
    if problem.missing_cells:
        missing = {"cells": problem.missing_cells, "filled_for_bcv": bool(problem.filled)}
        attributes["missing"] = json.dumps(missing)
    if "simulated" in data.attrs:
        attributes["simulated"] = data.attrs["simulated"]
    if kind == "fit" and OBSERVATIONS in data.attrs:
        kind = attributes["fabcv_kind"] = "covariance fit"
        contents = {name: part for name, part in contents.items() if name != "scores"}
        contents["covariance"] = ("variable", "other_variable"), np.cov(data.values)
    if kind == "fit":
        return xr.Dataset({"data": data.variable, **contents}, data.coords, attributes)
    if "scores" in contents or "observation_noise" in contents:
        return xr.Dataset(contents, data.coords, attributes)
    by_observation = [n for n, c in data.coords.items() if not set(c.dims) <= {"variable"}]
    return xr.Dataset(contents, data.drop_vars(by_observation).coords, attributes)


def announced(result: xr.Dataset) -> xr.Dataset:
    """The result as the user gets it, after raising its warnings."""
    warn(stored(result.attrs, "warnings"))
    return gridded(result)


def factor_labels(count: int) -> np.ndarray:
    return np.arange(1, count + 1)
