"""The last step of a fit: the model's own loadings, and the doubts about them."""

import pandas as pd
import xarray as xr

from fabcv.explain.checks.data import cycles
from fabcv.explain.checks.ordinal import about_answers
from fabcv.explain.checks.pattern import with_pattern_warnings
from fabcv.explain.findings import Said, as_attributes, stored
from fabcv.labelled.input.seasons import dates_of
from fabcv.results.pattern import with_pattern
from fabcv.results.schema import chooser_of


def _cycles(fit: xr.Dataset) -> list[str]:
    """Whoever denoises wants the cycle kept."""
    if "scores" not in fit or fit["scores"].ndim != 2 or chooser_of(fit) == "estimator":
        return []
    dates = dates_of(fit["data"])
    return [] if dates is None else cycles(fit["scores"].values, pd.DatetimeIndex(dates.values))


def with_checked_pattern(fit: xr.Dataset) -> xr.Dataset:
    fit = with_pattern(fit)
    said = with_pattern_warnings(fit) + about_answers(fit) + Said(_cycles(fit))
    return fit.assign_attrs(as_attributes(stored(fit.attrs, "notes") + said.notes, said.warnings))
