"""The part of a labelled matrix that is fitted, and what was said in setting the rest aside."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fabcv._support.memory import IN_CHUNKS, check_memory
from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.explain.findings import Said, finding, first_of
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.covariance import refuse_if_covariance
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.settings import Settings
from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.complete import copy_dtype
from fabcv.numerics.data.design import Design, Removed, independent
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.parallel import worker_count
from fabcv.numerics.published.bcv.partitions import held_in_shape
from fabcv.numerics.published.streaming.sample import is_streamed

_VARIANCE_RANGE = (1e-200, 1e200)


@dataclass(frozen=True)
class Table:
    matrix: Matrix
    settings: Settings
    covariates: known.Covariates | None
    source: Submatrix  # the variables and observations that have any value
    design: Design
    term_positions: Ints  # of the design's terms, among the intercept and all covariates
    removed: Removed
    missing_cells: int  # in `source`
    said: Said

    @property
    def varying(self) -> Bools:
        """Over the variables of `source`. These are the ones that are fitted."""
        return self.removed.variance > 0

    @property
    def rows(self) -> Ints:
        """Their positions in the input."""
        return self.source.rows[self.varying]

    @property
    def columns(self) -> Ints | slice:
        return slice(None) if self.source.columns is None else self.source.columns

    @property
    def shape(self) -> tuple[int, int]:
        """The fitted variables, and the observations less the known effects."""
        return len(self.rows), self.source.shape[1] - len(self.design)

    @property
    def has_true_zeros(self) -> bool:
        """As counts have, and other sparse data."""
        link = self.source.link
        return isinstance(self.source, SparseSubmatrix) or bool(link and link.pseudocount)

    def name(self, row: Any) -> str:
        return str(self.matrix.labels[self.rows[row]])

    def names(self, rows: Any, most: int = 8) -> list[str | int]:
        return first_of(self.matrix.labels[self.rows[rows]], most)

    def in_input_places(self, values: Floats, fill: float = np.nan) -> Floats:
        """Values over the fitted variables (the last axis), in the input's places."""
        if values.shape[-1] == len(self.matrix.labels):
            return values
        full = np.full((*values.shape[:-1], len(self.matrix.labels)), fill, dtype=float)
        full[..., self.rows] = values
        return full


def about_observations(code: str, positions: Ints, matrix: Matrix, **more: float) -> list[str]:
    if not positions.size:
        return []
    names = first_of(map(matrix.observation_label, positions[:5]), 5)
    names += [positions.size - 5] * (positions.size > 5)  # without looking up every label
    return [finding(code, count=positions.size, names=names, **more)]


def about_variables(code: str, which: Any, matrix: Matrix, **more: bool) -> list[str]:
    labels = matrix.labels[which]
    return [finding(code, count=len(labels), names=first_of(labels), **more)] if len(labels) else []


def without_empty(
    matrix: Matrix, whole: Submatrix, by_variable: Ints, by_observation: Ints
) -> tuple[Submatrix, int, Said]:
    """From the counts of observed cells: what is left, and how many of its values are missing."""
    if not by_variable.any():
        raise InputError("Every value in the data is missing.")
    source = whole.only(by_variable > 0).at(by_observation > 0)
    said = Said(
        about_observations("empty_observations", np.flatnonzero(by_observation == 0), matrix),
        about_variables("empty_variables", by_variable == 0, matrix),
    )
    return source, source.shape[0] * source.shape[1] - int(by_variable.sum()), said


def design_of(
    covariates: known.Covariates | None, source: Submatrix, settings: Settings, matrix: Matrix
) -> tuple[Design, Ints, Said]:
    """The intercept and those covariates that add something to the terms before them."""
    center, count, notes = settings.center, source.shape[1], list[str]()
    terms, kept = Design.of(count, center=center).terms, np.arange(int(center))
    if covariates is not None:
        used = np.bincount(source.positions, minlength=source.width) > 0
        known.check_finite(covariates, used, matrix)
        terms = np.vstack([terms, covariates.terms[:, used]])
        if len(terms) > count - 2:
            raise InputError(
                f"{len(terms)} known effects leave nothing to fit in {count} observations. "
                "Use fewer covariates; a text covariate counts once for each of its values."
            )
        kept = independent(terms)
        for position in np.setdiff1d(np.arange(len(terms)), kept):
            notes.append(finding("redundant_covariate", name=covariates.labels[position - center]))
    check_size(source.shape[0], count - len(kept), settings, "", matrix.warnings)
    return Design(terms[kept], center), kept, Said(notes)


def check_fit_memory(
    source: Submatrix, settings: Settings, *, has_missing: bool, for_bcv: bool
) -> None:
    n_variables, n_observations = source.shape
    cells, threads = n_variables * n_observations, worker_count()
    needed = cells * (8 * 9 if has_missing else np.dtype(copy_dtype(source)).itemsize)
    needed += 8 * (4 * min(source.shape) ** 2 + 4 * threads * n_observations)
    if for_bcv and min(source.shape) > 2:
        rows, columns = held_in_shape(*source.shape)
        ranks = min(20 if settings.k_max is None else settings.k_max, rows, columns) + 1
        needed += 8 * (settings.reps or 12) * (ranks * n_variables + rows + columns)
        needed += 8 * threads * (5 * rows * columns + 100 * ranks * (rows + columns))
    check_memory(
        needed,
        f"Fitting {n_variables:,} variables × {n_observations:,} observations",
        IN_CHUNKS
        if is_streamed(source.shape)
        else "Use a part of the data, or fewer repeats, ranks or jobs.",
    )


def whole_of(matrix: Matrix, settings: Settings, *, for_bcv: bool, by_products: bool) -> Submatrix:
    """All of a matrix in memory. `by_products` lets large, mostly zero data stay sparse."""
    if by_products:
        whole = matrix.source(by_content=settings.whitens)
    else:
        whole = Submatrix.whole(matrix.values, matrix.data.shape[1:])
    if not isinstance(whole, SparseSubmatrix):
        check_fit_memory(whole, settings, has_missing=False, for_bcv=for_bcv)
    if settings.variables is None:
        refuse_if_covariance(matrix)
    return whole


def check_size(
    n_variables: int, dof: int, settings: Settings, detail: str, doubts: Iterable[str] = ()
) -> None:
    if min(n_variables, dof) < (least := 3 if settings.k is None else 2):
        task = "Choosing a rank" if least == 3 else "A fit"
        raise InputError(
            f"{task} needs at least {least} variables and {least} observations more than are used "
            f"up by centring and covariates. It has {counted(n_variables, 'variable')}"
            f"{detail} and {counted(max(dof, 0), 'such observation')}."
            + "".join(f" {text}" for text in doubts)
        )


def checked(table: Table, *, for_tests: bool) -> Said:
    """Refuses variances that are out of range or too few, and names the constant variables."""
    (low, high), source, variance = _VARIANCE_RANGE, table.source, table.removed.variance
    outside = (variance != 0) & ~((low < variance) & (variance < high))
    if (flat := np.flatnonzero(variance == 0)).size:  # or have they underflowed?
        some = source.take(flat, slice(None, None, -(-source.shape[1] // 64)))
        largest = np.fmax.reduce(np.abs(some), axis=1)
        outside[flat] = (largest > 0) & (largest < low**0.5)
    if outside.any():
        raise InputError(
            f"The values of {listing(table.matrix.labels[source.rows[outside]])} are too large "
            "or too small (beyond 1e±100). Rescale them, or look for a missing-value code."
        )
    check_size(*table.shape, table.settings, " that vary")
    more = {"covariates": table.covariates is not None, "tested": for_tests}
    said = about_variables("constant_variables", source.rows[flat], table.matrix, **more)
    # Genes that were never counted are in every such table, and no sign of a misread file.
    return Said(said) if table.settings.whitens and table.has_true_zeros else Said([], said)
