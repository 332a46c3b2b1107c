"""`denoise`: the best estimate of the signal."""

from typing import Any

import xarray as xr

from fabcv._support.docstrings import shared_docs
from fabcv.labelled.detail import Neighbours
from fabcv.labelled.fit import fitted
from fabcv.labelled.input.matrix import Variables
from fabcv.labelled.settings import NoiseName, Settings


@shared_docs
def denoise(
    data: Any,
    *,
    noise: NoiseName = "auto",
    neighbours: Neighbours = "auto",
    variables: Variables = None,
    center: bool = True,
    scale: bool = False,
    covariates: Any = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Estimate the signal as well as we can.

    Noise is told from signal in up to three ways. Factors that the variables share are signal. For
    counts, so is any variation beyond Poisson's. In maps and series, so is what carries over to
    neighbouring cells. `summary` says which were used, and how much noise they removed.

    Parameters
    ----------
    {data}
    noise : {"auto", "gaussian", "counts", "log", "paper"}, default "auto"
        Whether each variable's noise has one size, or grows with the signal as in counts. Counts
        may have a detector's gain and offset. By default the data decides. ``"log"`` fits the
        logarithms of positive values, and keeps only their common factors. All but ``"paper"``
        also allow for noisier observations, outliers and autocorrelation, as `fit` does.
    neighbours : "auto", False, str or list of str, default "auto"
        The dimensions along which neighbouring observations are alike, such as ``["y", "x"]``. A
        table's rows are ``"observation"``. By default, those that help to predict held-out cells.
    {variables}
    {model}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        What `fit` returns, without BCV's errors, and with ``detail``: the signal that the common
        factors do not carry, shaped like ``data``. Every detectable factor is kept, so
        ``n_factors`` is often above `fit`'s. Each is shrunk by as much as it is uncertain, and
        ``shrinkage`` (variable, factor) is what the least-squares loadings were multiplied by.

    See Also
    --------
    reconstruct : The signal, in the input's layout.
    fabcv.plot.denoising : The data, the signal and what was removed.

    References
    ----------
    Gavish and Donoho (2017). Optimal shrinkage of singular values.

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate(1, 100, 200)
    >>> def error(result):
    ...     return float(((fabcv.reconstruct(result) - simulated["signal"]) ** 2).mean())
    >>> error(fabcv.denoise(simulated["data"])) < error(fabcv.fit(simulated["data"], k=6))
    True
    """
    noise = noise or "auto"
    settings = Settings.of(locals(), estimator="shrink")
    return fitted(data, covariates, settings, n_jobs, progress, neighbours)
