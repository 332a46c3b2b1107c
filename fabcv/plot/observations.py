"""Each observation's noise variance."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv.explain.kinds import for_plot
from fabcv.plot import style
from fabcv.results.schema import label_at

_NAMED, _MOST_DRAWN = 5, 3000


@shared_docs
def observation_noise(fit: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each observation's noise variance over the usual one, and name the noisiest.

    Parameters
    ----------
    fit : xarray.Dataset
        A result whose noise model is not ``"paper"``.
    {ax}

    Returns
    -------
    matplotlib.axes.Axes
        The plot.

    Examples
    --------
    >>> import fabcv
    >>> table = fabcv.simulate(2, 100, 40)["data"].values.T
    >>> table[7] *= 3
    >>> drawn = fabcv.plot.observation_noise(fabcv.fit(table))
    """
    array = for_plot("observation_noise", fit)["observation_noise"].expand_dims("variable")
    variances, ax = np.nan_to_num(array.values.ravel()), style.axes(ax, (6.4, 3.6))
    order = np.argsort(-variances, kind="stable")[: np.count_nonzero(variances)]
    if variances[order[0]] == variances[order[-1]]:
        return style.message(ax, "All observations have about the same noise.")
    drawn = np.union1d(order[:100], order[:: -(-len(order) // _MOST_DRAWN)])
    ax.plot(drawn + 1, variances[drawn], ".", color=style.BLUE, ms=6 if len(drawn) < 300 else 3)
    ax.axhline(1, color=style.GREY, lw=1)
    for place, at in enumerate(order[:_NAMED]):
        name = style.as_text(label_at(array, at))
        ax.plot(at + 1, variances[at], style.MARKERS[place], color=style.ORANGE, label=name)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("{x:g}" if variances.max() < 12 * variances[order[-1]] else "")
    ax.legend(title="Noisiest", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    style.whole_ticks(ax.xaxis)
    return style.finish(
        ax, "Noisier observations count for less", "position of the observation, from 1",
        "noise variance, over the usual",
    )  # fmt: skip
