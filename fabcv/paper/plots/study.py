"""The paper's Figures 1 and 2, from a study's results."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from fabcv._support.docstrings import shared_docs
from fabcv.labelled.simulate import SCENARIOS
from fabcv.plot import style
from fabcv.study.runner import PAPER_SELECTORS
from fabcv.study.tables import survival_panels


@shared_docs
def survival(results: xr.Dataset) -> Figure:
    """Draw Figure 1: the share of data sets whose REE exceeds each level.

    REE is the error in the signal at the chosen rank over the least at any rank, minus 1.

    {figure_of_study}
    """
    figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained", sharey=True)
    levels = np.linspace(0, 1, 201)
    panels = survival_panels(results, PAPER_SELECTORS)
    for ax in axes.flat[len(panels) :]:
        ax.set_axis_off()
    for ax, (title, ree) in zip(axes.flat, panels.items(), strict=False):
        for method in reversed(ree["selector"].values):
            number = PAPER_SELECTORS[::-1].index(method)
            values = ree.sel(selector=method).values.ravel()
            shares = (values > levels[:, None]).mean(axis=1)
            look = {"color": style.PALETTE[number], "ls": style.DASHES[number]}
            ax.plot(levels, shares, label=method.upper(), lw=3 - (number > 0), **look)
        ax.set(xlim=(0, 1), ylim=(0, 1))
        style.finish(ax, f"{title} ({values.size:,})", "REE at Var(σ²) = 1", "share above")
    figure.legend(handles=axes[0, 0].lines, loc="outside upper center", ncols=6, frameon=False)
    return figure


@shared_docs
def rank_distribution(results: xr.Dataset) -> Figure:
    """Draw Figure 2: how often each method picks each rank, at 5000 × 100 and noise dispersion 1.

    {figure_of_study}
    """
    cell = results.sel(size="5000x100", noise_dispersion=1, estimator="esa")
    figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), layout="constrained", sharey=True)
    top = max(10, int(cell["n_factors"].sel(selector=list(PAPER_SELECTORS)).max()))
    for ax, scenario in zip(axes.flat, cell["scenario"].values, strict=True):
        one = cell.sel(scenario=scenario)
        ranks = [one["n_factors"].sel(selector=m).values for m in PAPER_SELECTORS]
        ranks.append(one["oracle_rank"].values)
        shares = np.array(
            [np.bincount(k.astype(int), minlength=top + 1)[: top + 1] / len(k) for k in ranks]
        )
        image = ax.imshow(shares.T, cmap="Greys", vmin=0, vmax=1, origin="lower", aspect="auto")
        ax.axhline(8, color=style.RED, ls="--", lw=1.2)
        ax.set_xticks(range(len(ranks)), [*map(str.upper, PAPER_SELECTORS), "Oracle"])
        counts = "/".join(map(str, SCENARIOS[scenario].values()))
        style.finish(ax, f"Scenario {scenario}: {counts}", y="rank" if ax in axes[:, 0] else "")
    figure.colorbar(image, ax=axes, label="share of data sets", shrink=0.6, pad=0.01)
    figure.suptitle(
        "5,000 variables × 100 observations, Var(σ²) = 1\n"
        "Counts are strong/useful/harmful/undetectable. The dashed line is the true rank."
    )
    return figure
