"""From a labelled matrix to arrays that can be fitted, and a record of what was set aside."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fabcv._support.memory import IN_CHUNKS, check_memory
from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.counts import check_counts
from fabcv.labelled.input.covariance import OBSERVATIONS, refuse_if_covariance
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.settings import Settings
from fabcv.numerics.arrays import Bools, Floats, Ints, row_chunks
from fabcv.numerics.data.complete import copy_dtype, prepare_complete
from fabcv.numerics.data.design import Design, Removed, independent
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.incomplete import prepare_incomplete
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import prepare_sparse
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.noise.counts import Counts, counts_in, mostly_zero
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.ordinal.latent import Latent
from fabcv.numerics.parallel import worker_count
from fabcv.numerics.published.bcv.partitions import held_in_shape
from fabcv.numerics.published.streaming.sample import is_streamed
from fabcv.numerics.seeds import Stream, generator

_VARIANCE_RANGE = (1e-200, 1e200)


@dataclass
class Problem:
    matrix: Matrix
    settings: Settings
    covariates: known.Covariates | None
    source: Submatrix  # the variables and observations that have any value
    design: Design
    term_positions: Ints  # of the design's terms, among the intercept and all covariates
    prepared: Data  # holds the variables of `source` that vary
    removed: Removed
    missing_cells: int  # in `source`
    mixing: np.random.Generator | None
    counts: Counts | None = None
    warnings: list[str] = field(default_factory=list)
    factor_warnings: list[str] = field(default_factory=list)  # those that concern the factors alone
    detectable: int | None = None  # how many factors parallel analysis finds, once that is known
    filled: Data | None = None  # `prepared` with draws in its missing cells, if BCV ran on that
    noise: Noise | None = None  # if `prepared` has been whitened
    # Of each variable of `prepared`, after every detectable factor.
    residual_variance: Floats | None = None
    fixed_weights: bool = False  # whether BCV used one set of noise variances throughout
    cautious: bool = False  # whether BCV asked a factor to gain more than its standard error
    collapsed: bool = False  # whether the paper's ESA took a variable's noise for a factor
    latent: Latent | None = None  # under `noise="ordinal"`
    scoring: dict[str, Any] = field(default_factory=dict)  # what `transform` will need

    @property
    def grid(self) -> Grid:
        return Grid.of(self.matrix.data.shape[1:], self.source.columns)

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.source, SparseSubmatrix)

    @property
    def departs(self) -> bool:
        """From the paper's noise. Where it does not, the rank and the fit are the paper's too."""
        if self.noise is None:
            return False
        return not self.noise.is_plain or self.counts is not None or self.is_sparse

    @property
    def least_variance(self) -> Floats | None:
        """What ESA's variances stay above, where the noise was evened out or one collapsed."""
        needed = self.collapsed or (self.noise is not None and not self.noise.is_plain)
        return self.residual_variance if needed and self.settings.estimator == "esa" else None

    @property
    def persists(self) -> bool:
        return self.noise is not None and self.noise.persistence is not None

    @property
    def trends(self) -> bool:
        return bool(self.noise and self.noise.persistence and self.noise.persistence.differenced)

    @property
    def varying(self) -> Bools:
        """Over the variables of `source`."""
        return self.removed.variance > 0

    @property
    def rows(self) -> Ints:
        """Positions in the input of the prepared matrix's variables."""
        return self.source.rows[self.varying]

    @property
    def columns(self) -> Ints | slice:
        return slice(None) if self.source.columns is None else self.source.columns

    def name(self, row: Any) -> str:
        return str(self.matrix.labels[self.rows[row]])

    def names(self, rows: Any, most: int = 8) -> list[str | int]:
        return first_of(self.matrix.labels[self.rows[rows]], most)

    def in_input_places(self, values: Floats, fill: float = np.nan) -> Floats:
        """Values over the prepared matrix's variables (the last axis), in the input's places."""
        if values.shape[-1] == len(self.matrix.labels):
            return values
        full = np.full((*values.shape[:-1], len(self.matrix.labels)), fill, dtype=float)
        full[..., self.rows] = values
        return full


def observed_counts(matrix: Matrix) -> tuple[Ints, Ints] | None:
    """Observed cells by variable and by observation, or None if all are. Refuses infinities."""
    if isinstance(stored := matrix.data.data, SparseArray) and stored.is_finite:
        return None
    values = matrix.values
    with np.errstate(all="ignore"):
        if values.dtype.kind != "f" or np.isfinite(values.sum()):
            return None
    by_row, by_column = np.empty(len(values), int), np.zeros(values.shape[1], int)
    for chunk in row_chunks(*values.shape):
        if (infinite := np.isinf(values[chunk])).any():
            row, column = np.argwhere(infinite)[0]
            raise InputError(
                f"Variable {str(matrix.labels[chunk.start + row])!r} is infinite at observation "
                f"{matrix.observation_label(column)}. Make infinities NaN to leave them out."
            )
        observed = ~np.isnan(values[chunk])
        by_row[chunk] = observed.sum(axis=1)
        by_column += observed.sum(axis=0)
    return by_row, by_column


def _source(matrix: Matrix, warnings: list[str]) -> tuple[Submatrix, int]:
    """What is left after setting the empty aside, and how many of its values are missing."""
    counts = observed_counts(matrix)
    if counts is None:
        return Submatrix.whole(matrix.values), 0
    rows, columns = map(np.flatnonzero, counts)
    if not rows.size:
        raise InputError("Every value in the data is missing.")
    if (empty := counts[0] == 0).any():
        names = first_of(matrix.labels[empty])
        warnings.append(finding("empty_variables", count=empty.sum(), names=names))
    if (blank := np.flatnonzero(counts[1] == 0)).size:
        names = first_of(map(matrix.observation_label, blank[:5]), 5)
        names += [blank.size - 5] * (blank.size > 5)  # without looking up every label
        matrix.notes.append(finding("empty_observations", count=blank.size, names=names))
    source = Submatrix(matrix.values, rows, columns if blank.size else None)
    return source, int(rows.size * columns.size - counts[0].sum())


def _design(
    covariates: known.Covariates | None, source: Submatrix, center: bool, matrix: Matrix
) -> tuple[Design, Ints]:
    """The intercept and those covariates that add something to the terms before them."""
    if covariates is None:
        return Design.of(source.shape[1], center=center), np.arange(int(center))
    used = np.zeros(source.values.shape[1], bool)
    used[slice(None) if source.columns is None else source.columns] = True
    known.check_finite(covariates, used, matrix)
    terms = Design.of(source.shape[1], center=center, covariates=covariates.terms[:, used]).terms
    if len(terms) > source.shape[1] - 2:
        raise InputError(
            f"{len(terms)} known effects leave nothing to fit in {source.shape[1]} observations. "
            "Use fewer covariates; a text covariate counts once for each of its values."
        )
    kept = independent(terms)
    for position in np.setdiff1d(np.arange(len(terms)), kept):
        matrix.notes.append(
            finding("redundant_covariate", name=covariates.labels[position - center])
        )
    return Design(terms[kept], center), kept


def _check_fit_memory(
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


def check_size(
    n_variables: int, dof: int, least: int, detail: str, doubts: Iterable[str] = ()
) -> None:
    if min(n_variables, dof) < least:
        task = "Choosing a rank" if least == 3 else "A fit"
        raise InputError(
            f"{task} needs at least {least} variables and {least} observations more than are used "
            f"up by centring and covariates. It has {counted(n_variables, 'variable')}"
            f"{detail} and {counted(max(dof, 0), 'such observation')}."
            + "".join(f" {text}" for text in doubts)
        )


def _check_variances(matrix: Matrix, source: Submatrix, variance: Floats) -> None:
    low, high = _VARIANCE_RANGE
    outside = (variance != 0) & ~((low < variance) & (variance < high))
    flat = np.flatnonzero(variance == 0)
    for row in flat[source.only(flat).nonzero_counts() > 0] if flat.size else ():  # underflow?
        outside[row] = 0 < np.nanmax(np.abs(source.take(slice(row, row + 1)))) < low**0.5
    if outside.any():
        raise InputError(
            f"The values of {listing(matrix.labels[source.rows[outside]])} are too large "
            "or too small (beyond 1e±100). Rescale them, or look for a missing-value code."
        )


def _counts(matrix: Matrix, source: Submatrix, design: Design, settings: Settings) -> Counts | None:
    """For dense data `denoise` has its own law for counts, under which their rates add up."""
    told, sparse = settings.noise == "counts", isinstance(source, SparseSubmatrix)
    if not settings.whitens or (settings.chooser == "estimator" and not sparse):
        return None
    if OBSERVATIONS in matrix.data.attrs:
        return None
    if told:
        check_counts(matrix, '`noise="counts"`')
    terms, tried = design.terms[int(design.intercept) :], settings.noise != "gaussian"
    found = counts_in(source, matrix.sample, terms, told=told) if tried else None
    return found or mostly_zero(source, matrix.sample)


def prepared_from(
    source: Submatrix, design: Design, mixing: np.random.Generator | None,
    *, has_missing: bool, reduce: bool, scale: bool, overwrite: bool = False,
) -> tuple[Data, Removed]:  # fmt: skip
    if has_missing:
        return prepare_incomplete(source, design, scale=scale)
    mixing = mixing if reduce else None
    return prepare_complete(
        source, design, scale=scale, reduce=reduce, mixing=mixing, overwrite=overwrite
    )


def problem_of(
    matrix: Matrix,
    effects: known.Covariates | None,
    settings: Settings,
    *,
    for_bcv: bool,
    for_tests: bool = False,
    by_products: bool = False,
) -> Problem:
    source = matrix.source(by_content=settings.whitens) if by_products else None
    if not isinstance(source, SparseSubmatrix):
        source = None
        _check_fit_memory(
            Submatrix.whole(matrix.values), settings, has_missing=False, for_bcv=for_bcv
        )
    if settings.variables is None:
        refuse_if_covariance(matrix)
    warnings = list(matrix.warnings)
    source, missing = _source(matrix, warnings) if source is None else (source, 0)
    design, positions = _design(effects, source, settings.center, matrix)
    least = 3 if settings.k is None else 2
    check_size(source.shape[0], source.shape[1] - len(design), least, "", matrix.warnings)
    if missing:
        _check_fit_memory(source, settings, has_missing=True, for_bcv=for_bcv)
    mixing = generator(settings.seed, Stream.MIXING) if for_bcv and settings.mix else None
    counts = None if for_tests else _counts(matrix, source, design, settings)
    if counts is not None:
        if counts.rare.any():
            names = first_of(matrix.labels[source.rows[counts.rare]], 3)
            matrix.notes.append(finding("rare_variables", count=counts.rare.sum(), names=names))
        source = replace(source.only(~counts.rare), link=counts.link)
    # Whitening needs the observations as they are, and prepares them again.
    reduce, scale = (wanted and not settings.whitens for wanted in (for_bcv, settings.scale))
    prepared: Data
    if isinstance(source, SparseSubmatrix):
        prepared, removed = prepare_sparse(
            source.operator(rough=settings.whitens), design, scale=scale, reduce=reduce,
            mixing=mixing,
        )  # fmt: skip
    else:
        prepared, removed = prepared_from(
            source, design, mixing, has_missing=bool(missing), reduce=reduce, scale=scale
        )
    _check_variances(matrix, source, removed.variance)
    if (flat := removed.variance == 0).any():
        warnings.append(
            finding(
                "constant_variables", count=flat.sum(), covariates=effects is not None,
                tested=for_tests, names=first_of(matrix.labels[source.rows[flat]]),
            )
        )  # fmt: skip
    check_size(*prepared.shape, least, " that vary")
    return Problem(
        matrix, settings, effects, source, design, positions, prepared, removed, missing, mixing,
        counts, warnings,
    )  # fmt: skip
