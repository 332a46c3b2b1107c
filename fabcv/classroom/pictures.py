"""Pictures of the experiments in `fabcv.classroom.experiments`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from fabcv.numerics.theory import spikes
from fabcv.numerics.theory.thresholds import detection_threshold, estimation_threshold
from fabcv.plot import style

CATEGORY_LOOKS = {
    "strong": (style.BLUE, "s"),
    "useful": (style.GREEN, "o"),
    "harmful": (style.RED, "^"),
    "undetectable": (style.PURPLE, "D"),
}


def _legend(ax: Axes, place: Any = "upper right") -> None:
    ax.legend(loc=place, fontsize=9, framealpha=0.85, edgecolor="none", handlelength=1.5)


def spectrum(result: xr.Dataset, ax: Axes) -> None:
    values, shape = result["eigenvalue"].values, result["data"].shape
    numbers, kinds = np.arange(1, len(values) + 1), result["category"].values
    ax.plot(numbers[len(kinds) :], values[len(kinds) :], ".", color=style.GREY)
    for kind, (colour, marker) in CATEGORY_LOOKS.items():
        if (which := np.flatnonzero(kinds == kind)).size:
            ax.plot(numbers[which], values[which], marker, color=colour, ms=7, label=kind)
    for name, threshold, dashes in (
        ("estimation threshold", estimation_threshold, "--"),
        ("detection threshold", detection_threshold, ":"),
    ):
        level = spikes.eigenvalue(threshold(*shape), shape[0] / shape[1])
        ax.axhline(level, color=style.BLACK, ls=dashes, lw=1.4, label=name)
    style.log_if_wide(ax, values)
    style.whole_ticks(ax.xaxis)
    style.finish(ax, "Spectrum (simulated data)", "component", "eigenvalue after whitening")
    _legend(ax)


def error_range(result: xr.Dataset, ax: Axes, *, zoom: bool) -> tuple[float, float]:
    """All of the curves that `errors` drew, or the part near their minima."""
    lows, highest = [np.nanmin(line.get_ydata()) for line in ax.lines], ax.dataLim.y1
    reach = 2 * np.ptp(result["true_error"].values[int(result["oracle_rank"]) :])
    top = min(highest, max(lows) + 1.5 * reach) if zoom and reach else highest
    margin = 0.07 * (top - min(lows))
    return min(lows) - margin, top + margin


def errors(result: xr.Dataset, held_out: xr.DataArray, ax: Axes, *, zoom: bool = True) -> None:
    """The true error beside the held-out error less the noise, which is what BCV estimates."""
    curves = {
        "true": (result["true_error"].values, style.BLACK, "o-"),
        "BCV, less the noise": (
            held_out.values - float(result["noise_variance"].mean()),
            style.BLUE,
            "s--",
        ),
    }
    for name, (values, colour, look) in curves.items():
        best = int(np.nanargmin(values))
        ax.plot(result["k"], values, look, color=colour, ms=4, lw=1.8, label=f"{name}: {best}")
        ax.plot(best, values[best], "X", color=style.RED, ms=12, mec="white")
    ax.set_ylim(*error_range(result, ax, zoom=zoom))
    style.whole_ticks(ax.xaxis)
    style.finish(ax, "Error and its best rank", "rank", "mean squared error")
    _legend(ax)


def rule_losses(result: xr.Dataset, ax: Axes) -> None:
    ree, ranks = result["ree"].values, result["n_factors"].values
    names = [
        f"{name}: {'–' if np.isnan(k) else int(k)}"
        for name, k in zip(result["selector"].values, ranks, strict=True)
    ]
    reach = max(ree[np.isfinite(ree)].max(), 0.1)
    bars = ax.barh(names, np.nan_to_num(ree, posinf=reach), color=style.ORANGE)
    ax.bar_label(bars, ["" if np.isnan(value) else f"{value:.2f}" for value in ree], padding=3)
    ax.set(xlim=(0, 1.35 * reach), ylim=(len(names) - 0.5, -0.5))
    style.finish(ax, f"Ranks (oracle: {int(result['oracle_rank'])})", "REE")


def error_by_steps(result: xr.Dataset, steps: int, k: int, ax: Axes) -> None:
    path = result["true_error"].sel(k=k)
    ax.plot(path["steps"], path, color=style.BLUE, lw=style.LINE)
    ax.axvline(3, color=style.GREY, ls=":", label="the paper's 3 steps")
    ax.plot(steps, path.sel(steps=steps), "X", color=style.RED, ms=12, mec="white")
    style.finish(ax, f"Rank {k} (simulated data)", "steps", "mean squared error")
    _legend(ax, "lower right")


def error_by_rank(result: xr.Dataset, steps: int, k: int, ax: Axes) -> None:
    path = result["true_error"].sel(steps=steps)
    ax.plot(path["k"], path, "o-", color=style.BLUE, lw=style.LINE, ms=4)
    ax.plot(k, path.sel(k=k), "X", color=style.RED, ms=12, mec="white")
    style.whole_ticks(ax.xaxis)
    style.finish(ax, f"After {steps} step{'s' * (steps > 1)}", "rank", "mean squared error")


def variances(result: xr.Dataset, ax: Axes) -> None:
    true, fitted = result["noise_variance"].values, result["estimated_variance"].values
    collapsed, floor = result["collapsed"].values, 0.01 * true.min()
    ends = [true.min() / 2, true.max() * 2]
    ax.plot(ends, ends, color=style.GREY, lw=1)
    ax.plot(true[~collapsed], fitted[~collapsed], "o", color=style.BLUE, ms=5)
    label = f"collapsed: {collapsed.sum()}"
    ax.plot(
        true[collapsed], np.full(collapsed.sum(), floor), "v", color=style.RED, ms=9, label=label
    )
    ax.set_ylim(floor / 2, 8 * max(true.max(), fitted.max()))
    style.log_scale(ax)
    style.log_scale(ax, "x")
    style.finish(ax, "Noise variances", "true", "estimated")
    _legend(ax, "upper left")


def blocks(result: xr.Dataset, share: float, ax: Axes) -> None:
    (rows, columns), one = result["data"].shape, result.sel(share=share)
    rows_in, columns_in = int(one["n_held_in_variables"]), int(one["n_held_in_observations"])
    top, left = rows - rows_in, columns - columns_in
    for x, y, width, height, colour, name in (
        (0, 0, left, top, style.ORANGE, "Y₀₀\nheld out"),
        (left, 0, columns_in, top, "#DDDDDD", "Y₀₁"),
        (0, top, left, rows_in, "#DDDDDD", "Y₁₀"),
        (left, top, columns_in, rows_in, style.SKY, "Y₁₁\nheld in"),
    ):
        ax.add_patch(Rectangle((x, y), width, height, facecolor=colour, edgecolor="white", lw=1.5))
        roomy = width > 0.25 * columns and height > 0.15 * rows
        if width > 0.1 * columns and height > 0.06 * rows:
            ax.text(
                x + width / 2, y + height / 2, name if roomy else name[:3], ha="center", va="center"
            )
    ax.set(xlim=(0, columns), ylim=(rows, 0))
    style.finish(ax, f"Held in: {rows_in} × {columns_in}", "observations", "variables")


def rank_by_share(result: xr.Dataset, share: float, ax: Axes) -> None:
    ranks = result["rank_by_share"]
    ax.plot(100 * ranks["share"], ranks, "o-", color=style.BLUE, lw=style.LINE, ms=5)
    ax.axhline(
        int(result["oracle_rank"]), color=style.BLACK, ls="--", lw=1.4, label="oracle's rank"
    )
    ax.axvline(100 * float(result["perry_share"]), color=style.GREEN, lw=2, label="Perry's size")
    ax.plot(100 * share, ranks.sel(share=share), "X", color=style.RED, ms=12, mec="white")
    style.whole_ticks(ax.yaxis)
    style.finish(ax, "Rank (simulated data)", "cells held in, %", "chosen rank")
    _legend(ax, "upper left")
