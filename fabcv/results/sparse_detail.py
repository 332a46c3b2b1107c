"""The `detail` of large sparse data. It follows from the rest of a fit, so it is never stored."""

import numpy as np
import xarray as xr

from fabcv.numerics.data.tiles import tiling
from fabcv.numerics.denoising.count_table import own_signal
from fabcv.results.views import signal_of


def with_sparse_detail(fit: xr.Dataset) -> xr.Dataset:
    import dask.array as da

    data = fit["data"].transpose("variable", ...)
    chunks = tiling(data.shape)
    fit = fit.assign(detail=(data.dims, da.zeros(data.shape, chunks=chunks)))
    if "dispersion" not in fit:
        return fit
    meta = np.empty((0, 0), data.dtype)
    counts = da.from_array(data.data, chunks, name=False, meta=meta)
    counts = counts.map_blocks(np.asarray, meta=meta)
    dispersion = da.from_array(fit["dispersion"].values[:, None], (chunks[0], 1))
    common = signal_of(fit).data.rechunk(chunks)
    detail = da.map_blocks(
        own_signal, counts, common, dispersion, dtype=float, meta=meta.astype(float)
    )
    return fit.assign(detail=(data.dims, detail))
