"""The first step: what is there, its scale, and its known effects."""

from dataclasses import dataclass, replace

import numpy as np

from fabcv._support.progress import stage
from fabcv.explain.checks.data import about_data, about_values, redundancy
from fabcv.explain.findings import Said
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.values import check_values
from fabcv.labelled.published.prepare import prepared_from
from fabcv.labelled.settings import Settings
from fabcv.labelled.table import Table, about_observations, checked, design_of, without_empty
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.design import Design, independent
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import Survey, known_effects, survey
from fabcv.numerics.diagnostics.dependence import MOST_FOR_REGRESSION
from fabcv.numerics.model.scale import Scale

_GLIMPSED_CELLS, _FEWEST_GLIMPSED = 2**16, 64


@dataclass(frozen=True)
class Scaled:
    table: Table  # whose source is on the chosen scale
    usual: Floats | None  # each variable's count, if there are size factors
    cells: Survey  # of the whole input, as it came
    distinct: Ints  # the source's observations, but for copies of earlier ones


def _scale(source: Submatrix, design: Design, cells: Survey, settings: Settings) -> Scale:
    if settings.noise == "log":
        return Scale(Link(0.0))
    # For dense data `denoise` has its own model of counts, under which their rates add up.
    own = settings.chooser == "estimator" and not isinstance(source, SparseSubmatrix)
    if own or settings.noise == "gaussian" or cells.negative.any():
        return Scale(Link())
    return Scale.chosen(source, design, cells, told=settings.noise == "counts")


def _about_glimpse(table: Table, *, for_tests: bool) -> Said:
    """Checks of all the variables, in some of the observations."""
    source, size = table.source.only(table.varying), len(table.rows)
    length = max(_GLIMPSED_CELLS // size, _FEWEST_GLIMPSED, 4 * len(table.design))
    if source.is_wide:
        columns = np.arange(0, source.shape[1], max(source.shape[1] // length, 1))
    else:
        length = max(length, 2 * size * (size <= MOST_FOR_REGRESSION))
        columns = source.sample(length)[1]
    raw = replace(source.at(columns), link=None).take()
    if for_tests:
        return about_values(table, raw)
    terms, seen = table.design.terms[:, columns], ~np.isnan(raw)
    design = Design(terms[independent(terms)], table.design.intercept)
    present = np.flatnonzero(seen.any(axis=1))
    data, removed = prepared_from(
        Submatrix(raw, present), design, None, has_missing=not seen.all(), reduce=False, scale=False
    )
    rows = present[removed.variance > 0]
    repeats = redundancy(table, rows, Submatrix(raw, rows), *data.comparable_rows())
    return about_data(table, raw) + Said([], repeats)


def scaled(
    matrix: Matrix, whole: Submatrix, effects: known.Covariates | None, settings: Settings,
    *, for_tests: bool = False,
) -> Scaled:  # fmt: skip
    """`whole` is all of the matrix, however it is held. For tests the scale is fixed already."""
    stage("Estimating the noise")
    cells = survey(whole)
    check_values(
        matrix, whole, cells, "" if for_tests else settings.noise, f'`noise="{settings.noise}"`'
    )
    source, missing, empty = without_empty(matrix, whole, cells.seen, cells.seen_by_observation)
    design, positions, redundant = design_of(effects, source, settings, matrix)
    scale = Scale(Link()) if for_tests else _scale(source, design, cells, settings)
    if scale.link.sizes is not None:
        source = source.linked(scale.link, scale.link.sizes)
    elif not scale.link.is_identity:
        source = replace(source, link=scale.link)
    removed = known_effects(source, design, scale.link.linked(cells.means[source.rows], 1))
    said = Said(matrix.notes, matrix.warnings) + empty + redundant
    table = Table(matrix, settings, effects, source, design, positions, removed, missing, said)
    said += checked(table, for_tests=for_tests) + _about_glimpse(table, for_tests=for_tests)
    copies = cells.copies()[table.columns]
    copies &= np.count_nonzero(~copies) >= len(design) + max(3, (settings.k or 0) + 1)
    said += Said(about_observations("copied_observations", source.positions[copies], matrix))
    return Scaled(replace(table, said=said), scale.usual, cells, np.flatnonzero(~copies))
