"""The factors and their variables, as a path diagram."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.explain.kinds import for_plot
from fabcv.explain.tables import interval_text
from fabcv.numerics.arrays import Floats
from fabcv.plot import style
from fabcv.results.pattern import has_general, pattern_of
from fabcv.results.views import by_main_factor, factor_correlation

MOST_VARIABLES = 50
_VARIABLES_AT, _NUMBERS_AT, _FACTORS_AT = 0.2, 0.25, 0.72


def _line(value: float) -> dict[str, Any]:
    colour, dashes = (style.BLUE, "-") if value > 0 else (style.RED, "--")
    return {"color": colour, "ls": dashes, "lw": 0.4 + 2 * min(abs(value), 1)}


def _heights(loadings: Floats, has_general: bool = False) -> Floats:
    """Each factor lies beside its own variables, and clear of its neighbours."""
    if has_general:
        return np.append(-0.2, _heights(loadings[:, 1:]))
    (count, k), main = loadings.shape, np.abs(loadings).argmax(axis=1)
    own = np.array(
        [np.searchsorted(main, factor) + (main == factor).sum() / 2 - 0.5 for factor in range(k)]
    )
    return (own + (np.arange(k) + 0.5) * count / k - 0.5) / 2


def _correlations(ax: Axes, correlation: Floats, heights: Floats, cutoff: float) -> None:
    angles, box = np.linspace(0, np.pi, 40), {"fc": "white", "ec": "none", "pad": 1}
    for first, second in np.argwhere(np.triu(np.abs(correlation) >= max(cutoff, 0.005), 1)):
        value, (top, bottom) = correlation[first, second], heights[[first, second]]
        start, bulge = _FACTORS_AT + 0.02, 0.06 + 0.2 * (second - first - 1) / len(heights)
        middle, half = (top + bottom) / 2, (bottom - top) / 2
        ax.plot(start + bulge * np.sin(angles), middle - half * np.cos(angles), **_line(value))
        ax.text(start + bulge, middle, f"{value:.2f}", ha="center", va="center", size=9, bbox=box)


@shared_docs
def diagram(fit: xr.Dataset, cutoff: float = 0.3, *, ax: Axes | None = None) -> Axes:
    """Draw a line from each factor to the variables that load on it.

    Each variable has its largest standardised loading beside it, with any interval. Dashed lines
    are negative, and arcs are correlations between factors. It is clearest after `fabcv.rotate`.

    Parameters
    ----------
    {fit}
    cutoff : float, default 0.3
        Loadings and correlations of a smaller size are not drawn.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot. Of many variables, it has the fifty that load most.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.rotate(fabcv.fit(fabcv.simulate(2, 20, 100), k=3), "oblimin")
    >>> drawn = fabcv.plot.diagram(result)
    """
    fit, cutoff = for_plot("diagram", fit), validation.non_negative("cutoff", cutoff)
    every = np.nan_to_num(pattern_of(fit))
    ax = style.axes(ax, (7.0, 1.2 + 0.22 * min(len(every), MOST_VARIABLES)))
    if not every.shape[1]:
        return style.message(ax, "No factors were kept.")
    rows = np.argsort(-np.abs(every).max(axis=1), kind="stable")[:MOST_VARIABLES]
    rows = rows[by_main_factor(every[rows], has_general(fit))]
    loadings, heights = every[rows], _heights(every[rows], has_general(fit))
    lines_at = _NUMBERS_AT + (0.2 if "pattern_interval" in fit else 0.03)
    write = partial(ax.text, ha="right", va="center")
    labels = style.as_texts(fit["variable"].values[rows], 18)
    for row, (label, own) in enumerate(zip(labels, loadings, strict=True)):
        write(_VARIABLES_AT - 0.01, row, label, size=10)
        drawn, main = np.flatnonzero(np.abs(own) >= cutoff), np.abs(own).argmax()
        if drawn.size:
            text = f"{own[main]:.2f}"
            if "pattern_interval" in fit:
                text += " " + interval_text(*fit["pattern_interval"].values[rows[row], main])
            write(lines_at - 0.01, row, text, size=9, color=_line(own[main])["color"])
        for factor in drawn:
            ax.plot([lines_at, _FACTORS_AT], [row, heights[factor]], **_line(own[factor]))
    _correlations(ax, factor_correlation(fit), heights, cutoff)
    for label, height in zip(fit["factor"].values, heights, strict=True):
        circle = {"boxstyle": "circle", "fc": "white", "ec": style.BLACK}
        ax.text(_FACTORS_AT, height, f"F{label}", ha="center", va="center", size=11, bbox=circle)
    ax.set(xlim=(0, 1), ylim=(len(rows), -1))
    ax.set_axis_off()
    part = f", for {len(rows)} of {len(every):,} variables" * (len(rows) < len(every))
    title = f"Standardised loadings of {cutoff:g} or more{part}{style.simulated(fit)}"
    return style.finish(ax, title)
