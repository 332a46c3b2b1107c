"""`fit`: the rank and the factors."""

from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.checks.fit import about_denoising, about_fit
from fabcv.explain.checks.rank import about_own_rank
from fabcv.explain.findings import as_attributes
from fabcv.labelled import result, selection
from fabcv.labelled.detail import neighbour_axes, with_detail
from fabcv.labelled.factors import factor_variables
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.matrix import Variables
from fabcv.labelled.lazy.verbs import lazy_fit
from fabcv.labelled.noise import noise_variables, prepare_problem
from fabcv.labelled.ordinal.factors import ordinal_variables
from fabcv.labelled.pattern import with_checked_pattern
from fabcv.labelled.problem import Problem
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.labelled.sparse_detail import with_detail_of_sparse
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.noise.edge import beyond_flipped_noise
from fabcv.numerics.noise.policy import COLLAPSE
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.basic import esa_above
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.table import ESTIMATORS, EstimatorName
from fabcv.numerics.published.rules.table import SelectorName
from fabcv.numerics.seeds import Stream, generator


def _at_rank(problem: Problem, k: int) -> Estimate:
    """BCV cannot see a variable that is fitted to its own noise, since it scores only others."""
    settings, prepared, known = problem.settings, problem.prepared, problem.residual_variance
    if problem.least_variance is None:
        estimate = ESTIMATORS[settings.estimator].fit(prepared, k, settings.steps)
        problem.collapsed = known is not None and bool(any(estimate.variance < COLLAPSE * known))
    if (least := problem.least_variance) is None:
        return estimate
    return esa_above(prepared, k, settings.steps, least)


def _estimated(problem: Problem, k: int | None) -> tuple[Estimate, bool]:
    """Also whether `k_max` has cut short an estimator's own rank."""
    settings, prepared = problem.settings, problem.prepared
    if k is not None:
        return _at_rank(problem, k), False
    estimator = ESTIMATORS[settings.estimator]
    estimate = estimator.fit(prepared, None, settings.steps)
    rank = len(estimate.values)
    if rank and problem.departs and isinstance(prepared, CompleteMatrix):
        rng = generator(settings.seed, Stream.NULL_DATA)
        rank = beyond_flipped_noise(prepared, estimate.scales, rank, rng)
    if settings.k_max is not None and rank > settings.k_max:
        return estimator.fit(prepared, settings.k_max, settings.steps), True
    return estimate.leading(rank), False


def _factors(problem: Problem, k: int | None) -> tuple[dict[str, Any], bool]:
    if problem.latent is not None and k is not None:
        return ordinal_variables(problem, k), False
    estimate, capped = _estimated(problem, k)
    problem.factor_warnings = about_fit(estimate, problem)
    if k is None:
        problem.factor_warnings += about_own_rank(estimate, problem, capped=capped)
    return factor_variables(problem, estimate), capped


def fitted(
    data: Any,
    covariates: Any,
    settings: Settings,
    n_jobs: int | None,
    progress: bool | None,
    neighbours: Any = "auto",
) -> xr.Dataset:
    """An estimator that finds its own rank adds `detail`, unless `k_max` cuts it short."""
    if is_lazy(data):
        rest = covariates, settings, n_jobs, progress, neighbours
        return lazy_fit(data, *rest, lambda held: fitted(held, *rest), _estimated)
    with workers(validation.job_count(n_jobs)):
        problem = prepare_problem(
            data,
            covariates,
            settings,
            for_bcv=settings.chooser == "bcv",
            by_products=settings.by_products and neighbours in ("auto", False, None),
        )
        axes = neighbour_axes(neighbours, problem.matrix)
        if settings.chooser == "estimator" and OBSERVATIONS in problem.matrix.data.attrs:
            raise InputError(
                "A covariance matrix holds no observations to denoise. Use `fabcv.fit`."
            )
        k, contents = selection.rank_of(problem, progress)
        variables, capped = _factors(problem, k)
        found = result.build("fit", problem, variables | noise_variables(problem) | contents)
        del problem.prepared  # the working copy of the data, which nothing below needs
        if k is None and not capped:
            if problem.is_sparse:
                found = with_detail_of_sparse(found, problem)
            else:
                found = with_detail(found, problem, axes, progress)
            found.attrs |= as_attributes(problem.matrix.notes, about_denoising(found, problem))
        found = with_checked_pattern(found)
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
