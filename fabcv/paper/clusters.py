"""The clusters of the paper's Figure 5."""

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.extras import import_extra


@shared_docs
def cluster(fit: xr.Dataset, count: int, seed: int = 0) -> xr.DataArray:
    """Cluster the observations by k-means on the first two factors.

    Parameters
    ----------
    {fit}
    count : int
        The number of clusters.
    seed : int, default 0
        The seed of k-means.

    Returns
    -------
    xarray.DataArray
        Each observation's cluster, numbered from 1, largest first.

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.example("meteorite_like")[:, :20, :30], k=2, scale=True)
    >>> int(fabcv.paper.cluster(fit, 3).max())
    3
    """
    count = validation.whole_number("clusters", count, least=2)
    scores = fit["scores"][:2]
    points = scores.values.reshape(2, -1).T
    known = ~np.isnan(points).any(axis=1)
    model = import_extra("sklearn.cluster", "sklearn").KMeans(count, n_init=10, random_state=seed)
    found = model.fit_predict(points[known])
    labels = np.full(len(points), np.nan)
    labels[known] = np.argsort(np.argsort(-np.bincount(found), kind="stable"))[found] + 1
    return scores.isel(factor=0, drop=True).copy(data=labels.reshape(scores.shape[1:]))
