"""Plots about the number of factors."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fabcv._support.docstrings import shared_docs
from fabcv.labelled.kinds import for_plot
from fabcv.labelled.spectrum import correlation_eigenvalues
from fabcv.numerics.bcv import curve
from fabcv.numerics.rules.table import SELECTORS
from fabcv.plot import style

_MOST_REPEATS = 200


@shared_docs
def bcv_curve(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the held-out error by rank: each repeat (up to 200), their mean, and its minimum.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `fabcv.bcv`, or of `fabcv.fit` with BCV choosing the rank.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.bcv(fabcv.simulate(2, 20, 100), reps=20)
    >>> drawn = fabcv.plot.bcv_curve(result)
    """
    errors = for_plot("bcv_curve", result)["bcv_error"].transpose("rep", "k").values
    mean, ax = curve.mean_curve(errors), style.axes(ax)
    ranks, best = np.arange(len(mean)), int(mean.argmin())
    shown = curve.comparable(errors)[:_MOST_REPEATS]
    some = f"{len(shown)} of {len(errors):,}" if len(shown) < len(errors) else len(shown)
    lines: Any = np.stack([np.broadcast_to(ranks, shown.shape), shown], axis=-1)
    opacity = float(np.clip(2 / np.sqrt(len(shown)), 0.15, 0.5))
    ax.add_collection(
        LineCollection(lines, color=style.GREY, lw=0.7, alpha=opacity, label=f"{some} repeats")
    )
    ax.plot(ranks, mean, "o-", color=style.BLUE, lw=style.LINE, ms=4, label="mean")
    ax.plot(
        best, mean[best], "X", color=style.RED, ms=12, mec="white", label=f"least at rank {best}"
    )
    # The mean sets the view. Single repeats can be orders of magnitude off.
    low, high = mean.min(), min(mean.max(), mean[0] + (mean[0] - mean.min()) + 0.3 * mean[0])
    margin = max(high - low, 1e-3 * high)
    typical = float(np.quantile(shown[:, best], 0.1))
    ax.set_ylim(
        max(min(low - 0.1 * margin, max(typical, low - margin)), -0.04 * high), high + 0.3 * margin
    )
    style.whole_ticks(ax.xaxis)
    title = f"Bi-cross-validation{style.simulated(result)}"
    return style.finish(ax, title, "rank", "held-out mean squared error", legend=True)


@shared_docs
def scree(fit: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the leading eigenvalues of the correlation matrix, with the kept factors marked.

    Parameters
    ----------
    {fit}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.fit(fabcv.simulate(2, 20, 100), k=3)
    >>> drawn = fabcv.plot.scree(result)
    """
    k, ax = int(for_plot("scree", fit)["n_factors"]), style.axes(ax)
    values = correlation_eigenvalues(fit)[: max(30, k + 10)]
    values = values[values > 0]
    numbers = np.arange(1, len(values) + 1)
    ax.plot(numbers, values, color=style.GREY, lw=1)
    if k:
        ax.plot(numbers[:k], values[:k], "o", color=style.BLUE, ms=8, label=f"kept ({k})")
    ax.plot(numbers[k:], values[k:], "o", color=style.GREY, mfc="white", label="left as noise")
    style.log_if_wide(ax, values)
    style.whole_ticks(ax.xaxis)
    title = f"Scree{style.simulated(fit)}"
    return style.finish(ax, title, "component", "correlation eigenvalue", legend=True)


def _rule_panel(ax: Axes, rule: xr.Dataset) -> None:
    name, rank = str(rule["selector"].item()), float(rule["n_factors"])
    if np.isnan(rank):
        style.message(ax, f"{name}\ndoes not apply\nto this shape")
        return
    values = np.where(np.isfinite(rule["curve"].values), rule["curve"].values, np.nan)
    ax.plot(rule["k"], values, "o-", color=style.BLUE, lw=1.6, ms=3.5)
    if has_threshold := bool(rule["threshold"].notnull().any()):
        ax.plot(rule["k"], rule["threshold"], "--", color=style.ORANGE, lw=1.8, label="threshold")
    ax.axvline(rank, color=style.RED, lw=1.6)
    style.log_if_wide(ax, values[~np.isnan(values)])
    style.whole_ticks(ax.xaxis)
    style.finish(ax, f"{name}: {rank:.0f}", "rank", SELECTORS[name].curve, legend=has_threshold)


@shared_docs
def comparison(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw each rule's curve and choice, side by side.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `fabcv.compare`.
    {ax}

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        A panel for each rule.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.compare(fabcv.simulate(2, 20, 100), ["ed", "pa"])
    >>> drawn = fabcv.plot.comparison(result)
    """
    count = for_plot("comparison", result).sizes["selector"]
    panels = style.panels(ax, count, 3 if count < 10 else 4, (3.4, 2.6))
    for index, panel in enumerate(panels):
        _rule_panel(panel, result.isel(selector=index))
    return panels
