"""`summary`: a result in words and small tables."""

import xarray as xr

from fabcv.explain.kinds import kind_of
from fabcv.explain.summary import Summary
from fabcv.results.grid import flat


def summary(result: xr.Dataset) -> Summary:
    """Put a result in words, with its doubts and small tables.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `fit`, or of any other function that analyses data.

    Returns
    -------
    Summary
        It prints as text, and shows as HTML in Jupyter. It has a ``headline``, the lists ``notes``,
        ``warnings`` and ``plausible_ranks``, and ``tables``, a dict of DataFrames.

    Examples
    --------
    >>> import fabcv
    >>> fabcv.summary(fabcv.fit(fabcv.simulate(2, 20, 100)["data"], k=2)).headline
    '2 factors, as given.'
    """
    return kind_of(result).describe(flat(result))
