"""Using a fit: `reconstruct` and `transform`."""

import json
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled import covariates as known
from fabcv.labelled.kinds import as_fit
from fabcv.labelled.matrix import Matrix, Variables, in_input_layout, to_matrix
from fabcv.labelled.problem import observed_counts
from fabcv.labelled.result import settings_of
from fabcv.labelled.views import signal_of, unrotated
from fabcv.numerics.arrays import Ints
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.factors.scores import least_squares_scores
from fabcv.numerics.parallel import workers


@shared_docs
def reconstruct(fit: xr.Dataset, *, detail: bool = True) -> xr.DataArray | xr.Dataset:
    """Give the signal, with means and covariate effects, in the input's layout and units.

    A plain `fit` gives only the common part: whatever a variable does not share with the others is
    left out as noise, even if it is real. To clean data, use `denoise`.

    Parameters
    ----------
    {fit}
    detail : bool, default True
        Add the ``detail`` that `denoise` found. ``False`` gives the factors alone.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        A Dataset if the input was one, and otherwise a DataArray, whose ``.values`` or
        ``.to_pandas()`` is shaped like the input. Missing cells are filled.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate(2, 20, 100)["data"].values.T
    >>> fabcv.reconstruct(fabcv.fit(table, k=2)).shape
    (100, 20)
    """
    whole, fit = validation.flag("detail", detail), as_fit(fit)
    return in_input_layout(signal_of(fit, detail=whole), fit)


def _orientation(fit: xr.Dataset, new_data: Any) -> Variables:
    """The way in which the fit's own data was read, as far as it applies to the new."""
    layout = json.loads(fit.attrs["layout"])
    if isinstance(new_data, xr.Dataset):
        return None
    if isinstance(new_data, xr.DataArray):
        name = layout["names"].get("variable", "variable")
        return (
            name
            if name in new_data.dims and "grid" not in layout
            else settings_of(fit)["variables"]
        )
    return "rows" if settings_of(fit)["variables"] == "rows" else None


def _matching_rows(fit: xr.Dataset, matrix: Matrix, used: Ints) -> Ints:
    wanted, given = fit.get_index("variable"), matrix.data.get_index("variable")
    if (
        not matrix.layout["named_variables"]
        or not json.loads(fit.attrs["layout"])["named_variables"]
    ):
        if len(given) != len(wanted):
            raise InputError(
                f"The fit has {len(wanted)} variables and the new data has {len(given)}. "
                "Without labels on both they are matched by position, and must be as many."
            )
        return used
    rows = given.get_indexer(wanted[used])
    if (rows < 0).any():
        raise InputError(
            f"The new data lacks the variables {listing(wanted[used][rows < 0])}. "
            "If they were not measured, add them as NaN."
        )
    return rows


@shared_docs
def transform(
    fit: xr.Dataset, new_data: Any, *, variables: Variables = None, covariates: Any = None
) -> xr.DataArray:
    """Score new observations on a fit's factors, by weighted least squares.

    Parameters
    ----------
    {fit}
    new_data : array_like, DataFrame, DataArray or Dataset
        Variables are matched by label, or by position if either side has none. Missing values are
        left out.
    variables : {"columns", "rows"} or str, optional
        Where the variables are. By default, where they were in the fit's data.
    covariates : str, list of str, DataFrame or array_like, optional
        A fit with covariates needs the new observations' too, here or in `new_data` under the same
        names.

    Returns
    -------
    xarray.DataArray
        Scores (factor, observation). An observation with no values gets NaN.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate(2, 20, 100)["data"].values.T
    >>> fabcv.transform(fabcv.fit(table[:90], k=2), table[90:]).shape
    (2, 10)
    """
    fit = as_fit(fit)
    settings = settings_of(fit)
    coding, effects = settings["covariates"], None
    given = list(coding or ()) if covariates is None else covariates
    where = _orientation(fit, new_data) if variables is None else variables
    matrix = to_matrix(new_data, where, given)
    if coding:
        try:
            effects, matrix = known.resolve(given, matrix, center=settings["center"], coding=coding)
        except InputError as error:
            raise InputError(f"The fit has covariates, so transform needs them. {error}") from None
    elif covariates is not None:
        raise InputError("The fit has no covariates. Leave covariates unset.")
    used = np.flatnonzero(fit["weight"].values > 0)
    source = Submatrix(matrix.values, _matching_rows(fit, matrix, used))
    counts = observed_counts(matrix)
    coefficients = fit["offset"].values[:, None]
    if effects:
        known.check_finite(effects, True if counts is None else counts[1] > 0, matrix)
        coefficients = np.hstack([coefficients, fit["coefficients"].transpose("variable", ...)])
    design = Design.of(source.shape[1], center=True, covariates=effects.terms if effects else None)
    loadings, turn = unrotated(fit)
    if "shrinkage" in fit:
        loadings = loadings / fit["shrinkage"].transpose("variable", "factor").values
    with workers(None):
        scores = least_squares_scores(
            source, coefficients[used], design.terms, loadings[used], fit["weight"].values[used],
            fit["noise_variance"].values[used], has_missing=counts is not None,
        )  # fmt: skip
    scores = np.linalg.inv(turn) @ scores
    frame = matrix.data.to_dataset(name="data").drop_dims("variable")
    frame = frame.assign(
        scores=(
            ("factor", *matrix.data.dims[1:]),
            scores.reshape(len(turn), *matrix.data.shape[1:]),
        )
    )
    return frame["scores"].assign_coords(factor=fit["factor"].values)
