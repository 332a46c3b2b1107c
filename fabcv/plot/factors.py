"""Plots of what a fit found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.labelled.kinds import for_plot
from fabcv.labelled.result import observation_dims
from fabcv.labelled.views import model_deviation, standardised_loadings
from fabcv.plot import style
from fabcv.plot.maps import draw_map, grid_maps, is_map

_MOST_MAPS, _MOST_POINTS = 12, 20_000
_NO_FACTORS = "No factors were kept."


@shared_docs
def loadings(fit: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw the standardised loadings, as a heat map of factors by variables.

    Parameters
    ----------
    {fit}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray of them
        The plot. If the variables are the cells of a map, a panel for each factor.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.fit(fabcv.simulate(2, 20, 100), k=3)
    >>> drawn = fabcv.plot.loadings(result)
    """
    fit = for_plot("loadings", fit)
    k = fit.sizes["factor"]
    if k and is_map(fit):
        titles = [f"F{label}" for label in fit["factor"].values[:_MOST_MAPS]]
        return grid_maps(fit, standardised_loadings(fit).T, titles, "standardised loading", ax)
    ax = style.axes(ax, (7.0, min(2.0 + 0.35 * k, 7.0)))
    if not k:
        return style.message(ax, _NO_FACTORS)
    values = standardised_loadings(fit).T
    reach = np.nanmax(np.abs(values))
    image = ax.imshow(
        values,
        cmap=style.DIVERGING,
        vmin=-reach,
        vmax=reach,
        aspect="auto",
        interpolation="nearest",
    )
    ax.set_facecolor(style.GREY)
    ax.figure.colorbar(image, ax=ax, pad=0.02)
    every = slice(None, None, -(-k // 20))
    ax.set_yticks(np.arange(k)[every], [f"F{label}" for label in fit["factor"].values[every]])
    x_title = style.label_variables(ax, fit["variable"].values)
    return style.finish(ax, f"Standardised loadings{style.simulated(fit)}", x_title)


@shared_docs
def noise_variance(fit: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each variable's noise variance beside its total variance, in the input's units.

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
    >>> drawn = fabcv.plot.noise_variance(result)
    """
    fit = for_plot("noise_variance", fit)
    total, ax = model_deviation(fit) ** 2, style.axes(ax)
    noise = np.where(np.isnan(total), np.nan, fit["noise_variance"].values)
    if is_map(fit):
        return grid_maps(fit, noise[None], ["Noise variances"], "variance", ax)[0]
    positions, few = np.arange(len(total)), len(total) <= style.MOST_LABELS
    size = 7 if few else 2.5
    if few:
        ax.vlines(positions, noise, total, color=style.GREY, lw=1)
    ax.plot(positions, total, "o", color=style.GREY, mfc="white", ms=size, label="signal + noise")
    ax.plot(positions, noise, "D", color=style.BLUE, ms=size - 1, label="noise")
    style.log_if_wide(ax, np.concatenate([noise[noise > 0], total[total > 0]]))
    x_title = style.label_variables(ax, fit["variable"].values)
    return style.finish(
        ax, f"Noise variances{style.simulated(fit)}", x_title, "variance", legend=True
    )


def _maps(chosen: xr.DataArray, note: str, ax: Axes | None) -> Any:
    height = style.map_height(chosen, 3.0)
    panels = style.panels(ax, len(chosen), 2 if len(chosen) == 4 else 3, (3.0, height))
    for panel, one in zip(panels, chosen, strict=True):
        draw_map(panel, one.values, f"F{one['factor'].item()}{note}")
        note = ""
    return panels


@shared_docs
def scores(fit: xr.Dataset, factors: Sequence[int] | None = None, *, ax: Axes | None = None) -> Any:
    """Draw the scores as a scatter, or as maps if the observations have two dimensions.

    Parameters
    ----------
    {fit}
    factors : list of int, optional
        Numbers from 1. The default is the first two, or the first twelve maps.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray of them
        The scatter, or a panel for each map. Maps are red above zero and blue below.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.fit(fabcv.simulate(2, 20, 100), k=3)
    >>> drawn = fabcv.plot.scores(result)
    """
    fit = for_plot("scores", fit)
    dims = observation_dims(fit)
    available = fit["factor"].values.tolist()
    if not available:
        return style.message(style.axes(ax, (6.4, 2.0)), _NO_FACTORS)
    most = _MOST_MAPS if len(dims) == 2 else 2
    wanted = available[:most] if factors is None else np.atleast_1d(factors).tolist()
    if not wanted or not set(wanted) <= set(available) or (len(dims) != 2 and len(wanted) > 2):
        count = "some" if len(dims) == 2 else "one or two"
        raise InputError(f"factors must be {count} of 1 to {available[-1]}, not {factors!r}.")
    chosen = fit["scores"].sel(factor=wanted).transpose("factor", *dims)
    if len(dims) == 2:
        return _maps(chosen, style.simulated(fit), ax)
    values, ax = chosen.values.reshape(len(wanted), -1), style.axes(ax, (5.6, 4.4))
    names = [f"F{label}" for label in wanted]
    if len(wanted) == 1:
        values, names = np.vstack([np.arange(values.shape[1]), values]), ["observation", *names]
    x, y = values[:, :: -(-values.shape[1] // _MOST_POINTS)]
    size, opacity = (5, 0.8) if len(x) < 500 else (3, 0.4)
    ax.plot(x, y, "o", color=style.BLUE, ms=size, alpha=opacity, mew=0, rasterized=True)
    return style.finish(ax, f"Scores{style.simulated(fit)}", *names)
