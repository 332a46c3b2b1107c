"""From the parts that the steps found back to a labelled Dataset."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.provenance import provenance
from fabcv.explain.findings import Said, as_attributes, stored, warn
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.table import Table
from fabcv.results.grid import gridded


@dataclass(frozen=True)
class Part:
    """What one step adds to a result."""

    variables: dict[str, Any] = field(default_factory=dict)
    said: Said = field(default_factory=Said)
    attributes: dict[str, Any] = field(default_factory=dict)
    noise: dict[str, Any] = field(default_factory=dict)  # which `results.schema.noise_of` reads
    imputed: bool = False  # whether missing cells had draws, for the rank

    def __add__(self, other: "Part") -> "Part":
        return Part(
            self.variables | other.variables, self.said + other.said,
            self.attributes | other.attributes, self.noise | other.noise,
            self.imputed or other.imputed,
        )  # fmt: skip


def build(kind: str, table: Table, part: Part, **more: Any) -> xr.Dataset:
    data, contents, said = table.matrix.data, part.variables, table.said + part.said
    settings = {**asdict(table.settings), **more}
    where = settings["variables"]
    settings["variables"] = (
        list(map(str, where)) if isinstance(where, list | tuple) else where and str(where)
    )
    settings["covariates"] = table.covariates and table.covariates.coding
    settings["plateaus"] = not table.settings.bcv_as_published
    del settings["seed"], settings["k_max_is_cap"], settings["paper_by_k"]
    attributes = {
        **provenance(kind, table.settings.seed, settings),
        "layout": json.dumps({**table.matrix.layout, "sizes": dict(data.sizes)}),
        **as_attributes(said.notes, said.warnings),
        **part.attributes,
    }
    if part.noise:
        attributes["noise_model"] = json.dumps(part.noise)
    if table.missing_cells:
        missing = {"cells": table.missing_cells, "filled_for_bcv": part.imputed}
        attributes["missing"] = json.dumps(missing)
    if "simulated" in data.attrs:
        attributes["simulated"] = data.attrs["simulated"]
    if kind == "fit" and OBSERVATIONS in data.attrs:
        kind = attributes["fabcv_kind"] = "covariance fit"
        contents = {name: part for name, part in contents.items() if name != "scores"}
        contents["covariance"] = ("variable", "other_variable"), np.cov(data.values)
    if kind == "fit":
        return xr.Dataset({"data": data.variable, **contents}, data.coords, attributes)
    if contents.keys() & {"scores", "observation_noise", "filled"}:
        return xr.Dataset(contents, data.coords, attributes)
    by_observation = [n for n, c in data.coords.items() if not set(c.dims) <= {"variable"}]
    return xr.Dataset(contents, data.drop_vars(by_observation).coords, attributes)


def announced(result: xr.Dataset) -> xr.Dataset:
    """The result as the user gets it, after raising its warnings."""
    warn(stored(result.attrs, "warnings"))
    return gridded(result)


def factor_labels(count: int) -> np.ndarray:
    return np.arange(1, count + 1)
