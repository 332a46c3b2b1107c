"""`bcv`: the rank alone."""

from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.labelled import result, selection
from fabcv.labelled.input.matrix import Variables
from fabcv.labelled.lazy.verbs import lazy_bcv
from fabcv.labelled.noise import noise_variables, prepare_problem
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.numerics.data.tiles import is_lazy
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.table import EstimatorName


@shared_docs
def bcv(
    data: Any,
    *,
    variables: Variables = None,
    noise: NoiseName | None = None,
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
    {noise}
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
    return _cross_validated(data, covariates, Settings.of(locals()), n_jobs, progress)


def _cross_validated(
    data: Any, covariates: Any, settings: Settings, n_jobs: int | None, progress: bool | None
) -> xr.Dataset:
    if is_lazy(data):
        rest = covariates, settings, n_jobs, progress
        return lazy_bcv(data, *rest, lambda held: _cross_validated(held, *rest))
    with workers(validation.job_count(n_jobs)):
        problem = prepare_problem(
            data, covariates, settings, for_bcv=True, by_products=settings.by_products
        )
        k, contents = selection.bcv_rank(problem, progress)
    return result.announced(
        result.build("bcv", problem, {"n_factors": k, **contents, **noise_variables(problem)})
    )
