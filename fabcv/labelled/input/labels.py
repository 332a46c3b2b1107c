"""Labels and attributes, brought to kinds that every later step (and netCDF) can hold."""

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

# `read` leaves attributes on the data: its notes and warnings, under this prefix, and whether the
# file's rows have become the columns.
READING, TRANSPOSED = "fabcv_", "fabcv_transposed"
# An attribute of the labels of a file's rows: the heading of their column.
HEADING = "fabcv_heading"
# An attribute of lazy data whose file is sparse: the share of its cells that are stored.
STORED_SHARE = "fabcv_stored_share"
# Names in the result schema. An input's dimension or coordinate that has one gets a trailing "_".
LEVELS = "fabcv_levels"
RESERVED = frozenset({
    "variable", "factor", "other_factor", "rep", "k", "covariate", "selector", "variable_slot",
    "observation_slot", "data", "n_factors", "noise_variance", "loadings", "scores", "offset",
    "weight", "shrinkage", "covariates", "coefficients", "rotation", "factor_correlation",
    "bcv_error", "bcv_error_by_variable", "k_support", "held_in_variables", "held_in_observations",
    "curve", "threshold", "remark", "counts", "predicted_share", "other_variable",
    "covariance", "detail", "observation_noise", "size_factor", "usual_count", "dispersion",
    "scoring_term", "scoring_loadings", "scoring_map",
    "pattern", "communality", "pattern_interval", "factor_correlation_interval", "bound",
    "polychoric", "data_correlation", "data_spectrum", "data_component",
})  # fmt: skip


def plain_index(index: pd.Index) -> pd.Index:
    """Numbers, times and text stay as they are. Anything else becomes its text."""
    if isinstance(index, pd.MultiIndex):
        levels = [plain_index(index.get_level_values(n)) for n in range(index.nlevels)]
        names = [f"level_{n}" if name is None else str(name) for n, name in enumerate(index.names)]
        return pd.MultiIndex.from_arrays(levels, names=unique_names(names))
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        return index
    values = pd.Index(index.to_numpy(), tupleize_cols=False).infer_objects()
    if values.dtype.kind in "biufMm":
        return values
    words = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in values)
    return pd.Index(["" if pd.isna(word) is True else str(word) for word in words], dtype=object)


def declared_levels(dtype: Any) -> dict[str, str]:
    """The attribute in which a coordinate of text keeps the order of its categories."""
    if not isinstance(dtype, pd.CategoricalDtype):
        return {}
    return {LEVELS: json.dumps([str(level).strip() for level in dtype.categories])}


def unique_names(names: Iterable[Any]) -> list[Any]:
    """Later copies of a name become "name.1", "name.2", as in pandas and R."""
    names = list(names)
    taken, seen, result = set(names), set(), []
    for name in names:
        new, number = name, 0
        while new in seen or (number and new in taken):
            number += 1
            new = f"{name}.{number}"
        seen.add(new)
        result.append(new)
    return result


def plain_attributes(attributes: Mapping[Hashable, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        numeric = isinstance(value, int | float | np.number | np.ndarray)
        numeric = numeric and np.asarray(value).dtype.kind in "iuf" and np.ndim(value) < 2
        return value if numeric else str(value)

    # Packing attributes describe the file that the data came from, not the values at hand.
    packing = {"scale_factor", "add_offset", "missing_value", "coordinates"}
    return {
        str(name): plain(value)
        for name, value in attributes.items()
        if name not in packing and not str(name).startswith("_")
    }
