"""`fit`, `denoise` and `bcv`."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.labelled import result, selection
from fabcv.labelled.covariance import OBSERVATIONS
from fabcv.labelled.doubts.data import about_data
from fabcv.labelled.doubts.fit import about_fit
from fabcv.labelled.doubts.rank import about_own_rank, at_limit, bcv_limit
from fabcv.labelled.factors import factor_variables
from fabcv.labelled.problem import Problem, prepare_problem
from fabcv.labelled.settings import Settings
from fabcv.numerics.fitting.estimators import ESTIMATORS, EstimatorName
from fabcv.numerics.parallel import workers
from fabcv.numerics.rules.table import SelectorName


def _given_rank(problem: Problem, k: int) -> int:
    n_variables, dof = problem.prepared.shape
    if k >= min(n_variables, dof):
        raise InputError(
            f"k={k} is impossible with {n_variables} usable variables and {dof} degrees of freedom "
            f"in the observations. It can be at most {min(n_variables, dof) - 1}."
        )
    return k


def fit_problem(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None
) -> tuple[Problem, dict[str, Any]]:
    for_bcv = settings.chooser == "bcv"
    contents: dict[str, Any] = {}
    with workers(validation.job_count(n_jobs)):
        problem = prepare_problem(data, covariates, settings, for_bcv=for_bcv)
        problem.warnings += about_data(problem)
        if (
            settings.estimator == "shrink"
            and OBSERVATIONS in problem.matrix.data.attrs
            and settings.chooser == "estimator"
        ):
            raise InputError(
                "A covariance matrix holds no observations to denoise. Use `fabcv.fit`."
            )
        k = None
        if for_bcv:
            found = selection.by_bcv(problem, progress)
            problem.warnings += at_limit(bcv_limit(found, problem))
            k, contents = found.rank, selection.bcv_variables(found, problem)
        elif settings.k is not None:
            k = _given_rank(problem, settings.k)
        elif settings.chooser != "estimator":
            k = selection.by_rule(problem).rank
        estimator = ESTIMATORS[settings.estimator]
        estimate = problem.fitter.estimate(estimator, k, settings.steps)
        if k is None and settings.k_max is not None and len(estimate.values) > settings.k_max:
            estimate = problem.fitter.estimate(estimator, settings.k_max, settings.steps)
        if k is None:
            problem.warnings += about_own_rank(estimate, problem)
        problem.warnings += about_fit(estimate, problem)
        return problem, factor_variables(problem, estimate) | contents


@shared_docs
def fit(
    data: Any,
    k: int | None = None,
    *,
    variables: Hashable | None = None,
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
    return result.build("fit", *fit_problem(data, covariates, settings, n_jobs, progress))


@shared_docs
def denoise(
    data: Any,
    *,
    variables: Hashable | None = None,
    center: bool = True,
    scale: bool = False,
    covariates: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Estimate the signal as well as we can.

    Where ESA keeps a factor whole or drops it, this keeps every factor that stands out from the
    noise, shrunk by as much as it is uncertain. So ``n_factors`` is often above `fit`'s.

    Parameters
    ----------
    {data}
    {variables}
    {model}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        What `fit` returns, without BCV's errors. ``shrinkage`` (variable, factor) is what the
        least-squares loadings were multiplied by.

    See Also
    --------
    reconstruct : The signal, in the input's layout.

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
    return result.build("fit", *fit_problem(data, covariates, settings, n_jobs, progress))


@shared_docs
def bcv(
    data: Any,
    *,
    variables: Hashable | None = None,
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
        found = selection.by_bcv(problem, progress)
    problem.warnings += at_limit(bcv_limit(found, problem))
    contents = {"n_factors": found.rank, **selection.bcv_variables(found, problem)}
    return result.build("bcv", problem, contents)
