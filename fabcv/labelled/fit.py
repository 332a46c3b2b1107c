"""`fit`, `denoise` and `bcv`."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv.errors import InputError
from fabcv.labelled import doubts, result, selection
from fabcv.labelled.factors import factor_variables
from fabcv.labelled.problem import Problem, prepare_problem
from fabcv.labelled.settings import Settings
from fabcv.numerics.fitting.estimators import ESTIMATORS
from fabcv.numerics.parallel import workers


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
        problem.warnings += doubts.redundancy(problem)
        k = None
        if for_bcv:
            found = selection.by_bcv(problem, progress)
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
            problem.warnings += doubts.about_own_rank(estimate, problem)
        problem.warnings += doubts.collapse(estimate.variance, problem)
        return problem, factor_variables(problem, estimate) | contents


def fit(
    data: Any,
    k: int | None = None,
    *,
    variables: Hashable | None = None,
    selector: str = "bcv",
    estimator: str = "esa",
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

    Parameters
    ----------
    data
        An array or DataFrame (observations in rows), a DataArray, or a Dataset (whose data
        variables are the variables). NaN is a missing value.
    k
        The rank, if you want to choose it yourself.
    variables
        ``"rows"`` or ``"columns"`` (the default); for a DataArray, the name of a dimension
        (``"variable"`` by default). All other dimensions are observations.
    selector
        How to choose the rank: ``"bcv"``, or any rule of `compare`.
    estimator
        ``"esa"``, ``"svd"`` (for white noise), ``"pca"``, ``"qmle"`` or ``"shrink"``. The last
        is `denoise`, which finds its own rank unless `k` or a selector other than BCV is given.
    steps
        ESA's number of alternations.
    center
        Remove each variable's mean.
    scale
        Standardise the variables, so that each counts equally in the held-out error. Loadings,
        noise variances and the signal still come back in the input's units.
    covariates
        Known effects to remove: names of columns or coordinates, or a table or array with a row
        for each observation. Text and categories become indicators.
    k_max
        Try every rank up to this, as far as the data's shape allows. By default the search goes
        on until the error has clearly turned up.
    reps
        The number of random partitions (or of null draws, for parallel analysis). By default,
        repeats are added until the choice is settled or a fixed amount of work is spent.
    mix
        Rotate the observations before partitioning, which steadies the choice on data with rare
        features. ``False`` is the paper's method.
    seed
        The same seed gives the same result, for any `n_jobs`.
    n_jobs
        Threads. The default is every core that this process may use.
    progress
        Show a progress bar. By default one appears on long work in a terminal or a notebook.

    Returns
    -------
    Dataset with ``n_factors``, ``loadings`` (variable, factor), ``scores`` (factor, observation),
    ``noise_variance``, ``offset`` and ``weight`` (variable), ``data``, and what `bcv` returns.
    ``data`` is a read-only view of your array where possible, not a copy.

    References
    ----------
    Owen and Wang (2016), Bi-cross-validation for factor analysis, arXiv:1503.03515.

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate({"strong": 1, "useful": 2}, 200, 300)
    >>> int(fabcv.fit(simulated["data"])["n_factors"])
    3
    """
    settings = Settings.of(locals())
    return result.build("fit", *fit_problem(data, covariates, settings, n_jobs, progress))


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
    """Our best estimate of the signal. The options and the result are `fit`'s.

    Where ESA keeps a factor whole or drops it, this keeps every factor that stands out from the
    whitened noise, shrunk by as much as it is uncertain. So ``n_factors`` counts detectable
    factors, and is often above `fit`'s. ``shrinkage`` (variable, factor) is what the least-squares
    loadings were multiplied by. `seed` and `progress` are accepted so that this can stand in for
    `fit`; nothing in it is random or repeated.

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


def bcv(
    data: Any,
    *,
    variables: Hashable | None = None,
    estimator: str = "esa",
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
    """Bi-cross-validate the rank, without fitting the whole matrix. The options are `fit`'s.

    Returns
    -------
    Dataset with ``n_factors``, ``bcv_error`` (rep, k), ``bcv_error_by_variable``
    (rep, k, variable), ``k_support`` (k), and the positions ``held_in_variables`` and
    ``held_in_observations``.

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
        problem.warnings += doubts.redundancy(problem)
        found = selection.by_bcv(problem, progress)
    contents = {"n_factors": found.rank, **selection.bcv_variables(found, problem)}
    return result.build("bcv", problem, contents)
