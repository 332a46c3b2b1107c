"""What follows from a fit's variables: its signal, and the shares of its variance."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from operator import iadd
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.memory import available_bytes
from fabcv.errors import InputError
from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.bridge import Bridge
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.sparse_source import sparse_source
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_lazy, is_small, tiling
from fabcv.results.schema import (
    denoising_of,
    has_detail,
    is_mostly_zero,
    missing_of,
    noise_of,
    observation_dims,
)

_COMFORTABLE = 0.25  # of the free memory


def used_in(fit: xr.Dataset) -> Bools:
    """The variables that were fitted."""
    return fit["weight"].values > 0


def covariates_in(fit: xr.Dataset) -> Floats:
    """(covariate, observation)."""
    dims = observation_dims(fit)
    count = math.prod(fit.sizes[dim] for dim in dims)
    if "covariates" not in fit:
        return np.empty((0, count))
    return fit["covariates"].transpose("covariate", *dims).values.reshape(-1, count)


def link_of(fit: xr.Dataset) -> Link:
    """The scale that the loadings are on."""
    counts, sizes = noise_of(fit).get("counts", {}), None
    if "size_factor" in fit:
        sizes = fit["size_factor"].transpose(*observation_dims(fit)).values.ravel()
    return Link(counts.get("pseudocount"), sizes, counts.get("unit", 1.0))


def source_of(fit: xr.Dataset) -> Submatrix:
    """The data on the scale of the loadings, to be read a part at a time."""
    data = fit["data"].transpose("variable", ...)
    whole = sparse_source(data.data, by_content=is_mostly_zero(fit))
    return replace(whole or Submatrix.whole(data.values.reshape(len(data), -1)), link=link_of(fit))


def modelled(fit: xr.Dataset) -> Floats:
    """The data (variable, ...) on the scale of the loadings."""
    link, values = link_of(fit), fit["data"].transpose("variable", ...).values
    sizes = 1 if link.sizes is None else link.sizes.reshape(values.shape[1:])
    return values if link.is_identity else link.linked(values, sizes)


def _bridge(residual: Floats) -> Floats:
    """What the neighbours of a missing cell say of its autocorrelated noise."""
    shape, residual = residual.shape, residual.reshape(len(residual), -1)
    seen = ~np.isnan(residual)
    present, found = np.flatnonzero(seen.any(axis=0)), np.zeros(seen.shape)
    if present.size:
        grid = Grid.of(shape[1:], present if len(present) < seen.shape[1] else None)
        found[:, present] = Bridge(seen[:, present], grid)(np.nan_to_num(residual[:, present]))
    return found.reshape(shape)


def _signal(
    left: Floats, right: Floats, detail: Floats | None, data: Floats | None, sizes: Floats | None,
    *, lowest: float | None, link: Link, linked: bool, bridged: bool, bounded: bool,
) -> Floats:  # fmt: skip
    """Of any block. `data` is given where its missing cells are to be bridged or bounded."""
    values, link = np.tensordot(left, right, axes=1), replace(link, sizes=sizes)
    sizes = np.ones(1) if sizes is None else sizes
    if data is not None and bridged:
        values += _bridge((data if link.is_identity else link.linked(data, sizes)) - values)
    if not (linked or link.is_identity):
        values = np.maximum(link.rates(values), 0, out=values)
        values *= sizes
        if data is not None and bounded:  # an error in a logarithm can be vast in the data's units
            most = np.fmax.reduce(data, axis=tuple(range(1, data.ndim)), keepdims=True)
            values = np.where(np.isnan(data), np.fmin(values, most), values)
    if detail is not None:
        values += detail
        if lowest is not None:
            np.maximum(values, lowest, out=values)  # the sum can round to just below it
    return values


def _in_tiles(signal: Callable[..., Floats], parts: list[Any], shape: tuple[int, ...]) -> Any:
    import dask.array as da

    every = tuple(range(len(shape)))
    chunks, shared = dict(enumerate(tiling(shape))), len(shape)
    axes = [(0, shared), (shared, *every[1:]), every, every, every[1:]]
    arguments: list[Any] = []
    for part, own in zip(parts, axes, strict=True):
        if part is not None:
            cuts = tuple(chunks.get(axis, -1) for axis in own)
            part = part.rechunk(cuts) if is_lazy(part) else da.from_array(part, cuts, name=False)
        arguments += [part, None if part is None else own]
    meta = np.empty((0,) * len(shape))
    return da.blockwise(signal, every, *arguments, concatenate=True, dtype=float, meta=meta)


def _products(fit: xr.Dataset) -> list[tuple[Floats, Floats]]:
    """Pairs of (variable, term) and (term, ...), whose products add up to the common part."""
    dims = observation_dims(fit)

    def pair(left: str, right: str, term: str) -> tuple[Floats, Floats]:
        return fit[left].transpose("variable", term).data, fit[right].transpose(term, *dims).data

    ones = np.broadcast_to(1.0, (1, *(fit.sizes[dim] for dim in dims)))
    pairs = [pair("loadings", "scores", "factor"), (fit["offset"].values[:, None], ones)]
    if "covariates" in fit:
        pairs.append(pair("coefficients", "covariates", "covariate"))
    return pairs


def common_parts(fit: xr.Dataset, rows: Ints) -> Callable[[int], Floats]:
    """Gives that of one of these variables, on the loadings' scale, with no copy of the scores."""
    pairs = [(left[rows], right) for left, right in _products(fit)]
    return lambda row: reduce(iadd, (np.einsum("i,i...", one[row], other) for one, other in pairs))


def signal_of(fit: xr.Dataset, *, detail: bool = False, linked: bool = False) -> xr.DataArray:
    """The fitted values, shaped like `fit["data"]`. `linked` keeps the loadings' scale.

    They are lazy if the data or the detail is, or if they would take much of the free memory.
    """
    dims = ("variable", *observation_dims(fit))
    shape = tuple(fit.sizes[dim] for dim in dims)

    def held(name: str, *order: Any) -> Any:
        return fit[name].transpose(*order).data if name in fit else None

    left, right = zip(*_products(fit), strict=True)
    # A map's noise is autocorrelated, even where it is too long to need a filter.
    record = noise_of(fit)
    alike = record.get("persists") or ("lags" in record and len(dims) > 2)
    bridged = detail and alike and not (has_detail(fit) or "imputed" in denoising_of(fit))
    bounded = "lags" in record and "counts" in record and "data" in fit
    parts: list[Any] = [
        np.hstack(left),
        np.concatenate(right),
        held("detail", *dims) if detail else None,
        held("data", *dims) if (bridged or bounded) and missing_of(fit)["cells"] else None,
        held("size_factor", *dims[1:]),
    ]
    signal = partial(
        _signal, lowest=denoising_of(fit).get("lowest"), link=replace(link_of(fit), sizes=None),
        linked=linked, bridged=bridged, bounded=bounded,
    )  # fmt: skip
    lazy = any(name in fit and is_lazy(fit[name]) for name in ("data", "detail"))
    if lazy or not (is_small(shape) or 8 * math.prod(shape) < _COMFORTABLE * available_bytes()):
        values = _in_tiles(signal, parts, shape)
    else:
        parts = [None if part is None else np.asarray(part) for part in parts]
        values = signal(*parts)
    found = fit.assign(data=(dims, values, fit["data"].attrs if "data" in fit else {}))
    return found["data"]


def stored_correlation(fit: xr.Dataset) -> Floats | None:
    """Of the variables used, if the fit holds it and they have not been selected or reordered."""
    if "data_correlation" not in fit or fit.sizes["variable"] != fit.sizes["other_variable"]:
        return None
    used = used_in(fit)
    found = fit["data_correlation"].transpose("variable", ...).values[np.ix_(used, used)]
    return found if np.allclose(np.diag(found), 1) else None


def unrotated(fit: xr.Dataset) -> tuple[Floats, Floats]:
    """The loadings before any rotation, and the matrix that took them to the present ones."""
    loadings = fit["loadings"].transpose("variable", "factor").values
    if "rotation" not in fit:
        return loadings, np.eye(loadings.shape[1])
    turn = fit["rotation"].transpose("other_factor", "factor").values
    if turn.shape[0] != turn.shape[1]:
        raise InputError("This needs all the factors of a rotated fit, not a selection of them.")
    return loadings @ np.linalg.inv(turn), turn


def factor_correlation(fit: xr.Dataset) -> Floats:
    if "factor_correlation" not in fit:
        return np.eye(fit.sizes["factor"])
    return fit["factor_correlation"].sel(other_factor=fit["factor"].values).values


def model_deviation(fit: xr.Dataset) -> Floats:
    """Each variable's standard deviation, from signal and noise. NaN if it was set aside."""
    loadings = fit["loadings"].transpose("variable", "factor").values
    signal = ((loadings @ factor_correlation(fit)) * loadings).sum(axis=1)
    return np.sqrt(np.where(used_in(fit), signal + fit["noise_variance"].values, np.nan))


def by_main_factor(standardised: Floats, has_general: bool = False) -> Ints:
    """The variables in groups, by the group factor that each loads on most, strongest first."""
    sizes = np.abs(np.nan_to_num(standardised[:, int(has_general) :]))
    if not sizes.shape[1]:
        return np.arange(len(sizes))
    return np.lexsort(
        [-sizes.max(axis=1), np.where(sizes.any(axis=1), sizes.argmax(axis=1), np.inf)]
    )


def corrected(tests: xr.Dataset) -> xr.DataArray:
    """The data as it was tested, less its hidden factors."""
    if "data" not in tests:
        raise InputError("These tests were saved without their data. Run `fabcv.associate` again.")
    hidden = xr.dot(tests["loadings"].fillna(0), tests["scores"], dim="factor")
    return (tests["data"] - hidden).assign_attrs(tests["data"].attrs)
