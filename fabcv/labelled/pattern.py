"""The last step of a fit: the model's own loadings, and the doubts about them."""

import xarray as xr

from fabcv.explain.checks.ordinal import offers_of_ordinal
from fabcv.explain.checks.pattern import pattern_warnings
from fabcv.explain.findings import as_attributes, stored
from fabcv.results.pattern import with_pattern


def with_checked_pattern(fit: xr.Dataset) -> xr.Dataset:
    fit = with_pattern(fit)
    notes, doubts = offers_of_ordinal(fit)
    doubts = stored(fit.attrs, "warnings") + doubts + pattern_warnings(fit)
    return fit.assign_attrs(as_attributes(stored(fit.attrs, "notes") + notes, doubts))
