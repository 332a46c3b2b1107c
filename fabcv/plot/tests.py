"""Plots of which variables respond."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.wording import counted
from fabcv.explain.kinds import for_plot
from fabcv.explain.summaries.association import LEVEL, effect_units, with_terms
from fabcv.plot import style

_NAMED, _BINS = 6, 20


def _one_term(tests: xr.Dataset, term: str | None, default: int) -> xr.Dataset:
    tests = with_terms(tests)
    terms = tests["term"].values.tolist()
    term = terms[default] if term is None else validation.one_of("term", term, terms)
    return tests.sel(term=term)


def _name_leading(ax: Axes, x: Any, y: Any, labels: Any, order: Any) -> None:
    """Names point inwards, and one that would run into an earlier one is left out."""
    places = (ax.transData + ax.transAxes.inverted()).transform(np.c_[x[order], y[order]])
    taken: list[Any] = []
    names = style.as_texts(labels, 16)
    for at, place in zip(order, places, strict=True):
        if all(
            abs(place[1] - other[1]) > 0.045 or abs(place[0] - other[0]) > 0.4 for other in taken
        ):
            taken.append(place)
            shift, side = (-6, "right") if place[0] > 0.5 else (6, "left")
            look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": 9}
            ax.annotate(names[at], (x[at], y[at]), (shift, 0), ha=side, **look)


@shared_docs
def volcano(tests: xr.Dataset, term: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each variable's effect against the evidence for it.

    Parameters
    ----------
    {tests}
    term : str, optional
        Which term, if there are several. The default is the first.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    {example_of_tests}
    """
    one, ax = _one_term(for_plot("volcano", tests), term, 0), style.axes(ax, (6.4, 4.6))
    x, y = one["effect"].values, -np.log10(np.maximum(one["p_value"].values, 1e-300))
    if np.isnan(x).all():
        return style.message(ax, "A joint test has no single effect. Choose another term.")
    found = one["q_value"].values < LEVEL
    look: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0}
    label = f"{found.sum():,} discoveries, at a false discovery rate of {LEVEL:.0%}"
    ax.plot(x[found], y[found], color=style.RED, ms=5, label=label, zorder=3, **look)
    look |= {"alpha": 0.5, "rasterized": True}
    ax.plot(x[~found], y[~found], color=style.GREY, ms=3.5, label="the rest", **look)
    ax.set_ylim(0, 1.06 * np.nanmax(y))
    ax.autoscale_view(scaley=False)
    _name_leading(ax, x, y, one["variable"].values, np.argsort(-y)[: min(_NAMED, found.sum())])
    title = f"Response to {style.as_text(one['term'].item(), 40)}{style.simulated(tests)}"
    effect = f"effect, in {style.as_text(effect_units(tests), 40)}"
    return style.legend_below(style.finish(ax, title, effect, "evidence: −log₁₀ p"))


@shared_docs
def p_values(tests: xr.Dataset, term: str | None = None, *, ax: Axes | None = None) -> Any:
    """Draw the p-values before and after allowing for the hidden factors.

    They should be level, but for a spike at 0 from the variables that respond. A slope or a hump
    means that something is not allowed for.

    Parameters
    ----------
    {tests}
    term : str, optional
        Which term, if there are several. The default is their joint test.
    {ax}

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        The two histograms.

    {example_of_tests}
    """
    one = _one_term(for_plot("p_values", tests), term, -1)
    panels = style.panels(ax, 2, 2, (4.6, 3.4))
    titles = {
        "unadjusted_p_value": f"Before{style.simulated(tests)}",
        "p_value": f"After allowing for {counted(tests.sizes['factor'], 'hidden factor')}",
    }
    for panel, (name, title) in zip(panels, titles.items(), strict=True):
        values = one[name].values[one[name].notnull().values]
        panel.hist(values, _BINS, range=(0, 1), color=style.BLUE, edgecolor="white", lw=0.5)
        panel.axhline(len(values) / _BINS, color=style.BLACK, ls="--", label="if none responded")
        style.finish(panel, title, "p-value", "variables")
    for panel in panels:
        panel.set_ylim(0, 1.2 * max(bar.get_height() for each in panels for bar in each.patches))
    panels[-1].legend(loc="upper right", frameon=False)
    return panels
