"""Lazy data is held if it is small, or squarish and fits. Otherwise it is read in passes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.memory import available_bytes, check_memory
from fabcv._support.progress import share_bar
from fabcv.errors import InputError
from fabcv.labelled.default.noise import modelled
from fabcv.labelled.default.table import scaled
from fabcv.labelled.factors import Fitted
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.labels import STORED_SHARE
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.sources import as_labelled
from fabcv.labelled.lazy.passes import chunked, passes_over
from fabcv.labelled.method import Default, Method
from fabcv.labelled.published.tall import Tall
from fabcv.labelled.published.wide import REFINEMENTS, Wide
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.settings import Settings
from fabcv.numerics import linalg
from fabcv.numerics.data.chunked import as_sparse, computed
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import MOST_FILLED
from fabcv.numerics.data.tiles import TILE_CELLS, is_small, is_wide
from fabcv.numerics.model.noise import FEWEST_SAMPLED
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.numerics.published.streaming.sample import LEAST_ASPECT, is_streamed

# Beside those that simulate null data, these rules read the observations themselves.
_NEED_OBSERVATIONS = ("dyson", "abc")
_USUAL_PASSES = 7  # of the default model, for the bar


def _stays_sparse(data: Any, settings: Settings) -> bool:
    """Mostly zero data is small once it is sparse again."""
    share = data.attrs.get(STORED_SHARE, 1)
    return bool(share <= MOST_FILLED and data.ndim == 2 and settings.by_products)


def _bytes_to_hold(matrix: Matrix) -> int:
    return int((matrix.data.dtype.itemsize + 8) * matrix.data.size)


def is_held(data: Any, matrix: Matrix, settings: Settings) -> bool:
    sparse = not isinstance(data, xr.Dataset) and _stays_sparse(matrix.data, settings)
    if sparse or is_small(matrix.data.shape):
        return True
    fits = not settings.whitens or 2 * _bytes_to_hold(matrix) < available_bytes()
    return fits and not is_streamed(matrix.data.shape)


def held(data: Any, matrix: Matrix, settings: Settings, progress: bool | None) -> Any:
    """`data` in memory."""
    data = data if isinstance(data, xr.Dataset) else as_labelled(data, ())
    with share_bar(progress, "Reading") as advance:
        if _stays_sparse(data, settings):
            stored = data.size * data.attrs[STORED_SHARE] * (data.dtype.itemsize + 4)
            check_memory(4 * stored, "Fitting this sparse data", "Use a part of it.")
            return data.copy(deep=False, data=SparseArray(as_sparse(data.data, advance)))
        size, count = len(matrix.data), math.prod(matrix.data.shape[1:])
        check_memory(
            _bytes_to_hold(matrix),
            f"Fitting {size:,} variables × {count:,} observations",
            f"Under the paper's noise, chunks help only where one side is over {LEAST_ASPECT} "
            'times the other. Use `noise="auto"`, a part of the data, or a sparse matrix.',
        )
        return computed([data], advance)[0]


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


@dataclass(frozen=True)
class _InPasses(Default):
    """The result also holds what the pattern and the scree plot need of the data."""

    def factors(self, rank: Rank) -> Fitted:
        table, white = self.table, self.model.white
        if white.form == "root" and not self.model.autocorrelation:
            values = white.values.dense(np.arange(white.shape[0]))
        else:
            source = table.source.only(table.varying)
            length = max(TILE_CELLS // min(source.shape), FEWEST_SAMPLED)
            rows, columns, _ = source.sample(length)
            values = source.only(rows).at(columns).take()
            values = np.nan_to_num(values - white.effects[rows] @ table.design.terms[:, columns])
        values = values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-150)
        more: dict[str, Any] = {}
        if white.form == "root":
            whole = table.in_input_places(table.in_input_places(values @ values.T).T)
            more["data_correlation"] = ("variable", "other_variable"), whole
        else:
            spectrum = linalg.svd(values)[1] ** 2 * white.shape[0] / len(values)
            more["data_spectrum"] = "data_component", spectrum
        found = super().factors(rank)
        return replace(found, part=found.part + Part(more))


@contextmanager
def in_passes(
    matrix: Matrix, covariates: Any, settings: Settings, progress: bool | None, *, scores: bool
) -> Iterator[Method]:
    _check_options(settings, matrix)
    effects, matrix = known.resolve(covariates, matrix, center=settings.center)
    if settings.whitens:
        with chunked(matrix, _USUAL_PASSES, progress) as whole:
            yield _InPasses(modelled(scaled(matrix, whole, effects, settings)))
        return
    wide = is_wide(matrix.data.shape)
    with passes_over(matrix, 1 + REFINEMENTS * scores if wide else 2 + scores, progress) as passes:
        yield (Wide if wide else Tall).read(passes, effects, settings)
