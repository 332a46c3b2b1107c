"""Plots about the number of factors."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv._support.wording import counted
from fabcv.explain.kinds import for_plot
from fabcv.explain.summaries.certainty import certainty
from fabcv.numerics.published.rules.table import COMPARED
from fabcv.plot import style
from fabcv.results.pattern import in_own_units
from fabcv.results.schema import curve_of, fitted_observations, settings_of
from fabcv.results.spectrum import correlation_eigenvalues, variance_shares


def _support_bars(ax: Axes, support: Any) -> None:
    """Along the bottom edge, whatever the scale."""
    ranks = np.flatnonzero(support)
    look: dict[str, Any] = {"color": style.GREEN, "transform": ax.get_xaxis_transform()}
    ax.bar(ranks, 0.11 * support[ranks], 0.7, label="share of resamples that pick it", **look)


@shared_docs
def bcv_curve(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the held-out error by rank, with its uncertainty and the plausible ranks.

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
    result = for_plot("bcv_curve", result)
    curve, ax = curve_of(result), style.axes(ax, (7.6, 4.6))
    ranks, mean, chosen = curve.ranks, curve.mean, int(np.searchsorted(curve.ranks, curve.rank))
    plausible = certainty(result)[0]
    if len(plausible) > 1:
        for number, k in enumerate(plausible):
            label = "plausible ranks" if not number else None
            ax.axvspan(k - 0.5, k + 0.5, color=style.GREEN, alpha=0.13, lw=0, label=label)
    if len(curve.table) > 1:
        # Repeats differ widely in level. What matters is each one's change from the chosen rank.
        changes = curve.table - curve.table[:, [chosen]]
        reach = 2 * changes.std(axis=0, ddof=1) / np.sqrt(len(changes))
        look: dict[str, Any] = {"color": style.BLUE, "alpha": 0.25, "lw": 0}
        label = f"±2 standard errors, against rank {curve.rank}"
        ax.fill_between(ranks, mean - reach, mean + reach, label=label, **look)
    label = f"mean of {counted(len(curve.table), 'repeat')}"
    ax.plot(ranks, mean, "o-", color=style.BLUE, lw=style.LINE, ms=4, label=label)
    label = f"chosen: rank {curve.rank}"
    ax.plot(curve.rank, mean[chosen], label=label, **style.BCV_CHOICE)
    low, high = mean.min(), min(mean.max(), 2.3 * mean[0] - mean.min())
    margin = max(high - low, 1e-3 * high)
    if 0 < 30 * low < high < 1e12 * low:
        ax.set_ylim(low / 3, 3 * high)
        style.log_scale(ax)
    else:
        ax.set_ylim(low - 0.22 * margin, high + 0.08 * margin)
    _support_bars(ax, result["k_support"].values)
    style.whole_ticks(ax.xaxis)
    title = f"Bi-cross-validation{style.simulated(result)}"
    return style.legend_below(style.finish(ax, title, "rank", "held-out mean squared error"))


@shared_docs
def scree(fit: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the leading eigenvalues of the correlation matrix, with the kept factors marked.

    With ``estimator="svd"`` they are shares of the variance in the data's own units, unless it was
    scaled, and have North's sampling errors. Components whose bars overlap may be mixtures.

    Parameters
    ----------
    {fit}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    {example_of_fit}
    """
    fit = for_plot("scree", fit)
    k, ax = int(fit["n_factors"]), style.axes(ax)
    values = 100 * variance_shares(fit) if in_own_units(fit) else correlation_eigenvalues(fit)
    values = values[values > 0][: max(30, k + 10)]
    numbers = np.arange(1, len(values) + 1)
    ax.plot(numbers, values, color=style.GREY, lw=1)
    if settings_of(fit)["estimator"] == "svd":
        errors = values * np.sqrt(2 / fitted_observations(fit))
        label = "North's error, for independent observations"
        look: dict[str, Any] = {"color": style.BLACK, "capsize": 4, "lw": 1, "zorder": 3}
        ax.errorbar(numbers, values, errors, fmt="none", label=label, **look)
    if k:
        ax.plot(numbers[:k], values[:k], "o", color=style.BLUE, ms=8, label=f"kept ({k})")
    ax.plot(numbers[k:], values[k:], "o", color=style.GREY, mfc="white", label="left as noise")
    style.log_if_wide(ax, values)
    style.whole_ticks(ax.xaxis)
    title = f"Scree{style.simulated(fit)}"
    measure = "share of the variance (%)" if in_own_units(fit) else "correlation eigenvalue"
    return style.finish(ax, title, "component", measure, legend=True)


def _rule_panel(ax: Axes, rule: xr.Dataset) -> None:
    name, rank = str(rule["selector"].item()), float(rule["n_factors"])
    if np.isnan(rank):
        style.message(ax, f"{name}\ndoes not apply\nto this shape")
        return
    values = np.where(np.isfinite(rule["curve"].values), rule["curve"].values, np.nan)
    tried = ~np.isnan(values)
    ax.plot(rule["k"][tried], values[tried], "o-", color=style.BLUE, lw=1.6, ms=3.5)
    if has_threshold := bool(rule["threshold"].notnull().any()):
        ax.plot(rule["k"], rule["threshold"], "--", color=style.ORANGE, lw=1.8, label="threshold")
    ax.axvline(rank, color=style.RED, lw=1.6)
    style.log_if_wide(ax, values[~np.isnan(values)])
    style.whole_ticks(ax.xaxis)
    style.finish(ax, f"{name}: {rank:.0f}", "rank", COMPARED[name].curve, legend=has_threshold)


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
