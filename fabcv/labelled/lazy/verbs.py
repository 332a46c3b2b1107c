"""`fit`, `denoise` and `bcv` of lazy data: held if it is small or squarish, and else streamed."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.memory import check_memory
from fabcv._support.progress import share_bar
from fabcv.errors import InputError
from fabcv.explain.checks.fit import about_denoising, about_fit
from fabcv.explain.checks.rank import about_own_rank
from fabcv.explain.findings import as_attributes
from fabcv.labelled import result
from fabcv.labelled.detail import neighbour_axes
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.labels import STORED_SHARE
from fabcv.labelled.input.matrix import Matrix, to_matrix
from fabcv.labelled.lazy.detail import with_lazy_detail
from fabcv.labelled.lazy.passes import passes_over
from fabcv.labelled.lazy.tall import Tall
from fabcv.labelled.lazy.wide import REFINEMENTS, Wide
from fabcv.labelled.noise import noise_variables
from fabcv.labelled.pattern import with_checked_pattern
from fabcv.labelled.settings import Settings
from fabcv.numerics.data.chunked import Advance, as_sparse, computed
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import MOST_FILLED
from fabcv.numerics.data.tiles import is_wide
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.numerics.published.streaming.sample import LEAST_ASPECT, is_streamed
from fabcv.results.grid import flat, gridded

# Beside those that simulate null data, these rules read the observations themselves.
_NEED_OBSERVATIONS = ("dyson", "abc")


def _stays_sparse(data: Any, settings: Settings) -> bool:
    """Mostly zero data has a noise model of its own, and is small once it is sparse again."""
    share = getattr(data, "attrs", {}).get(STORED_SHARE, 1)
    return bool(share <= MOST_FILLED and data.ndim == 2 and settings.by_products)


def _is_held(data: Any, matrix: Matrix, settings: Settings) -> bool:
    return _stays_sparse(data, settings) or not is_streamed(matrix.data.shape)


def _loaded(data: Any, matrix: Matrix, settings: Settings, advance: Advance) -> Any:
    if _stays_sparse(data, settings):
        stored = data.size * data.attrs[STORED_SHARE] * (data.dtype.itemsize + 4)
        check_memory(4 * stored, "Fitting this sparse data", "Use a part of it.")
        return data.copy(deep=False, data=SparseArray(as_sparse(data.data, advance)))
    size, count = len(matrix.data), math.prod(matrix.data.shape[1:])
    check_memory(
        (matrix.data.dtype.itemsize + 8) * matrix.data.size,
        f"Fitting {size:,} variables × {count:,} observations",
        f"Chunks help only where one side is over {LEAST_ASPECT} times the other. Use a part of "
        "the data, or if it is mostly zero, a sparse matrix.",
    )
    return computed([data], advance)[0]


def _held(
    data: Any, matrix: Matrix, settings: Settings, n_jobs: int | None, progress: bool | None
) -> Any:
    """`data` in memory."""
    with workers(validation.job_count(n_jobs)), share_bar(progress, "Reading") as advance:
        return _loaded(data, matrix, settings, advance)


def _check_options(settings: Settings, matrix: Matrix) -> None:
    name, option = settings.chooser, None
    if settings.noise == "ordinal":
        option = '`noise="ordinal"`'
    elif name in SELECTORS and name != "bcv":
        from_products = settings.center and not is_wide(matrix.data.shape)
        if not from_products or SELECTORS[name].draws or name in _NEED_OBSERVATIONS:
            option = f"The selector {name!r}"
    if option:
        raise InputError(
            f"{option} needs all of this data in memory. Leave it unset, or use a part of the data."
        )


@contextmanager
def _streamed(
    matrix: Matrix, covariates: Any, settings: Settings, progress: bool | None, *, scores: bool
) -> Iterator[Tall | Wide]:
    _check_options(settings, matrix)
    wide = is_wide(matrix.data.shape)
    effects, matrix = known.resolve(covariates, matrix, center=settings.center)
    planned = 1 + REFINEMENTS * scores if wide else 2 + scores
    with passes_over(matrix, planned, progress) as passes:
        yield (Wide if wide else Tall)(passes, effects, settings)


def _marked(found: xr.Dataset, **record: Any) -> xr.Dataset:
    return found.assign_attrs(lazy=json.dumps(record))


def lazy_bcv(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None,
    in_memory: Callable[[Any], xr.Dataset],
) -> xr.Dataset:  # fmt: skip
    matrix = to_matrix(data, settings.variables, covariates, lazily=True)
    if _is_held(data, matrix, settings):
        return in_memory(_held(data, matrix, settings, n_jobs, progress))
    with (
        workers(validation.job_count(n_jobs)),
        _streamed(matrix, covariates, settings, progress, scores=False) as way,
    ):
        k, contents = way.rank()
    found = result.build(
        "bcv", way.problem, {"n_factors": k, **contents, **noise_variables(way.problem)}
    )
    return result.announced(found)


def lazy_fit(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None,
    neighbours: Any, in_memory: Callable[[Any], xr.Dataset], estimated: Any,
) -> xr.Dataset:  # fmt: skip
    """`in_memory` is the same call on other data, and `estimated` fits the factors of a problem."""
    matrix = to_matrix(data, settings.variables, covariates, lazily=True)
    if _is_held(data, matrix, settings):
        found = flat(in_memory(_held(data, matrix, settings, n_jobs, progress)))
        if isinstance(found["data"].data, SparseArray):
            return found
        kept = np.flatnonzero(matrix.data.get_index("variable").isin(found.get_index("variable")))
        lazy = matrix.data if len(kept) == len(matrix.data) else matrix.data[kept]
        return gridded(_marked(found.assign(data=lazy.variable), streamed=False))
    axes = neighbour_axes(neighbours, matrix)
    with (
        workers(validation.job_count(n_jobs)),
        _streamed(matrix, covariates, settings, progress, scores=True) as way,
    ):
        k, contents = way.rank()
        estimate, capped = way.estimate(k, estimated)
        problem = way.problem
        problem.factor_warnings = about_fit(estimate, problem)
        if k is None:
            problem.factor_warnings += about_own_rank(estimate, problem, capped=capped)
        variables = way.variables(estimate) | noise_variables(problem) | contents
        found = _marked(
            result.build("fit", problem, variables),
            observations=problem.source.shape[1],
            streamed=True,
        )
        if k is None and not capped:
            found = with_lazy_detail(found, problem, way.sample, way.positions, axes)
            found.attrs |= as_attributes(problem.matrix.notes, about_denoising(found, problem))
        found = with_checked_pattern(found)
    return result.announced(found)
