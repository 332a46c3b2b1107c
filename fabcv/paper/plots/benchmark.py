"""Pictures of how our estimator and the newer rules fare."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from fabcv._support.docstrings import shared_docs
from fabcv.plot import style


@shared_docs
def denoising_gain(cases: xr.Dataset) -> Figure:
    """Draw each case's mean error of `fabcv.denoise` over that of ESA at its best rank.

    Parameters
    ----------
    cases : xarray.Dataset
        The part ``"cases"`` of `Run.beyond`.

    {returns_figure}

    {beyond}
    >>> figure = paper.denoising_gain(parts["cases"])
    """
    ratio = cases["ratio"].sel(approach="denoise").mean("replicate")
    figure, ax = plt.subplots(figsize=(10, 4), layout="constrained")
    positions = np.arange(ratio.sizes["size"])
    for number, dispersion in enumerate(ratio["noise_dispersion"].values):
        values = ratio.sel(noise_dispersion=dispersion).transpose("scenario", "size").values
        x = np.broadcast_to(positions + 0.22 * (number - 1), values.shape)
        marker, colour = style.MARKERS[number], style.PALETTE[number]
        label = f"Var(σ²) = {dispersion:g}"
        ax.plot(x.ravel(), values.ravel(), marker, color=colour, ms=5, label=label)
    ax.axhline(1, color=style.BLACK, ls="--", lw=1.4, label="ESA at the oracle's rank")
    ax.set_xticks(positions, ratio["size"].values)
    style.finish(
        ax, "denoise, a point for each scenario", "variables x observations", "error ratio"
    )
    ax.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.65, 1), frameon=False, columnspacing=1)
    return figure


@shared_docs
def race(table: pd.DataFrame) -> Figure:
    """Draw the mean and the worst error ratio of each method, best first.

    Parameters
    ----------
    table : pandas.DataFrame
        What `standings` returns.

    {returns_figure}

    {beyond}
    >>> figure = paper.race(paper.standings(parts["race"]))
    """
    figure, ax = plt.subplots(figsize=(8, 1.2 + 0.26 * len(table)), layout="constrained")
    rows = np.arange(len(table))
    ax.hlines(rows, table["mean_ratio"], table["worst_ratio"], color=style.GREY, lw=1)
    ax.plot(table["mean_ratio"], rows, "o", color=style.BLUE, label="mean over the cases")
    ax.plot(table["worst_ratio"], rows, "|", color=style.RED, ms=10, mew=2.5, label="worst case")
    ax.axvline(1, color=style.BLACK, ls="--", lw=1.2)
    most = table["cases"].max()
    partial = [f" ({count} of {most} cases)" if count < most else "" for count in table["cases"]]
    ax.set_yticks(rows, table["approach"] + partial)
    ax.invert_yaxis()
    style.log_scale(ax, "x")
    style.finish(
        ax, "The rules at Var(σ²) = 1", "error over that of ESA at the oracle's rank", legend=True
    )
    return figure
