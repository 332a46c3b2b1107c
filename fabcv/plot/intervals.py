"""Loadings with their intervals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv.plot import style
from fabcv.results.pattern import has_general, pattern_of
from fabcv.results.views import by_main_factor

_MOST_VARIABLES, _MOST_FACTORS = 60, 8


def whiskers_size(fit: xr.Dataset) -> tuple[float, float] | None:
    """In inches. None if there are no intervals, or too many to draw one by one."""
    count, k = fit.sizes["variable"], fit.sizes["factor"]
    if "pattern_interval" not in fit or count > _MOST_VARIABLES or not 0 < k <= _MOST_FACTORS:
        return None
    return min(2.5 + 1.5 * k, 10), 1.3 + 0.2 * count


def whiskers(fit: xr.Dataset, size: tuple[float, float], ax: Axes | None) -> Any:
    """A panel for each factor. A loading whose interval includes 0 is grey."""
    pattern, k = pattern_of(fit), fit.sizes["factor"]
    rows, heights = by_main_factor(pattern, has_general(fit)), np.arange(len(pattern))
    bounds = fit["pattern_interval"].transpose("factor", "bound", "variable").values[..., rows]
    panels, reach = style.panels(ax, k, k, (size[0] / k, size[1])), np.nanmax(np.abs(bounds))
    labels = style.as_texts(fit["variable"].values[rows], 18)
    for panel, label, values, (lower, upper) in zip(
        panels, fit["factor"].values, pattern[rows].T, bounds, strict=True
    ):
        colours = np.where(lower * upper > 0, style.BLUE, style.GREY)
        panel.axvline(0, color=style.BLACK, lw=0.6)
        panel.hlines(heights, lower, upper, colours, lw=1.6)
        panel.scatter(values, heights, 14, colours, zorder=3)
        panel.set_yticks(heights, labels if panel is panels[0] else [""] * len(labels))
        panel.set_xticks([-0.5, 0, 0.5], ["−.5", "0", ".5"])
        panel.set(xlim=np.array([-1, 1]) * max(1, 1.05 * reach), ylim=(len(rows) - 0.4, -0.6))
        panel.grid(axis="y", color="#eeeeee")
        panel.set_axisbelow(True)
        style.finish(panel, f"F{label}").tick_params(axis="y", length=0)
    middle = panels[(k - 1) // 2]
    legend = "with its 95% interval, in grey if that includes 0"
    middle.set_xlabel(f"standardised loading{style.simulated(fit)}\n{legend}", size=11)
    return panels
