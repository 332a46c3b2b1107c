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
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.problem import Problem
from fabcv.numerics.arrays import Floats
from fabcv.numerics.denoising.law import Law
from fabcv.numerics.denoising.pipeline import Way, best_way, signal_by
from fabcv.results.views import common_parts, signal_of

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


def denoising_record(found: Way, matrix: Matrix) -> dict[str, Any]:
    law, dims = found.law, matrix.data.dims[1:]
    return {
        "noise": law.name,
        "gain": float(np.median(law.gain)),
        "offset": float(np.median(law.offset)),
        "lowest": None if np.isinf(law.lowest) else law.lowest,
        "neighbours": [matrix.layout["names"].get(dims[axis], dims[axis]) for axis in found.axes],
        "correlated": found.correlated,
        "removed": found.removed,
    }


def _varying(problem: Problem) -> Floats:
    values, rows = problem.matrix.data.values, problem.rows
    return values if len(rows) == len(values) else values[rows]


def way_for(fit: xr.Dataset, problem: Problem, axes: tuple[int, ...] | None) -> Way:
    rows, dims = problem.rows, problem.matrix.data.dims
    noise = problem.settings.noise if problem.settings.whitens else "auto"
    variance = fit["noise_variance"].values[rows]
    noiseless = np.median(variance / problem.removed.variance[problem.varying]) < EXACT
    if noiseless or (noise == "gaussian" and axes == ()):
        return Way(Law.gaussian(variance))
    check_memory(
        4 * 8 * problem.matrix.data.size,
        "Denoising this data",
        IN_CHUNKS,
    )

    def common(part: tuple[slice, ...]) -> Floats:
        return signal_of(fit.isel(dict(zip(dims, (rows, *part), strict=False)))).values

    return best_way(
        _varying(problem), common, variance, noise=noise, axes=axes, seed=problem.settings.seed
    )


def with_detail(
    fit: xr.Dataset,
    problem: Problem,
    axes: tuple[int, ...] | None,
    progress: bool | None,
) -> xr.Dataset:
    matrix, rows = problem.matrix, problem.rows
    detail, way = np.broadcast_to(0.0, matrix.data.shape), way_for(fit, problem, axes)
    if way.adds_detail:
        with counting_bar(progress, "Denoising", "tile") as advance:
            common = common_parts(fit, rows)
            detail = signal_by(_varying(problem), way, problem.settings.seed, advance, common)
        if len(rows) < len(matrix.data):
            found, detail = detail, np.zeros(matrix.data.shape, detail.dtype)
            detail[rows] = found
    return fit.assign(detail=(matrix.data.dims, detail)).assign_attrs(
        denoising=json.dumps(denoising_record(way, matrix))
    )
