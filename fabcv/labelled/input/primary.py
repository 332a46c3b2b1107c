"""The inputs of `associate`: the primary variable, the covariates and the controls."""

from typing import Any

import numpy as np
import pandas as pd

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.input import covariates as known
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.labels import unique_names
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.sources import in_pandas
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Bools


def _as_primary(given: Any, matrix: Matrix) -> tuple[known.Covariates, Matrix]:
    given = in_pandas(given)
    plain = not isinstance(given, str | pd.Series) and not hasattr(given, "dims")
    if plain and np.shape(given) == (matrix.data[0].size,):
        given = pd.Series(given, name="primary")
        if matrix.data.ndim == 2:
            given.index = matrix.data.get_index(matrix.data.dims[1])
    elif isinstance(given, pd.Series) and given.name is None:
        given = given.rename("primary")
    primary, matrix = known.resolve(given, matrix, center=True, role=known.PRIMARY)
    if primary is not None:
        known.check_finite(primary, True, matrix, known.PRIMARY)
    if primary is None or not np.ptp(primary.terms, axis=1).all():
        raise InputError(
            "The primary variable is the same in every observation, so it has no effect to test."
        )
    for name, levels in primary.coding.items():
        if levels is not None and "" in levels:
            raise InputError(
                f"The primary variable {name!r} is blank for some observations. Fill them in, or "
                "drop them."
            )
    return primary, matrix


def effects_of(
    primary: Any, covariates: Any, matrix: Matrix
) -> tuple[known.Covariates, known.Covariates, Matrix]:
    """The primary variable alone, and all the effects, with its terms last."""
    if OBSERVATIONS in matrix.data.attrs:
        raise InputError("A covariance matrix holds no observations, so nothing can be tested.")
    others = known.resolve(covariates, matrix, center=True)
    tested, rest = _as_primary(primary, matrix)
    if others[0] is None:
        return tested, known.Covariates(tested.terms, tested.labels, {}), rest
    kept = rest.data.get_index("variable").isin(others[1].labels)
    rest.data = rest.data if kept.all() else rest.data.isel(variable=kept)
    terms, labels = np.vstack([others[0].terms, tested.terms]), others[0].labels + tested.labels
    return tested, known.Covariates(terms, unique_names(labels), others[0].coding), rest


def check_separable(table: Table, tested: known.Covariates) -> None:
    assert table.covariates is not None
    first = 1 + len(table.covariates.labels) - len(tested.labels)
    lost = [
        label for at, label in enumerate(tested.labels, first) if at not in table.term_positions
    ]
    if lost:
        raise InputError(
            f"The covariates wholly explain the primary variable ({listing(lost)}), so its effect "
            "cannot be told from theirs. Leave out the covariate that goes with it, if you trust "
            "that it has no effect of its own."
        )


def control_mask(controls: Any, method: str, matrix: Matrix) -> pd.Series:
    """By the variables' labels, as they are before any is set aside."""
    labels = matrix.data.get_index("variable")
    if (controls is None) == (method == "controls"):
        raise InputError(
            '`method="controls"` goes with `controls`: the variables that are known not to '
            "respond. Give both or neither."
        )
    if isinstance(controls, str) and controls in matrix.data.coords:
        controls = matrix.data[controls].values.astype(bool)
    marks = isinstance(controls, pd.Series) and controls.dtype == bool
    if marks and controls.index.isin(labels).all():
        controls = controls.index[controls]
    given = np.atleast_1d(
        [] if controls is None else list(controls) if isinstance(controls, set) else controls
    )
    if given.dtype == bool:
        if given.shape != labels.shape:
            raise InputError(f"`controls` has {given.size:,} marks for {len(labels):,} variables.")
        return pd.Series(given, labels)
    names, wanted = labels.map(str), pd.Index(given).map(str)
    if (unknown := wanted[~wanted.isin(names)]).size:
        raise InputError(f"The controls {listing(unknown)} are not among the variables.")
    return pd.Series(names.isin(wanted), labels)


def usable_controls(mask: pd.Series, table: Table, k: int) -> Bools:
    usable = mask.reindex(table.matrix.data.get_index("variable")).to_numpy(bool)[table.rows]
    if mask.any() and usable.sum() <= k:
        raise InputError(
            f"{k} hidden factors need more than {k} controls, and {usable.sum()} can be used. Give "
            "more `controls`, or a smaller `k`."
        )
    return usable
