"""From the data as it came to a problem whose noise is the paper's."""

import json
from typing import Any

import numpy as np
import pandas as pd

from fabcv._support.progress import stage
from fabcv.explain.checks.data import about_data
from fabcv.explain.findings import finding, first_of
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.covariance import OBSERVATIONS, check_stand_in
from fabcv.labelled.input.dates import as_dates
from fabcv.labelled.input.matrix import Matrix, to_matrix
from fabcv.labelled.ordinal.stand_in import take_as_ordinal
from fabcv.labelled.problem import Problem, check_size, prepared_from, problem_of
from fabcv.labelled.settings import Settings
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.sparse import SparseMatrix, prepare_sparse
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.noise.estimate import whitened
from fabcv.numerics.noise.sparse import sparse_noise


def _is_dated(matrix: Matrix) -> bool:
    for coordinate in matrix.data.isel(variable=0, drop=True).coords.values():
        if coordinate.ndim == 1:
            index = coordinate.to_index()
            timed = index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex)
            if timed or hasattr(index[0], "year") or as_dates(index.astype(str)) is not None:
                return True
    return False


def _whitened(problem: Problem, for_bcv: bool, in_order: bool) -> tuple[Data, Removed]:
    first: Any = problem.prepared
    values = first.matrix if first.matrix.flags.writeable else first.matrix.copy()
    observed, design = first.observed if first.has_missing else None, problem.design
    if OBSERVATIONS not in problem.matrix.data.attrs:
        white = whitened(values, observed, design.terms, problem.grid if in_order else None)
        values, problem.noise = white.values, white.noise
        if white.noise.levels is not None or white.noise.persistence is not None:
            design = Design(white.terms, intercept=False)
    del first, problem.prepared
    return prepared_from(
        Submatrix.whole(values), design, problem.mixing, overwrite=True,
        has_missing=observed is not None, reduce=for_bcv, scale=problem.settings.standardises,
    )  # fmt: skip


def _whitened_sparse(problem: Problem, first: SparseMatrix, for_bcv: bool) -> tuple[Data, Removed]:
    """Filtering would fill it, so nothing persists. Once even, the observations need no mixing."""
    problem.noise, inflation = sparse_noise(first.residuals)
    values, design = first.residuals, problem.design
    if (levels := problem.noise.levels) is not None:
        values = values.scaled(columns=levels**-0.5)
        design = Design(design.terms * levels**-0.5, intercept=False)
    scale = problem.settings.standardises
    return prepare_sparse(values, design, scale=scale, reduce=for_bcv, inflation=inflation)


def whiten(problem: Problem, *, for_bcv: bool, in_order: bool = True) -> None:
    """Replaces the prepared matrix. `in_order` lets the noise persist along the observations."""
    stage("Estimating the noise")
    if isinstance(problem.prepared, SparseMatrix):
        problem.prepared, more = _whitened_sparse(problem, problem.prepared, for_bcv)
    else:
        problem.prepared, more = _whitened(problem, for_bcv, in_order)
    removed, varying = problem.removed, problem.varying
    if not problem.persists:  # or they would be the effects on the filtered data
        removed.coefficients[varying] += more.coefficients * removed.units[varying, None]
    removed.units[varying] *= more.units
    if (flat := np.flatnonzero(varying)[more.variance == 0]).size:
        removed.variance[flat] = 0
        names = first_of(problem.matrix.labels[problem.source.rows[flat]])
        problem.warnings.append(finding("straight_lines", count=flat.size, names=names))
        check_size(*problem.prepared.shape, 2, " that vary")
    if problem.noise and not problem.is_sparse:
        problem.residual_variance = (problem.noise.variance / more.units**2)[more.variance > 0]
    if problem.trends and not _is_dated(problem.matrix):
        problem.warnings.append(finding("undated_trends"))


def prepare_problem(
    data: Any, covariates: Any, settings: Settings, *, for_bcv: bool, by_products: bool = False
) -> Problem:
    """`for_bcv` asks for the prepared matrix that BCV needs: reduced, and mixed if so set.

    `by_products` lets large, mostly zero data stay sparse.
    """
    matrix = to_matrix(data, settings.variables, covariates)
    if OBSERVATIONS in matrix.data.attrs:
        check_stand_in(matrix, center=settings.center, has_covariates=covariates is not None)
    effects, matrix = known.resolve(covariates, matrix, center=settings.center)
    return whitened_problem(matrix, effects, settings, for_bcv=for_bcv, by_products=by_products)


def whitened_problem(
    matrix: Matrix, effects: known.Covariates | None, settings: Settings,
    *, for_bcv: bool, by_products: bool = False,
) -> Problem:  # fmt: skip
    problem = problem_of(matrix, effects, settings, for_bcv=for_bcv, by_products=by_products)
    problem.warnings += about_data(problem)
    if settings.whitens:
        whiten(problem, for_bcv=for_bcv)
    if settings.noise == "ordinal":
        take_as_ordinal(problem, for_bcv=for_bcv)
    return problem


def noise_variables(problem: Problem) -> dict[str, Any]:
    if problem.noise is None:
        return {}
    data, levels = problem.matrix.data, problem.noise.measured_levels
    everywhere = np.full(problem.source.values.shape[1], np.nan)
    if levels is not None and problem.trends:  # the first observation has no difference
        levels = np.append(np.median(levels), levels)
    everywhere[problem.columns] = 1 if levels is None else levels / np.median(levels)
    return {"observation_noise": (data.dims[1:], everywhere.reshape(data.shape[1:]))}


def noise_record(problem: Problem) -> dict[str, str]:
    """What was allowed for, as the attribute that `results.schema.noise_of` reads."""
    if (noise := problem.noise) is None:
        return {}
    record: dict[str, Any] = {"wild_cells": noise.wild_cells, "trends": problem.trends}
    record["cautious"] = problem.cautious
    if noise.measured_levels is not None:
        levels = noise_variables(problem)["observation_noise"][1]
        worst = int(np.nanargmax(levels))
        record["noisiest"] = [problem.matrix.observation_label(worst), float(levels.flat[worst])]
    record |= {"persists": problem.persists, "by_products": problem.is_sparse}
    record |= {"fixed_weights": problem.fixed_weights, "floor": problem.least_variance is not None}
    if problem.counts is not None and problem.counts.are_counts:
        link = problem.counts.link
        record["counts"] = {"pseudocount": link.pseudocount, "sizes": link.sizes is not None}
    return {"noise_model": json.dumps(record | problem.scoring)}
