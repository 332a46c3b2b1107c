"""`fit`: the rank and the factors."""

import json
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.checks.fit import about_denoising, counts_as_numbers
from fabcv.explain.findings import Said, as_attributes
from fabcv.labelled import result
from fabcv.labelled.detail import neighbour_axes, with_detail
from fabcv.labelled.factors import Fitted
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.matrix import Matrix, Variables, to_matrix
from fabcv.labelled.lazy.verbs import held, in_passes, is_held
from fabcv.labelled.method import Method, labelled, method_for
from fabcv.labelled.pattern import with_checked_pattern
from fabcv.labelled.result import Part
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.table import EstimatorName
from fabcv.numerics.published.rules.table import SelectorName


def _solved(method: Method, progress: bool | None) -> tuple[Fitted, Part]:
    rank = method.rank(progress)
    factors = method.factors(rank)
    return factors, factors.part + method.part + rank.part


def _finished(
    factors: Fitted, part: Part, axes: tuple[int, ...] | None, progress: bool | None
) -> xr.Dataset:
    """An estimator that finds its own rank adds `detail`, unless `k_max` cuts it short."""
    table = factors.table
    if is_lazy(table.matrix.data):
        record = {"observations": table.source.shape[1], "streamed": True}
        part += Part(attributes={"lazy": json.dumps(record)})
    found = result.build(
        "fit", table, part + Part(said=Said([], counts_as_numbers(table) + factors.doubts))
    )
    if table.settings.chooser == "estimator" and not factors.capped:
        found, said = with_detail(found, table, axes, progress), table.said + part.said
        doubts = said.warnings + about_denoising(found, table, factors.doubts)
        found.attrs |= as_attributes(said.notes, doubts)
    return with_checked_pattern(found)


def _in_memory(
    data: Any, covariates: Any, settings: Settings, progress: bool | None, neighbours: Any
) -> xr.Dataset:
    matrix, effects = labelled(data, covariates, settings)
    axes = neighbour_axes(neighbours, matrix)
    if settings.chooser == "estimator" and OBSERVATIONS in matrix.data.attrs:
        raise InputError("A covariance matrix holds no observations to denoise. Use `fabcv.fit`.")
    by_products = settings.by_products and neighbours in ("auto", False, None)
    options = {"for_bcv": settings.chooser == "bcv", "by_products": by_products}
    # The method holds a working copy of the data, and is let go before the detail is found.
    solved = _solved(method_for(matrix, effects, settings, **options), progress)
    return _finished(*solved, axes, progress)


def _lazy_again(found: xr.Dataset, matrix: Matrix) -> xr.Dataset:
    if isinstance(found["data"].data, SparseArray):
        return found
    kept = np.flatnonzero(matrix.data.get_index("variable").isin(found.get_index("variable")))
    lazy = matrix.data if len(kept) == len(matrix.data) else matrix.data[kept]
    return found.assign(data=lazy.variable).assign_attrs(lazy=json.dumps({"streamed": False}))


def fitted(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None,
    neighbours: Any = "auto",
) -> xr.Dataset:  # fmt: skip
    with workers(validation.job_count(n_jobs)):
        matrix = None
        if is_lazy(data):
            matrix = to_matrix(data, settings.variables, covariates, lazily=True)
        if matrix is None:
            found = _in_memory(data, covariates, settings, progress, neighbours)
        elif is_held(data, matrix, settings):
            data = held(data, matrix, settings, progress)
            found = _in_memory(data, covariates, settings, progress, neighbours)
            found = _lazy_again(found, matrix)
        else:
            axes = neighbour_axes(neighbours, matrix)
            with in_passes(matrix, covariates, settings, progress, scores=True) as method:
                found = _finished(*_solved(method, False), axes, False)
    return result.announced(found)


@shared_docs
def fit(
    data: Any,
    k: int | None = None,
    *,
    variables: Variables = None,
    noise: NoiseName | None = None,
    selector: SelectorName = "bcv",
    estimator: EstimatorName = "esa",
    steps: int = 3,
    center: bool = True,
    scale: bool = False,
    covariates: Any = None,
    k_max: int | None = None,
    reps: int | None = None,
    mix: bool = True,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Choose how many factors to keep, and estimate them.

    Bi-cross-validation (BCV) hides a block of the matrix, and takes the rank that predicts it best.
    Early stopping alternation (ESA) then fits that many factors, with a noise variance for each
    variable.

    Parameters
    ----------
    {data}
    k : int, optional
        The number of factors, if you want to choose it yourself.
    {variables}
    {noise}
    selector : str, default "bcv"
        How to choose the rank: ``"bcv"``, or any rule of `compare`.
    {estimator}
    {model}
    {search}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        ``n_factors``, ``loadings`` (variable, factor), ``scores`` (factor, observation),
        ``noise_variance``, ``offset`` and ``weight`` (variable), ``data``, and what `bcv` returns.
        ``pattern`` and ``communality`` are the factor model's standardised loadings, to report.
        ``data`` is a read-only view of your array where possible, not a copy.

    See Also
    --------
    summary : The result in words.
    rotate : Factors that are easier to interpret.
    denoise : The best estimate of the signal.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate({"strong": 1, "useful": 2}, 200, 300)
    >>> int(fabcv.fit(simulated["data"])["n_factors"])
    3
    """
    return fitted(data, covariates, Settings.of(locals()), n_jobs, progress)
