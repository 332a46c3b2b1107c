"""The target of a rotation, checked against the fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats
from fabcv.results.views import used_in


def _by_label(table: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    if table.index.equals(labels) or table.index.equals(pd.RangeIndex(len(labels))):
        return table
    if len(absent := labels.difference(table.index, sort=False)):
        raise InputError(
            f"The target has no row for {listing(absent)}. Label its rows by the fit's variables."
        )
    if not table.index.is_unique:
        raise InputError("The target's rows repeat a label. Give one row for each variable.")
    return table.loc[labels]


def target_for(fit: xr.Dataset, target: Any) -> Floats:
    """(variable, factor), with NaN where a loading is free."""
    shape = fit.sizes["variable"], fit.sizes["factor"]
    if isinstance(target, xr.DataArray) and target.ndim == 2:
        target = target.transpose(..., *{"factor"} & set(target.dims)).to_pandas()
    if isinstance(target, pd.DataFrame):
        target = _by_label(target, fit.get_index("variable")).replace({pd.NA: np.nan})
    try:
        values = np.array(target, float)
    except (TypeError, ValueError):
        raise InputError("The target must be a table of numbers, with NaN for free ones.") from None
    if values.shape != shape:
        raise InputError(
            f"The target needs a row for each variable and a column for each factor, {shape}, but "
            f"its shape is {values.shape}."
        )
    if np.isinf(values).any():
        raise InputError("The target holds an infinite value. Mark a free loading with NaN.")
    specified = (~np.isnan(values[used_in(fit)])).sum(axis=0)
    if (loose := np.flatnonzero(specified < shape[1] - 1)).size:
        raise InputError(
            f"Column {loose[0] + 1} of the target leaves its factor undetermined. Specify at least "
            f"{counted(shape[1] - 1, 'loading')} in each, such as those that should be 0."
        )
    if pd.DataFrame(values.T).duplicated().any():
        raise InputError("The target has two equal columns. Give each factor its own zeros.")
    return values
