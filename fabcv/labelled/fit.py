"""`fit`, `denoise` and `bcv`."""

import json
from typing import Any, get_args

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.labelled import result, selection
from fabcv.labelled.covariance import OBSERVATIONS
from fabcv.labelled.detail import Neighbours, NoiseName, neighbour_axes, with_detail
from fabcv.labelled.doubts.data import about_data
from fabcv.labelled.doubts.fit import about_denoising, about_fit
from fabcv.labelled.doubts.rank import about_own_rank
from fabcv.labelled.factors import factor_variables
from fabcv.labelled.matrix import Variables, to_matrix
from fabcv.labelled.problem import Problem, prepare_problem
from fabcv.labelled.settings import Settings
from fabcv.numerics.factors.table import ESTIMATORS, EstimatorName
from fabcv.numerics.parallel import workers
from fabcv.numerics.rank.rules.table import SelectorName


def fit_problem(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None
) -> tuple[Problem, dict[str, Any]]:
    with workers(validation.job_count(n_jobs)):
        problem = prepare_problem(data, covariates, settings, for_bcv=settings.chooser == "bcv")
        problem.warnings += about_data(problem)
        if (
            settings.estimator == "shrink"
            and OBSERVATIONS in problem.matrix.data.attrs
            and settings.chooser == "estimator"
        ):
            raise InputError(
                "A covariance matrix holds no observations to denoise. Use `fabcv.fit`."
            )
        k, contents = selection.rank_of(problem, progress)
        estimator = ESTIMATORS[settings.estimator]
        estimate = problem.fitter.estimate(estimator, k, settings.steps)
        if k is None and settings.k_max is not None and len(estimate.values) > settings.k_max:
            estimate = problem.fitter.estimate(estimator, settings.k_max, settings.steps)
        problem.about_factors = about_fit(estimate, problem)
        if k is None:
            problem.about_factors += about_own_rank(estimate, problem)
        return problem, factor_variables(problem, estimate) | contents


def _denoised(
    data: Any,
    covariates: Any,
    settings: Settings,
    n_jobs: int | None,
    progress: bool | None,
    noise: str,
    neighbours: Any,
) -> xr.Dataset:
    # An error comes before any work.
    neighbour_axes(neighbours, to_matrix(data, settings.variables, covariates))
    with workers(validation.job_count(n_jobs)):
        problem, contents = fit_problem(data, covariates, settings, n_jobs, progress)
        common = result.build("fit", problem, contents)
        del problem.fitter  # with its working copy of the data, which nothing below needs
        found = with_detail(common, problem, noise, neighbours, progress)
    return found.assign_attrs(warnings=json.dumps(about_denoising(found, problem)))


@shared_docs
def fit(
    data: Any,
    k: int | None = None,
    *,
    variables: Variables = None,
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
    settings = Settings.of(locals())
    if settings.chooser == "estimator" and settings.k_max is None:
        found = _denoised(data, covariates, settings, n_jobs, progress, "auto", "auto")
        return result.announced(found)
    return result.announced(
        result.build("fit", *fit_problem(data, covariates, settings, n_jobs, progress))
    )


@shared_docs
def denoise(
    data: Any,
    *,
    noise: NoiseName = "auto",
    neighbours: Neighbours = "auto",
    variables: Variables = None,
    center: bool = True,
    scale: bool = False,
    covariates: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Estimate the signal as well as we can.

    Noise is told from signal in up to three ways. Factors that the variables share are signal. For
    counts, so is any variation beyond Poisson's. In maps and series, so is what carries over to
    neighbouring cells. `summary` says which were used, and how much noise they removed.

    Parameters
    ----------
    {data}
    noise : {"auto", "gaussian", "counts"}, default "auto"
        Whether each variable's noise has one size, or grows with the signal as in counts. Counts
        may have a detector's gain and offset. By default the data decides.
    neighbours : "auto", False, str or list of str, default "auto"
        The dimensions along which neighbouring observations are alike, such as ``["y", "x"]``. A
        table's rows are ``"observation"``. By default, those that help to predict held-out cells.
    {variables}
    {model}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        What `fit` returns, without BCV's errors, and with ``detail``: the signal that the common
        factors do not carry, shaped like ``data``. Every detectable factor is kept, so
        ``n_factors`` is often above `fit`'s. Each is shrunk by as much as it is uncertain, and
        ``shrinkage`` (variable, factor) is what the least-squares loadings were multiplied by.

    See Also
    --------
    reconstruct : The signal, in the input's layout.
    fabcv.plot.denoising : The data, the signal and what was removed.

    References
    ----------
    Gavish and Donoho (2017). Optimal shrinkage of singular values.

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate(1, 100, 200)
    >>> def error(result):
    ...     return float(((fabcv.reconstruct(result) - simulated["signal"]) ** 2).mean())
    >>> error(fabcv.denoise(simulated["data"])) < error(fabcv.fit(simulated["data"], k=6))
    True
    """
    settings = Settings.of(locals(), estimator="shrink")
    validation.one_of("noise", noise, get_args(NoiseName))
    found = _denoised(data, covariates, settings, n_jobs, progress, noise, neighbours)
    return result.announced(found)


@shared_docs
def bcv(
    data: Any,
    *,
    variables: Variables = None,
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
    """Choose the number of factors by bi-cross-validation, without fitting the whole matrix.

    Parameters
    ----------
    {data}
    {variables}
    {estimator}
    {model}
    {search}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        ``n_factors``, the held-out errors ``bcv_error`` (rep, k) and ``bcv_error_by_variable``
        (rep, k, variable), ``k_support`` (k), and the positions ``held_in_variables`` and
        ``held_in_observations``.

    See Also
    --------
    fit : The same, followed by the factors.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate({"strong": 2}, 40, 100)
    >>> fabcv.bcv(simulated["data"], k_max=5, reps=8)["bcv_error"].shape
    (8, 6)
    """
    settings = Settings.of(locals())
    with workers(validation.job_count(n_jobs)):
        problem = prepare_problem(data, covariates, settings, for_bcv=True)
        problem.warnings += about_data(problem)
        k, contents = selection.bcv_rank(problem, progress)
    return result.announced(result.build("bcv", problem, {"n_factors": k, **contents}))
