"""`reconstruct`: a fit's signal."""

import xarray as xr

from fabcv._support import validation
from fabcv.explain.kinds import kind_of
from fabcv.labelled.input.matrix import in_input_layout
from fabcv.results.grid import flat
from fabcv.results.views import corrected, signal_of


def reconstruct(fit: xr.Dataset, *, detail: bool = True) -> xr.DataArray | xr.Dataset:
    """Give the signal, with means and covariate effects, in the input's layout and units.

    A plain `fit` gives only the common part: whatever a variable does not share with the others is
    left out as noise, even if it is real. To clean data, use `denoise`.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `fit`, `denoise` or `rotate`. That of `impute` gives ``filled``, and that of
        `associate` the data as it was tested, less its hidden factors.
    detail : bool, default True
        Add the ``detail`` that `denoise` found. ``False`` gives the factors alone.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        A Dataset if the input was one, and otherwise a DataArray, whose ``.values`` or
        ``.to_pandas()`` is shaped like the input. Missing cells are filled. It is lazy (backed by
        Dask) if the input was, or if it would take over a quarter of the free memory.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate(2, 20, 100)["data"].values.T
    >>> fabcv.reconstruct(fabcv.fit(table, k=2)).shape
    (100, 20)
    """
    whole = validation.flag("detail", detail)
    core, fit = kind_of(fit, ["fit", "imputation", "association"]).core, flat(fit)
    if core == "loadings":
        return in_input_layout(signal_of(fit, detail=whole), fit)
    return in_input_layout(fit["filled"] if core == "filled" else corrected(fit), fit)
