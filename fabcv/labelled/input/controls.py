"""The variables that are known not to respond."""

from typing import Any

import numpy as np
import pandas as pd

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Bools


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
