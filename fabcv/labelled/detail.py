"""The part of a denoised signal that the common factors do not carry."""

import json
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from fabcv._support.memory import IN_CHUNKS, check_memory
from fabcv._support.progress import counting_bar
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.checks.rank import EXACT
from fabcv.labelled.default.imputation import Imputation
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.lazy.detail import lazy_detail, sampled
from fabcv.labelled.sparse_detail import sparse_dispersion
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.survey import survey
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.denoising.distribution import Distribution
from fabcv.numerics.denoising.pipeline import Strategy, best_strategy, signal_by
from fabcv.results.sparse_detail import with_sparse_detail
from fabcv.results.views import common_parts, model_deviation, signal_of

Neighbours = Literal["auto"] | bool | Hashable | Sequence[Hashable]


def neighbour_axes(neighbours: Any, matrix: Matrix) -> tuple[int, ...] | None:
    """Positions among the observations' dimensions, or None to find them."""
    own = [matrix.layout["names"].get(dim, dim) for dim in matrix.data.dims[1:]]
    if neighbours is None or isinstance(neighbours, bool | np.bool_):
        names = own if neighbours else []
    elif isinstance(neighbours, str) and neighbours == "auto":
        return None
    else:
        names = list(neighbours) if isinstance(neighbours, list | tuple) else [neighbours]
    if unknown := [name for name in names if str(name) not in own]:
        raise InputError(
            f"`neighbours` must be auto, False, or some of the observations' dimensions, "
            f"{listing(own)}; not {unknown[0]!r}."
        )
    axes = tuple(sorted({own.index(str(name)) for name in names}))
    if short := [
        own[axis] for axis in axes if matrix.data.shape[axis + 1] < (3 if len(axes) > 1 else 12)
    ]:
        raise InputError(
            f"The dimension {short[0]!r} is too short for neighbours to be used along it."
        )
    return axes


def denoising_record(found: Strategy, matrix: Matrix) -> dict[str, Any]:
    distribution, dims = found.distribution, matrix.data.dims[1:]
    return {
        "noise": distribution.name,
        "gain": float(np.median(distribution.gain)),
        "offset": float(np.median(distribution.offset)),
        "lowest": None if np.isinf(distribution.lowest) else distribution.lowest,
        "neighbours": [matrix.layout["names"].get(dims[axis], dims[axis]) for axis in found.axes],
        "correlated": found.correlated,
        "removed": found.removed,
    }


def _strategy_for(
    fit: xr.Dataset, values: Floats, table: Table, axes: tuple[int, ...] | None
) -> Strategy:
    """`fit` and `values` have the same variables, which all vary, and the same observations."""
    dims, variance = table.matrix.data.dims[1:], fit["noise_variance"].values
    noise = table.settings.noise if table.settings.whitens else "auto"
    noiseless = np.median(variance / model_deviation(fit) ** 2) < EXACT
    if noiseless or noise == "log" or (noise == "gaussian" and axes == ()):
        return Strategy(Distribution.gaussian(variance))
    check_memory(4 * 8 * values.size, "Denoising this data", IN_CHUNKS)

    def common(part: tuple[slice, ...]) -> Floats:
        return signal_of(fit.isel(dict(zip(dims, part, strict=False)))).values

    return best_strategy(values, common, variance, noise=noise, axes=axes, seed=table.settings.seed)


def _with_imputed(detail: Any, fit: xr.Dataset, table: Table) -> Any:
    """A missing cell has no noise to remove, so its signal is what `impute` gives it."""
    data = table.matrix.data.data
    data = data if is_lazy(data) else np.asarray(data)
    filled = Imputation.of(table, survey(table.source.unselected())).whole(data, 0)[0]
    rest = filled - signal_of(fit).data
    return np.where(np.isnan(data) & ~np.isnan(rest), rest.astype(detail.dtype), detail)


def _with_detail_of_sparse(fit: xr.Dataset, table: Table) -> xr.Dataset:
    noise = Distribution.gaussian(np.ones(1))
    if table.source.link is not None and table.source.link.unit == 1:
        noise = Distribution.counts(1, 1.0, 0.0)
        fit = fit.assign(dispersion=("variable", sparse_dispersion(fit, table)))
    record = denoising_record(Strategy(noise), table.matrix)
    return with_sparse_detail(fit.assign_attrs(denoising=json.dumps(record)))


def with_detail(
    fit: xr.Dataset, table: Table, axes: tuple[int, ...] | None, progress: bool | None
) -> xr.Dataset:
    matrix, rows, seed = table.matrix, table.rows, table.settings.seed
    if isinstance(table.source, SparseSubmatrix):
        return _with_detail_of_sparse(fit, table)
    if is_lazy(matrix.data):
        part, values = sampled(fit, table)
        strategy = _strategy_for(part, values, table, axes)
        detail = lazy_detail(fit, table, strategy)
    else:
        values = matrix.data.values if len(rows) == len(matrix.data) else matrix.data.values[rows]
        strategy = _strategy_for(fit.drop_vars("data").isel(variable=rows), values, table, axes)
        detail = np.broadcast_to(0.0, matrix.data.shape)
        if strategy.adds_detail:
            with counting_bar(progress, "Denoising", "tile") as advance:
                detail = signal_by(values, strategy, seed, advance, common_parts(fit, rows))
            if len(rows) < len(matrix.data):
                found, detail = detail, np.zeros(matrix.data.shape, detail.dtype)
                detail[rows] = found
    record = denoising_record(strategy, matrix)
    if table.missing_cells and table.settings.whitens:
        detail, record["imputed"] = _with_imputed(detail, fit, table), True
    return fit.assign(detail=(matrix.data.dims, detail)).assign_attrs(denoising=json.dumps(record))
