"""Values over two dimensions, as pictures."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv.numerics.arrays import Floats
from fabcv.plot import style
from fabcv.results.grid import grid_of


def draw_map(ax: Axes, values: Any, title: str) -> Any:
    # A few extreme pixels would otherwise wash out the rest.
    reach = np.nanquantile(np.abs(values), 0.995) or np.nanmax(np.abs(values)) or 1.0
    image = ax.imshow(values, style.DIVERGING, vmin=-reach, vmax=reach, aspect=style.aspect(values))
    ax.set(xticks=[], yticks=[], facecolor=style.GREY)
    style.finish(ax, title).spines[:].set_visible(False)
    return image


def colour_bar(image: Any, label: str = "") -> None:
    """As tall as its map, and a part of that map's Axes."""
    bar = image.figure.colorbar(image, cax=image.axes.inset_axes([1.03, 0, 0.04, 1]), label=label)
    bar.ax.tick_params(labelsize=9)


def is_map(fit: xr.Dataset) -> bool:
    """Whether the variables are the cells of one."""
    grid = grid_of(fit)
    return bool(grid and len(grid["dims"]) == 2 and np.prod(grid["sizes"]) == fit.sizes["variable"])


def grid_maps(
    fit: xr.Dataset, values: Floats, titles: list[str], label: str, ax: Axes | None
) -> Any:
    """A panel for each title, from the rows of `values` (..., variable), on one colour scale."""
    grid = grid_of(fit) or {}
    maps = values[: len(titles)].reshape(-1, *grid["sizes"])
    places = []
    for axis, dim in enumerate(grid["dims"]):
        own = np.array([])
        if dim in fit.coords:
            own = fit[dim].values.reshape(maps.shape[1:]).take(0, 1 - axis)
        ordered = own.dtype.kind in "iuf" and len(set(np.sign(np.diff(own.astype(float))))) == 1
        places.append(own if ordered else np.arange(grid["sizes"][axis]))
    reach, signed = np.nanmax(np.abs(maps)), np.nanmin(values) < 0 or label != "variance"
    look = {"cmap": style.DIVERGING if signed else "viridis", "vmin": -reach * signed}
    size = 4.4, style.map_height(maps, 3.4) + 0.4
    panels = style.panels(ax, len(titles), 2 if len(titles) in (2, 4) else 3, size)
    titles = [titles[0] + style.simulated(fit), *titles[1:]]
    for panel, title, one in zip(panels, titles, maps, strict=True):
        colour_bar(panel.pcolormesh(*places[::-1], one, vmax=reach, rasterized=True, **look), label)
        panel.set_facecolor(style.GREY)
        style.finish(panel, title, *map(style.as_text, grid["dims"][::-1]))
    return panels
