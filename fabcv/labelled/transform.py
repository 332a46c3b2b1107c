"""`transform`: scores for new observations."""

from typing import Any

import xarray as xr

from fabcv._support.docstrings import shared_docs
from fabcv.explain.kinds import as_fit
from fabcv.labelled.input.matrix import Variables
from fabcv.labelled.lazy.transform import lazy_scores
from fabcv.labelled.new_data import new_matrix, scores_of
from fabcv.numerics.data.tiles import is_lazy


@shared_docs
def transform(
    fit: xr.Dataset, new_data: Any, *, variables: Variables = None, covariates: Any = None
) -> xr.DataArray:
    """Score new observations on a fit's factors, as the fit's own were scored.

    Parameters
    ----------
    {fit}
    new_data : array_like, DataFrame, DataArray or Dataset
        Variables are matched by label, or by position if either side has none. Missing values are
        left out.
    variables : {"columns", "rows"} or str, optional
        Where the variables are. By default, where they were in the fit's data.
    covariates : str, list of str, DataFrame or array_like, optional
        A fit with covariates needs the new observations' too, here or in `new_data` under the same
        names.

    Returns
    -------
    xarray.DataArray
        Scores (factor, observation). An observation with no values gets NaN. Lazy data is read
        once, tile by tile.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate(2, 20, 100)["data"].values.T
    >>> fabcv.transform(fabcv.fit(table[:90], k=2), table[90:]).shape
    (2, 10)
    """
    fit = as_fit(fit)
    matrix, effects = new_matrix(fit, new_data, variables, covariates, lazily=True)
    scores = (lazy_scores if is_lazy(matrix.data) else scores_of)(fit, matrix, effects)
    scores = scores.reshape(len(scores), *matrix.data.shape[1:])
    frame = matrix.data.to_dataset(name="data").drop_dims("variable")
    frame = frame.assign(scores=(("factor", *matrix.data.dims[1:]), scores))
    return frame["scores"].assign_coords(factor=fit["factor"].values)
