"""New observations, read and scored as a fit's own were."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.default.new_scores import new_scores, on_fitted_scale
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.matrix import Matrix, Variables, to_matrix
from fabcv.labelled.input.values import check_values, observed_counts
from fabcv.labelled.lazy.passes import chunked
from fabcv.labelled.ordinal.new_scores import ordinal_scores
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import survey
from fabcv.numerics.data.tiles import is_lazy, is_small
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.scores import least_squares_scores
from fabcv.results.ordinal import is_ordinal
from fabcv.results.schema import layout_of, settings_of
from fabcv.results.views import link_of, unrotated, used_in


def _orientation(fit: xr.Dataset, new_data: Any) -> Variables:
    """The way in which the fit's own data was read, as far as it applies to the new."""
    layout = layout_of(fit)
    if isinstance(new_data, xr.Dataset):
        return None
    if isinstance(new_data, xr.DataArray):
        name = layout["names"].get("variable", "variable")
        named = name in new_data.dims and "grid" not in layout
        return name if named else settings_of(fit)["variables"]
    return "rows" if settings_of(fit)["variables"] == "rows" else None


def matching_rows(fit: xr.Dataset, matrix: Matrix, used: Ints) -> Ints:
    wanted, given = fit.get_index("variable"), matrix.data.get_index("variable")
    if not (matrix.layout["named_variables"] and layout_of(fit)["named_variables"]):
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


def new_matrix(
    fit: xr.Dataset, new_data: Any, variables: Variables, covariates: Any, *, lazily: bool
) -> tuple[Matrix, known.Covariates | None]:
    """Read as the fit's own data was."""
    settings = settings_of(fit)
    coding, effects = settings["covariates"], None
    given = list(coding or ()) if covariates is None else covariates
    where = _orientation(fit, new_data) if variables is None else variables
    matrix = to_matrix(new_data, where, given, lazily=lazily)
    if is_lazy(matrix.data) and is_small(matrix.data.shape):
        matrix.data = matrix.data.compute()
    if coding:
        try:
            effects, matrix = known.resolve(given, matrix, center=settings["center"], coding=coding)
        except InputError as error:
            raise InputError(f"The fit has covariates, so transform needs them. {error}") from None
    elif covariates is not None:
        raise InputError("The fit has no covariates. Leave covariates unset.")
    return matrix, effects


def matched(fit: xr.Dataset, matrix: Matrix, whole: Submatrix) -> Submatrix:
    """The fit's own variables of the new data, on its scale."""
    used, counted = np.flatnonzero(used_in(fit)), None
    if "usual_count" in fit:
        rows = np.flatnonzero(fit["usual_count"].notnull())
        counted = whole.only(matching_rows(fit, matrix, rows))
    return on_fitted_scale(fit, whole.only(matching_rows(fit, matrix, used)), counted)


def terms_for(effects: known.Covariates | None, count: int) -> Floats:
    """The intercept and the covariates of so many observations."""
    return Design.of(count, center=True, covariates=effects.terms if effects else None).terms


def regressors(fit: xr.Dataset) -> tuple[Floats, Floats]:
    """For least-squares scores: those terms' coefficients, and the plain, unrotated loadings."""
    coefficients, loadings = fit["offset"].values[:, None], unrotated(fit)[0]
    if "coefficients" in fit:
        coefficients = np.hstack([coefficients, fit["coefficients"].transpose("variable", ...)])
    if "shrinkage" in fit:
        loadings = loadings / fit["shrinkage"].transpose("variable", ...).values
    return coefficients, loadings


def _shrunk_scores(fit: xr.Dataset, matrix: Matrix, effects: known.Covariates | None) -> Floats:
    """Of the default model."""
    used, added = np.flatnonzero(used_in(fit)), link_of(fit).pseudocount
    scale = "log" if added == 0 else "" if link_of(fit).is_identity else "counts"
    stored = chunked(matrix, 3, None) if is_lazy(matrix.data) else nullcontext(matrix.source())
    with workers(None), stored as whole:
        cells = survey(whole)
        check_values(matrix, whole, cells, scale, "This fit")
        if effects:
            known.check_finite(effects, cells.seen_by_observation > 0, matrix)
        source = matched(fit, matrix, whole.at(cells.seen_by_observation > 0))
        return new_scores(fit, used, source, terms_for(effects, whole.width))


def scores_of(fit: xr.Dataset, matrix: Matrix, effects: known.Covariates | None) -> Floats:
    if "scoring_map" in fit:
        return np.linalg.inv(unrotated(fit)[1]) @ _shrunk_scores(fit, matrix, effects)
    used = np.flatnonzero(used_in(fit))
    source = matrix.source().only(matching_rows(fit, matrix, used))
    counts = observed_counts(matrix)
    if effects:
        known.check_finite(effects, True if counts is None else counts[1] > 0, matrix)
    terms = terms_for(effects, source.shape[1])
    with workers(None):
        if is_ordinal(fit):
            scores = ordinal_scores(fit, source.take(), terms)
        else:
            coefficients, loadings = regressors(fit)
            scores = least_squares_scores(
                source, coefficients[used], terms, loadings[used], fit["weight"].values[used],
                fit["noise_variance"].values[used], has_missing=counts is not None,
            )  # fmt: skip
    return np.linalg.inv(unrotated(fit)[1]) @ scores
