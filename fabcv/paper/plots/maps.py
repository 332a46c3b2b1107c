"""The paper's Figures 4 and 5: factor maps and clusters, for several fits of one map."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fabcv.plot import style
from fabcv.plot.maps import draw_map

_MOST_POINTS = 15_000


def factor_maps(fits: Mapping[str, xr.Dataset]) -> Figure:
    """Draw Figure 4: a column of score maps for each fit. Red is above zero, and blue below.

    Parameters
    ----------
    fits : dict of str to xarray.Dataset
        Fits of one map, by the name to show.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.example("meteorite_like")[:, :20, :30], k=2, scale=True)
    >>> figure = fabcv.paper.factor_maps({"ESA": fit})
    """
    rows = max(1, *(fit.sizes["factor"] for fit in fits.values()))
    size = 3 * len(fits), rows * style.map_height(next(iter(fits.values()))["scores"], 2.6)
    figure, axes = plt.subplots(rows, len(fits), figsize=size, layout="constrained", squeeze=False)
    for column, (name, fit) in zip(axes.T, fits.items(), strict=True):
        for ax, scores in zip(column, fit["scores"], strict=False):
            draw_map(ax, scores.values, f"{name}: F{scores['factor'].item()}")
        for ax in column[fit.sizes["factor"] :]:
            ax.set_axis_off()
    return figure


def cluster_maps(fits: Mapping[str, xr.Dataset], clusters: Mapping[str, xr.DataArray]) -> Figure:
    """Draw Figure 5: for each fit, the pixels on its first two factors, and each cluster's region.

    Parameters
    ----------
    fits : dict of str to xarray.Dataset
        Fits of one map, by the name to show.
    clusters : dict of str to xarray.DataArray
        What `cluster` gives for each, under the same names.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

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
    for (scatter, *regions), (name, fit) in zip(axes, fits.items(), strict=True):
        labels, scores = clusters[name].values, fit["scores"].values[:2].reshape(2, -1)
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
