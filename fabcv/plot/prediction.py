"""Plots of an imputation's check, and of new observations."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv.explain.kinds import for_plot
from fabcv.explain.summaries.prediction import ALARM, held_out_errors
from fabcv.plot import style


@shared_docs
def held_out_error(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw how well each variable's hidden cells were imputed, beside its mean.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `fabcv.impute`.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate({"strong": 2}, 20, 200)["data"].values.T.copy()
    >>> table[:40, :10] = float("nan")
    >>> drawn = fabcv.plot.held_out_error(fabcv.impute(table))
    """
    result, ax = for_plot("held_out_error", result), style.axes(ax, (6.4, 3.8))
    errors = held_out_errors(result)
    if errors.empty:
        return style.message(ax, "Too few cells could be hidden to check.")
    title = f"Error in cells hidden like the gaps{style.simulated(result)}"
    if len(errors) > style.MOST_LABELS:
        ax.hist(errors.clip(upper=2), 40, range=(0, 2), color=style.BLUE)
        ax.axvline(1, color=style.BLACK, ls="--", label="no better than the mean")
        x = "squared error, over the mean's (the last bar holds all above 2)"
        return style.finish(ax, title, x, "variables", legend=True)
    ax.bar(np.arange(len(errors)), errors, color=np.where(errors < 1, style.BLUE, style.RED))
    ax.axhline(1, color=style.BLACK, ls="--", label="no better than the mean")
    ax.set_ylim(0, 1.25 * max(errors.max(), 1))
    x = style.label_variables(ax, errors.index)
    return style.finish(ax, title, x, "squared error, over the mean's", legend=True)


@shared_docs
def control_chart(result: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw the new observations' T² and Q in their order, and mark the alarms.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `fabcv.evaluate`.
    {ax}

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The two charts. Their limits are those of an observation with no gaps.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate({"strong": 2}, 20, 300)["data"].values.T
    >>> drawn = fabcv.plot.control_chart(fabcv.evaluate(fabcv.fit(table[:200]), table[200:]))
    """
    result, panels = for_plot("control_chart", result), style.panels(ax, 2, 1, (8, 2.7))
    index = result.get_index(result["q"].dims[0])
    dated = result["q"].ndim == 1 and index.dtype.kind == "M"
    places = index.to_numpy() if dated else np.arange(1, result["q"].size + 1)
    titles = {"t2": ("T²", "far out along the factors"), "q": ("Q", "the variables disagree")}
    for panel, (name, (symbol, meaning)) in zip(panels, titles.items(), strict=True):
        values = result[name].values.ravel()
        alarms = result[f"{name}_p_value"].values.ravel() < ALARM
        panel.plot(places, values, ".-", color=style.BLUE, lw=0.5, ms=3)
        panel.plot(places[alarms], values[alarms], ".", color=style.RED, label="alarm")
        limit = result[name].attrs["limit"]
        panel.axhline(limit, color=style.BLACK, ls="--", lw=1, label=f"limit, p = {ALARM:g}")
        style.log_if_wide(panel, np.append(values[values > 0], limit))
        x = "" if dated or name == "t2" else "position of the observation, from 1"
        style.finish(panel, f"{symbol}: {meaning}{style.simulated(result)}", x, symbol)
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return panels
