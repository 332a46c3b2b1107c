"""The second step: the noise, the whitened data, and what the result says of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from fabcv._support.memory import check_memory
from fabcv.explain.findings import Said, finding
from fabcv.labelled.default.table import Scaled
from fabcv.labelled.input.dates import as_dates
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.published.prepare import Prepared
from fabcv.labelled.result import Part
from fabcv.labelled.table import Table, check_size
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.model.autocorrelation import Autocorrelation
from fabcv.numerics.model.noise import Noise
from fabcv.numerics.model.whitening import Whitened, whiten
from fabcv.numerics.seeds import Stream, generator

# These choose the summary's words. Series trend if their noise takes this share of their length,
# and so many steps, to fade. An observation is noisier if it has this many times the usual
# variance.
_TREND_SHARE, _TREND_STEPS, _NOISIER = 0.1, 10, 3


@dataclass(frozen=True)
class Modelled:
    scaled: Scaled
    autocorrelation: Autocorrelation
    white: Whitened  # with draws in its missing cells, which BCV needs
    expected: Callable[[], Whitened]  # gives it with conditional means there, for the factors

    def in_units(self, units: Floats) -> Table:
        """With the weighted known effects, for data that was divided by `units`."""
        table = self.scaled.table
        effects, everywhere = table.removed.coefficients.copy(), np.ones(len(table.varying))
        effects[table.varying], everywhere[table.varying] = self.white.effects, units
        return replace(table, removed=Removed(effects, everywhere, table.removed.variance))

    @cached_property
    def table(self) -> Table:
        return self.in_units(np.sqrt(self.white.variance))

    @property
    def observations(self) -> Ints:
        """The whitened ones, among the source's."""
        return self.scaled.distinct[self.white.observations]

    def by_observation(self, values: Floats) -> Floats:
        """Copies, and those that only start the filter, get the median."""
        full = np.full(self.table.source.shape[1], np.median(values))
        full[self.observations] = values
        return full


def modelled(scaled: Scaled, *, in_order: bool = True, for_rules: bool = False) -> Modelled:
    """`for_rules` keeps every whitened observation, as published rules and estimators may need."""
    table, seed = scaled.table, scaled.table.settings.seed
    source, varying = table.source.only(table.varying).at(scaled.distinct), table.varying
    design = replace(table.design, terms=table.design.terms[:, scaled.distinct])
    removed = Removed(*(part[varying] for part in vars(table.removed).values()))
    noise = Noise.estimate(source, design, removed, seed, in_order=in_order)
    held = not (is_lazy(table.matrix.data) or isinstance(source, SparseSubmatrix))
    whitened = partial(whiten, source, design, removed, noise)
    white = whitened(seed, "dense" if for_rules and held else None)
    expected = partial(whitened, None) if table.missing_cells else lambda: white
    check_size(*white.shape, table.settings, " that vary")
    return Modelled(scaled, noise.autocorrelation, white, expected)


def as_prepared(model: Modelled, *, for_bcv: bool = False) -> Prepared:
    """For a published rule or estimator. Only the observations stay whitened."""
    white, settings = model.white, model.table.settings
    squares, deviations = white.squares, np.sqrt(white.variance)
    spreads = deviations * np.sqrt(squares / white.dof)
    units = spreads if settings.standardises else np.ones_like(spreads)
    scales, table = deviations / units, model.in_units(units)
    data: Data
    if isinstance(white.values, Operator):
        squares = squares * scales**2
        data = SparseMatrix(
            white.values.scaled(scales), None, white.dof, squares / white.dof, squares
        )
        return Prepared(table, data)
    check_memory(16 * np.prod(white.values.shape, dtype=float), "This method", "Leave it unset.")
    values = white.values.dense(np.arange(len(scales))) * scales[:, None]
    if white.form == "root":
        return Prepared(table, CompleteMatrix.of(values, white.dof, centred=settings.center))
    rotation_rng = generator(settings.seed, Stream.ROTATION) if for_bcv and settings.mix else None
    data = prepare_complete(
        Submatrix.whole(values),
        Design(white.terms, intercept=False),
        reduce=for_bcv,
        rotation_rng=rotation_rng,
    )[0]
    return Prepared(table, replace(data, centred=settings.center))


def _is_dated(matrix: Matrix) -> bool:
    for coordinate in matrix.data.isel(variable=0, drop=True).coords.values():
        if coordinate.ndim == 1:
            index = coordinate.to_index()
            timed = index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex)
            if timed or hasattr(index[0], "year") or as_dates(index.astype(str)) is not None:
                return True
    return False


def noise_part(model: Modelled) -> Part:
    table, white, data = model.table, model.white, model.table.matrix.data
    variances = np.full(table.source.width, np.nan)
    own = white.observation_noise
    variances[table.columns] = model.by_observation(own / np.median(own))
    trends = model.autocorrelation.fading() > max(_TREND_SHARE * white.dof, _TREND_STEPS)
    record: dict[str, Any] = {
        "wild_cells": white.outliers,
        "persists": bool(model.autocorrelation),
        "lags": len(model.autocorrelation),
        "trends": trends,
        "mostly_zero": isinstance(table.source, SparseSubmatrix),
    }
    if variances[worst := int(np.nanargmax(variances))] > _NOISIER:
        record["noisiest"] = [table.matrix.observation_label(worst), float(variances[worst])]
    if link := table.source.link:
        sized = link.sizes is not None
        record["counts"] = {"pseudocount": link.pseudocount, "sizes": sized, "unit": link.unit}
    doubts: list[str] = (
        [finding("undated_trends")] if trends and not _is_dated(table.matrix) else []
    )
    variables = {"observation_noise": (data.dims[1:], variances.reshape(data.shape[1:]))}
    return Part(variables, Said([], doubts), noise=record, imputed=True)
