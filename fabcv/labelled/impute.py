"""`impute`: the missing cells, with their errors."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.progress import counting_bar
from fabcv.errors import InputError
from fabcv.explain.checks.prediction import about_imputation
from fabcv.labelled import result
from fabcv.labelled.default.imputation import Imputation
from fabcv.labelled.default.table import scaled
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.matrix import Matrix, Variables, to_matrix
from fabcv.labelled.lazy.passes import chunked
from fabcv.labelled.result import Part
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.labelled.table import whole_of
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_lazy, is_small
from fabcv.numerics.parallel import workers

_NAMES = ("filled", "standard_error", "held_out_error", "draws", "draw")
_USUAL_PASSES = 5


@contextmanager
def _read(matrix: Matrix, settings: Settings, progress: bool | None) -> Iterator[Submatrix]:
    if is_lazy(matrix.data) and not is_small(matrix.data.shape):
        with chunked(matrix, _USUAL_PASSES, progress) as whole:
            yield whole
    else:
        yield whole_of(matrix, settings, for_bcv=False, by_products=False)


def _part(plan: Imputation, data: xr.DataArray, draws: int, progress: bool | None) -> Part:
    with counting_bar(progress, "Imputing", "block") as advance:
        found = plan.whole(data.data if is_lazy(data) else data.values, draws, advance)
    (by_variable, overall), imputer = plan.held_out(), plan.check.imputer
    variables: dict[str, Any] = {
        "filled": (data.dims, found[0], data.attrs),
        "standard_error": (data.dims, found[1]),
        "held_out_error": ("variable", by_variable),
    }
    if draws:
        variables |= {"draws": (("draw", *data.dims), found[2:]), "draw": np.arange(1, draws + 1)}
    record = {
        "hidden": plan.check.hidden, "error": None if np.isnan(overall) else overall,
        "neighbours": imputer.neighbours or imputer.across,
        "pseudocount": imputer.standard.link.pseudocount,
    }  # fmt: skip
    return Part(variables, attributes={"imputation": json.dumps(record)})


@shared_docs
def impute(
    data: Any,
    *,
    draws: int = 0,
    variables: Variables = None,
    noise: NoiseName | None = None,
    covariates: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fill the missing cells, and say how far off each may be.

    A cell gets its mean given the other variables, and given its neighbours in time or space where
    they help. Cells that are hidden in the shape of the real gaps choose how, and set the errors.

    Parameters
    ----------
    {data}
    draws : int, default 0
        The number of completed data sets to draw, for multiple imputation.
    {variables}
    noise : {"auto", "gaussian", "counts", "log"}, optional
        The scale, as in `fit`. By default a logarithm is taken only if it fills hidden cells well.
        The results are in the data's own units on every scale.
    covariates : str, list of str, DataFrame or array_like, optional
        Known effects, as in `fit`.
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        ``filled`` and ``standard_error``, shaped like the data, and ``draws`` if any were asked
        for. Observed cells stay as they are, with an error of 0. A variable or an observation
        with no value at all stays NaN. ``held_out_error`` is each variable's squared error in the
        hidden cells, over that of its mean; it is NaN where none were hidden, as in a variable
        with no gap. The arrays are lazy if the data is.

    See Also
    --------
    reconstruct : ``filled``, in the input's layout.

    References
    ----------
    Ledoit and Péché (2011). Eigenvectors of some large sample covariance matrix ensembles.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate({"strong": 2}, 20, 200)["data"].values.T.copy()
    >>> table[:40, 0] = float("nan")
    >>> filled = fabcv.reconstruct(fabcv.impute(table))
    >>> filled.shape, bool(filled.notnull().all())
    ((200, 20), True)
    """
    draws = validation.whole_number("draws", draws, least=0)
    settings = Settings(k=0, noise=noise or "auto", variables=variables, seed=seed)
    settings = settings if settings.whitens else replace(settings, noise="gaussian")
    with workers(validation.job_count(n_jobs)):
        matrix = to_matrix(data, variables, covariates, reserved=_NAMES, lazily=True)
        if OBSERVATIONS in matrix.data.attrs:
            raise InputError("A covariance matrix holds no observations to impute.")
        effects, matrix = known.resolve(covariates, matrix, center=True)
        with _read(matrix, settings, progress) as whole:
            found = scaled(matrix, whole, effects, settings)
            plan = Imputation.of(found.table, found.cells)
        part = _part(plan, matrix.data, draws, progress)
    said = about_imputation(found.table, plan.check.worse, plan.screened)
    return result.announced(result.build("imputation", replace(found.table, said=said), part))
