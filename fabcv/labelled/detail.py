"""The part of a denoised signal that the common factors do not carry."""

import json
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from fabcv._support.memory import check_memory
from fabcv._support.progress import counting_bar
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.checks.rank import EXACT
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.problem import Problem
from fabcv.numerics.denoising.pipeline import Denoised, denoise_values
from fabcv.numerics.noise.law import Law
from fabcv.results.views import signal_of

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


def _record(found: Denoised, matrix: Matrix) -> dict[str, Any]:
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


def with_detail(
    fit: xr.Dataset,
    problem: Problem,
    axes: tuple[int, ...] | None,
    progress: bool | None,
) -> xr.Dataset:
    matrix, rows = problem.matrix, problem.rows
    noise = problem.settings.noise if problem.settings.whitens else "auto"
    detail = np.broadcast_to(0.0, matrix.data.shape)
    variance = fit["noise_variance"].values[rows]
    noiseless = np.median(variance / problem.removed.variance[problem.varying]) < EXACT
    found = Denoised(Law.gaussian(variance), (), None)
    if not noiseless and (noise != "gaussian" or axes != ()):
        check_memory(
            4 * 8 * matrix.data.size,
            "Denoising this data",
            'Use a part of it, or `noise="gaussian"` with `neighbours=False`.',
        )
        some = slice(None) if len(rows) == len(detail) else rows
        with counting_bar(progress, "Denoising", "tile") as advance:
            found = denoise_values(
                matrix.data.values[some], lambda: signal_of(fit).values[some], variance,
                noise=noise, axes=axes, seed=problem.settings.seed, progress=advance,
            )  # fmt: skip
    if found.signal is not None:
        # In place, since each of these is as large as the data.
        common = signal_of(fit).values
        set_aside = np.setdiff1d(np.arange(len(common)), rows)
        for row, signal in zip(rows, found.signal, strict=True):
            np.subtract(signal, common[row], out=common[row])
        common[set_aside] *= 0
        detail = common
    return fit.assign(detail=(matrix.data.dims, detail)).assign_attrs(
        denoising=json.dumps(_record(found, matrix))
    )
