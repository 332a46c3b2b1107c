"""The data as the published methods take it: less its known effects, and rotated for BCV."""

from dataclasses import dataclass, replace

import numpy as np

from fabcv.explain.checks.data import about_data, about_values, redundancy
from fabcv.explain.findings import Said
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.values import observed_counts
from fabcv.labelled.settings import Settings
from fabcv.labelled.table import (
    Table,
    check_fit_memory,
    checked,
    design_of,
    whole_of,
    without_empty,
)
from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.incomplete import prepare_incomplete
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import prepare_sparse
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.seeds import Stream, generator


@dataclass(frozen=True)
class Prepared:
    table: Table
    data: Data
    rotation_rng: np.random.Generator | None = None
    latent: Latent | None = None  # under `noise="ordinal"`


def prepared_from(
    source: Submatrix, design: Design, rotation_rng: np.random.Generator | None,
    *, has_missing: bool, reduce: bool, scale: bool,
) -> tuple[Data, Removed]:  # fmt: skip
    if isinstance(source, SparseSubmatrix):
        return prepare_sparse(
            source.operator(), design, scale=scale, reduce=reduce, rotation_rng=rotation_rng
        )
    if has_missing:
        return prepare_incomplete(source, design, scale=scale)
    return prepare_complete(source, design, scale=scale, reduce=reduce, rotation_rng=rotation_rng)


def prepare(
    matrix: Matrix, effects: known.Covariates | None, settings: Settings,
    *, for_bcv: bool, for_tests: bool = False, by_products: bool = False,
) -> Prepared:  # fmt: skip
    """`for_bcv` reduces it, and rotates it if so set. `by_products` lets sparse data stay so."""
    source = whole_of(matrix, settings, for_bcv=for_bcv, by_products=by_products)
    missing, said = 0, Said(matrix.notes, matrix.warnings)
    if (counts := observed_counts(matrix)) is not None:
        source, missing, empty = without_empty(matrix, source, *counts)
        said += empty
    design, positions, redundant = design_of(effects, source, settings, matrix)
    if missing:
        check_fit_memory(source, settings, has_missing=True, for_bcv=for_bcv)
    rotation_rng = generator(settings.seed, Stream.ROTATION) if for_bcv and settings.mix else None
    data, removed = prepared_from(
        source,
        design,
        rotation_rng,
        has_missing=bool(missing),
        reduce=for_bcv,
        scale=settings.standardises,
    )
    table = Table(matrix, settings, effects, source, design, positions, removed, missing, said)
    said += redundant + checked(table, for_tests=for_tests)
    if for_tests:
        said += about_values(table, matrix.sample)
    else:
        rows, values = np.arange(data.shape[0]), source.only(table.varying)
        repeats = redundancy(table, rows, values, *data.comparable_rows())
        said += about_data(table, matrix.sample) + Said([], repeats)
    return Prepared(replace(table, said=said), data, rotation_rng)
