"""`bcv`: the rank alone."""

from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.labelled import result
from fabcv.labelled.input.matrix import Variables, to_matrix
from fabcv.labelled.lazy.verbs import held, in_passes, is_held
from fabcv.labelled.method import Method, labelled, method_for
from fabcv.labelled.result import Part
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
    settings = Settings.of(locals())
    with workers(validation.job_count(n_jobs)):
        if is_lazy(data):
            matrix = to_matrix(data, variables, covariates, lazily=True)
            if not is_held(data, matrix, settings):
                with in_passes(matrix, covariates, settings, progress, scores=False) as method:
                    return _cross_validated(method, False)
            data = held(data, matrix, settings, progress)
        matrix, effects = labelled(data, covariates, settings)
        method = method_for(
            matrix, effects, settings, for_bcv=True, by_products=settings.by_products
        )
        return _cross_validated(method, progress)


def _cross_validated(method: Method, progress: bool | None) -> xr.Dataset:
    rank = method.rank(progress)
    part = Part({"n_factors": rank.k}) + method.part + rank.part
    return result.announced(result.build("bcv", method.table, part))
