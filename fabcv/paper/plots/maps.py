"""The paper's Figures 4 and 5: factor maps and clusters, for several fits of one map."""

import math
from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from fabcv._support.docstrings import shared_docs
from fabcv.numerics.arrays import Floats
from fabcv.plot import style
from fabcv.plot.maps import draw_map

_MOST_POINTS = 15_000


def _aligned(fits: Mapping[str, xr.Dataset]) -> dict[str, Floats]:
    """Scores, each with the sign of the factor that it is most like in the first fit."""
    scores = {name: fit["scores"].values for name, fit in fits.items()}
    pixels = next(iter(scores.values())).shape[1:]
    rows = {name: np.nan_to_num(one).reshape(-1, math.prod(pixels)) for name, one in scores.items()}
    first = next(iter(rows.values()))
    for name in rows if len(first) else ():
        likeness = rows[name] @ first.T
        turned = likeness.max(axis=1) < -likeness.min(axis=1)
        scores[name] = np.where(turned[:, None, None], -scores[name], scores[name])
    return scores


def _matched(labels: Floats, first: Floats, count: int) -> Floats:
    """Numbered anew, so that as many pixels as can be have the number that they have in `first`."""
    edges = np.arange(count + 1) + 0.5
    known = ~np.isnan(labels + first)
    shared = np.histogram2d(labels[known], first[known], [edges, edges])[0]
    matched = np.full(labels.shape, np.nan)
    for own, theirs in zip(*linear_sum_assignment(shared, maximize=True), strict=True):
        matched[labels == own + 1] = theirs + 1
    return matched


@shared_docs
def factor_maps(fits: Mapping[str, xr.Dataset]) -> Figure:
    """Draw Figure 4: a column of score maps for each fit. Red is above zero, and blue below.

    A factor's sign is arbitrary, so each is turned to agree with the first fit.

    Parameters
    ----------
    fits : dict of str to xarray.Dataset
        Fits of one map, by the name to show.

    {returns_figure}

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.example("meteorite_like")[:, :20, :30], k=2, scale=True)
    >>> figure = fabcv.paper.factor_maps({"ESA": fit})
    """
    rows = max(1, *(fit.sizes["factor"] for fit in fits.values()))
    size = 3 * len(fits), rows * style.map_height(next(iter(fits.values()))["scores"], 2.6)
    figure, axes = plt.subplots(rows, len(fits), figsize=size, layout="constrained", squeeze=False)
    for column, (name, maps) in zip(axes.T, _aligned(fits).items(), strict=True):
        for number, scores in enumerate(maps):
            draw_map(column[number], scores, f"{name}: F{number + 1}")
        for ax in column[len(maps) :]:
            ax.set_axis_off()
    return figure


@shared_docs
def cluster_maps(fits: Mapping[str, xr.Dataset], clusters: Mapping[str, xr.DataArray]) -> Figure:
    """Draw Figure 5: for each fit, the pixels on its first two factors, and each cluster's region.

    The clusters are matched to the first fit's, so that a colour is one cluster in every row.

    Parameters
    ----------
    fits : dict of str to xarray.Dataset
        Fits of one map, by the name to show.
    clusters : dict of str to xarray.DataArray
        What `cluster` gives for each, under the same names.

    {returns_figure}

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.example("meteorite_like")[:, :20, :30], k=2, scale=True)
    >>> figure = fabcv.paper.cluster_maps({"ESA": fit}, {"ESA": fabcv.paper.cluster(fit, 3)})
    """
    count = int(max(labels.max() for labels in clusters.values()))
    height = max(style.map_height(next(iter(clusters.values())), 2.1), 2.1)
    figure, axes = plt.subplots(
        len(fits), count + 1, figsize=(2.2 * count + 3, height * len(fits)), layout="constrained",
        width_ratios=[1.25, *[1] * count], squeeze=False,
    )  # fmt: skip
    first = clusters[next(iter(fits))].values
    for (scatter, *regions), (name, maps) in zip(axes, _aligned(fits).items(), strict=True):
        labels, scores = _matched(clusters[name].values, first, count), maps[:2].reshape(2, -1)
        some = slice(None, None, -(-labels.size // _MOST_POINTS))
        for number, ax in enumerate(regions, 1):
            colour, inside = style.PALETTE[(number - 1) % 8], labels == number
            points = scores[:, some][:, inside.ravel()[some]]
            scatter.plot(*points, ".", color=colour, ms=2, alpha=0.5, mew=0, rasterized=True)
            ax.imshow(inside, cmap=ListedColormap(["#F2F2F2", colour]), vmin=0, vmax=1)
            ax.set(xticks=[], yticks=[])
            style.finish(ax, f"C{number}").spines[:].set_visible(False)
        style.finish(scatter, name, "F1", "F2")
    return figure
