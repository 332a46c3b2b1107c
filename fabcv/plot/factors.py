"""Plots of what a fit found."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.kinds import for_plot
from fabcv.explain.tables import factor_labels
from fabcv.plot import style
from fabcv.plot.intervals import whiskers, whiskers_size
from fabcv.plot.maps import colour_bar, draw_map, grid_maps, is_map
from fabcv.results.pattern import pattern_of
from fabcv.results.schema import layout_of, observation_dims
from fabcv.results.views import model_deviation

_MOST_MAPS, _MOST_POINTS = 12, 20_000
_NO_FACTORS = "No factors were kept."


@shared_docs
def loadings(fit: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw the standardised loadings, as a heat map of factors by variables.

    After ``rotate(..., intervals=True)``, each is a point on its interval. Where they are too many
    for that, those whose interval includes 0 are drawn as 0.

    Parameters
    ----------
    {fit}
    {ax}

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray of them
        The plot, or for maps and intervals a panel for each factor.

    {example_of_fit}
    """
    fit = for_plot("loadings", fit)
    k, values, blank = fit.sizes["factor"], pattern_of(fit).T, ""
    if "pattern_interval" in fit:
        unsure = fit["pattern_interval"].prod("bound", skipna=False).transpose("factor", ...) <= 0
        values, blank = np.where(unsure, 0, values), ", or 0 if within the 95% interval"
    if k and is_map(fit):
        titles = factor_labels(fit)[:_MOST_MAPS]
        return grid_maps(fit, values, titles, f"standardised loading{blank}", ax)
    if size := whiskers_size(fit):
        return whiskers(fit, size, ax)
    ax = style.axes(ax, (7.0, min(2.0 + 0.35 * k, 7.0)))
    if not k:
        return style.message(ax, _NO_FACTORS)
    norm = CenteredNorm(halfrange=np.nanmax(np.abs(values)) or 1)
    image = ax.imshow(values, style.DIVERGING, norm, aspect="auto", interpolation="nearest")
    ax.set_facecolor(style.GREY)
    ax.figure.colorbar(image, ax=ax, pad=0.02)
    every = slice(None, None, -(-k // 20))
    ax.set_yticks(np.arange(k)[every], factor_labels(fit)[every])
    x_title = style.label_variables(ax, fit["variable"].values)
    return style.finish(ax, f"Standardised loadings{blank}{style.simulated(fit)}", x_title)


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

    {example_of_fit}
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
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
    return style.finish(ax, f"Noise variances{style.simulated(fit)}", x_title, "variance")


def _maps(chosen: xr.DataArray, note: str, ax: Axes | None) -> Any:
    height = style.map_height(chosen, 3.0)
    panels = style.panels(ax, len(chosen), 2 if len(chosen) == 4 else 3, (3.4, height))
    for panel, one in zip(panels, chosen, strict=True):
        colour_bar(draw_map(panel, one.values, f"F{one['factor'].item()}{note}"))
        note = ""
    return panels


def _coordinate(fit: xr.Dataset, name: str) -> pd.Index:
    sizes = {dim: fit.sizes[dim] for dim in observation_dims(fit)}
    own = layout_of(fit)["names"]
    names = [n for n in (*sizes, *fit.coords) if fit[n].dims and set(fit[n].dims) <= set(sizes)]
    given = {own.get(one, str(one)): one for one in names}
    found = fit[given[validation.one_of("colour", name, given)]].variable
    values = found.to_base_variable().set_dims(sizes).values.ravel()
    return pd.Index(values, name=name, tupleize_cols=False)


def _coloured(ax: Axes, x: Any, y: Any, values: pd.Index, look: dict[str, Any]) -> None:
    """Many numbers get a colour scale. Anything else gets a legend of its commonest values."""
    name = style.as_text(values.name)
    if values.dtype.kind in "iufM" and values.nunique() > len(style.PALETTE):
        dated = values.dtype.kind == "M"
        levels = values.year + values.dayofyear / 366 if dated else values  # type: ignore[attr-defined]
        colour_bar(ax.scatter(x, y, look["ms"] ** 2, levels, lw=0, rasterized=True), name)
        return
    words = np.array([f"{v:g}" if isinstance(v, float) else str(v) for v in values])
    common = sorted(word for word, _ in Counter(words.tolist()).most_common(len(style.PALETTE) - 1))
    texts = style.as_texts(word or "blank" for word in common)
    groups = [(text, words == word) for text, word in zip(texts, common, strict=True)]
    groups.append(("others", ~np.isin(words, common)))
    shown = [
        (ax.plot(x[inside], y[inside], marker=marker, color=shade, **look)[0], word)
        for (word, inside), marker, shade in zip(groups, style.MARKERS, style.PALETTE, strict=False)
        if inside.any()
    ]
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(*zip(*shown, strict=True), title=name, markerscale=1.6, **beside)


@shared_docs
def scores(
    fit: xr.Dataset,
    factors: Sequence[int] | None = None,
    *,
    colour: str | None = None,
    ax: Axes | None = None,
) -> Any:
    """Draw the scores as a scatter, or as maps if the observations have two dimensions.

    Parameters
    ----------
    {fit}
    factors : list of int, optional
        Numbers from 1. The default is the first two, or the first twelve maps.
    colour : str, optional
        A coordinate or dimension of the observations, by which to colour a scatter.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray of them
        The scatter, or a panel for each map.

    {example_of_fit}
    """
    fit = for_plot("scores", fit)
    dims = observation_dims(fit)
    available = fit["factor"].values.tolist()
    if not available:
        return style.message(style.axes(ax, (6.4, 2.0)), _NO_FACTORS)
    as_maps = len(dims) == 2 and colour is None
    most = _MOST_MAPS if as_maps else 2
    wanted = available[:most] if factors is None else np.atleast_1d(factors).tolist()
    if not wanted or not set(wanted) <= set(available) or (not as_maps and len(wanted) > 2):
        count = "some" if as_maps else "one or two"
        raise InputError(f"factors must be {count} of 1 to {available[-1]}, not {factors!r}.")
    chosen = fit["scores"].sel(factor=wanted).transpose("factor", *dims)
    if as_maps:
        return _maps(chosen, style.simulated(fit), ax)
    values, ax = chosen.values.reshape(len(wanted), -1), style.axes(ax, (5.6, 4.4))
    names = [f"F{label}" for label in wanted]
    if len(wanted) == 1:
        values, names = np.vstack([np.arange(values.shape[1]), values]), ["observation", *names]
    some = slice(None, None, -(-values.shape[1] // _MOST_POINTS))
    x, y = values[:, some]
    size, opacity = (5, 0.8) if len(x) < 500 else (3, 0.5)
    look: dict[str, Any] = {"ls": "", "ms": size, "alpha": opacity, "mew": 0, "rasterized": True}
    if colour is None:
        ax.plot(x, y, marker="o", color=style.BLUE, **look)
    else:
        _coloured(ax, x, y, _coordinate(fit, colour)[some], look)
    return style.finish(ax, f"Scores{style.simulated(fit)}", *names)
