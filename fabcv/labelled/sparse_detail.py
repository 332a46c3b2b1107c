"""For `denoise` of large sparse counts: each variable's variation beyond Poisson's."""

import numpy as np
import xarray as xr

from fabcv.labelled.table import Table
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.denoising.count_table import dispersions
from fabcv.results.views import signal_of

# A variable's residuals are worth keeping only where it is often counted more than once.
_LEAST_PAIRS, _MOST_OBSERVATIONS, _MOST_CELLS = 0.2, 4000, 2**23


def sparse_dispersion(fit: xr.Dataset, table: Table) -> np.ndarray:
    raw = SparseSubmatrix(table.source.values, table.rows)
    counts = raw.operator(rough=True)
    sums = counts.times(np.ones((1, raw.shape[1])), exact=True)[0]
    pairs = counts.sparse_squares(1) / sums - 1  # the others, beside a typical count
    some = slice(None, None, -(-raw.shape[1] // _MOST_OBSERVATIONS))
    most = _MOST_CELLS // min(raw.shape[1], _MOST_OBSERVATIONS)
    chosen = np.sort(np.argsort(-pairs * np.sqrt(sums))[:most])
    rows, found = raw.rows[chosen[pairs[chosen] > _LEAST_PAIRS]], np.zeros(len(raw.values))
    if rows.size:
        part = fit.isel({"variable": rows, fit["data"].dims[1]: some})
        found[rows] = dispersions(part["data"].values.astype(float), signal_of(part).values)
    return found
