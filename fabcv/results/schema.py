"""What a result's attributes and dimensions hold."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.estimators.table import ESTIMATORS


def settings_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["settings"]))


def layout_of(result: xr.Dataset) -> dict[str, Any]:
    """How the input was arranged: its dimensions, their own names and their sizes."""
    return dict(json.loads(result.attrs["layout"]))


def observation_dims(fit: xr.Dataset) -> tuple[Any, ...]:
    dims = fit["data" if "data" in fit else "scores"].dims
    return tuple(dim for dim in dims if dim not in ("variable", "factor"))


def chooser(k: int | None, selector: str, estimator: str) -> str:
    """What decides the rank: "given", "estimator", or the selector's name."""
    if k is not None:
        return "given"
    return "estimator" if ESTIMATORS[estimator].own_rank and selector == "bcv" else selector


def chooser_of(result: xr.Dataset) -> str:
    settings = settings_of(result)
    return chooser(settings["k"], settings["selector"], settings["estimator"])


def label_at(array: xr.DataArray, position: int) -> str:
    """Of the observation at a flat position. All dimensions but the first are observations."""
    indices = np.unravel_index(position, array.shape[1:])
    dims = array.dims[1:]
    labels = [
        str(array.get_index(dim)[int(index)]).removesuffix(" 00:00:00")
        for dim, index in zip(dims, indices, strict=True)
    ]
    if len(labels) == 1:
        return labels[0]
    return ", ".join(f"{dim}={label}" for dim, label in zip(dims, labels, strict=True))


def denoising_of(fit: xr.Dataset) -> dict[str, Any]:
    """What `denoise` took the noise to be. Empty for any other fit."""
    return dict(json.loads(fit.attrs.get("denoising", "{}")))


def noise_of(result: xr.Dataset) -> dict[str, Any]:
    """What the noise model allowed for. Empty under the paper's model."""
    return dict(json.loads(result.attrs.get("noise_model", "{}")))


def allows_for_more(record: dict[str, Any]) -> bool:
    """Than the paper's noise, by a result's `noise_of`."""
    return any(record.get(name) for name in ("counts", "persists", "noisiest", "wild_cells"))


def is_mostly_zero(fit: xr.Dataset) -> bool:
    """Whether its data was large, and held as a sparse matrix."""
    return bool(noise_of(fit).get("mostly_zero") or noise_of(fit).get("sparse_share"))


def lazy_of(fit: xr.Dataset) -> dict[str, Any]:
    """What is known of lazy data without reading it again. Empty for any other fit."""
    return dict(json.loads(fit.attrs.get("lazy", "{}")))


def is_streamed(fit: xr.Dataset) -> bool:
    """Whether its data was too large to hold, and so must not be read whole."""
    return bool(lazy_of(fit).get("streamed"))


def missing_of(result: xr.Dataset) -> dict[str, Any]:
    """How many cells were missing, and whether BCV filled them. Older files do not say that."""
    if "missing" in result.attrs:
        return dict(json.loads(result.attrs["missing"]))
    if "data" not in result or result["data"].dtype.kind != "f" or lazy_of(result):
        return {"cells": 0, "filled_for_bcv": False}
    seen = result["data"].notnull().transpose("variable", ...).values
    seen = seen.reshape(len(seen), -1)  # wholly empty variables and observations were set aside
    cells = seen.any(axis=0).sum() * seen.any(axis=1).sum() - seen.sum()
    return {"cells": int(cells), "filled_for_bcv": None if cells else False}


def has_detail(fit: xr.Dataset) -> bool:
    """Whether the signal rests on more than the common factors."""
    how = denoising_of(fit)
    return bool(how) and (how["noise"] != "gaussian" or bool(how["neighbours"]))


def has_bcv(result: xr.Dataset) -> bool:
    """Whether it holds BCV's errors. A fit does only if BCV chose its rank."""
    return "bcv_error" in result


def held_in_of(result: xr.Dataset) -> tuple[int, int]:
    """The block's shape. Its variables may be mixtures of more of the real ones."""
    slots = result.sizes["variable_slot"], result.sizes["observation_slot"]
    return tuple(noise_of(result).get("block", slots))


def curve_of(result: xr.Dataset) -> Curve:
    plateaus = settings_of(result).get("plateaus", False)  # format 1 knew of none
    cautious = noise_of(result).get("cautious", False)  # only format 3 knew of that rule
    errors = result["bcv_error"].transpose("rep", "k").values
    return Curve.of(errors, held_in_of(result) if plateaus else None, cautious)


def shape_of(result: xr.Dataset) -> tuple[int, int]:
    """The input's numbers of variables and observations, whether or not the result keeps it."""
    sizes = layout_of(result)["sizes"]
    return sizes.pop("variable"), math.prod(sizes.values())


def fitted_observations(fit: xr.Dataset) -> int:
    """Those with any value."""
    found = json.loads(fit.attrs.get("findings", "[]"))
    empty = [one["fields"]["count"] for one in found if one["code"] == "empty_observations"]
    if not found and "data" in fit and not lazy_of(fit) and fit["data"].dtype.kind == "f":
        return int(fit["data"].notnull().any("variable").sum())  # older files have no records
    return shape_of(fit)[1] - sum(empty)
