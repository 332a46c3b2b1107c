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

_SETTING: dict[str, Any] = {"marker": "o", "ls": "", "ms": 13, "mfc": "none", "mew": 2}
_SETTING |= {"mec": style.BLACK, "label": "your setting"}


def _legend(ax: Axes, columns: int = 1) -> None:
    style.legend_below(ax, columns, 9)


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
    style.finish(ax, "Factors (simulated data)", "component", "eigenvalue, at equal noise")
    _legend(ax, 2)


def error_range(result: xr.Dataset, ax: Axes, *, zoom: bool) -> tuple[float, float]:
    """All of the curves that `errors` drew, or the part near their minima."""
    curves = [line.get_ydata() for line in ax.lines[:2]]
    lows, highest = [np.nanmin(curve) for curve in curves], max(map(np.nanmax, curves))
    reach = 2 * np.ptp(result["true_error"].values[int(result["oracle_rank"]) :])
    top = min(highest, max(lows) + 1.5 * reach) if zoom and reach else highest
    margin = 0.07 * (top - min(lows))
    return min(lows) - margin, top + margin


def errors(result: xr.Dataset, held_out: xr.DataArray, ax: Axes, *, zoom: bool = True) -> None:
    """The true error beside the held-out error less the noise, which is what BCV estimates."""
    ranks, true = result["k"], result["true_error"].values
    estimate = held_out.values - float(result["noise_variance"].mean())
    best, chosen, real = int(true.argmin()), int(np.nanargmin(estimate)), result.sizes["factor"]
    ax.plot(ranks, true, "o-", color=style.BLACK, ms=4, lw=1.8, label="real error")
    ax.plot(ranks, estimate, "s--", color=style.BLUE, ms=4, lw=1.8, label="BCV's estimate of it")
    ax.axvline(real, color=style.GREY, ls=":", label=f"true rank: {real}")
    ax.plot(best, true[best], "*", c=style.GREEN, ms=16, mec="white", label=f"best rank: {best}")
    ax.plot(chosen, estimate[chosen], label=f"BCV's choice: {chosen}", **style.BCV_CHOICE)
    ax.set_ylim(*error_range(result, ax, zoom=zoom))
    style.whole_ticks(ax.xaxis)
    style.finish(ax, "Error at each rank", "rank", "error in the signal")
    _legend(ax, 2)


def rule_name(selector: str) -> str:
    """The paper's abbreviation. It does not have the threshold."""
    return selector if selector == "threshold" else selector.upper()


def rule_losses(result: xr.Dataset, ax: Axes) -> None:
    ree, ranks = result["ree"].values, result["n_factors"].values
    names = [
        f"{rule_name(name)}: {'–' if np.isnan(k) else int(k)}{' (limit)' if at_limit else ''}"
        for name, k, at_limit in zip(
            result["selector"].values, ranks, result["at_limit"].values, strict=True
        )
    ]
    reach = max(ree[np.isfinite(ree)].max(), 0.1)
    bars = ax.barh(names, np.nan_to_num(ree, posinf=reach), color=style.SKY)
    ax.bar_label(bars, ["" if np.isnan(value) else f"{value:.0%}" for value in ree], padding=3)
    ax.set(xticks=[], xlim=(0, 1.45 * reach), ylim=(len(names) - 0.5, -0.5))
    style.finish(ax, "Each rule's rank", "REE: extra error,\nover the best rank's")


def error_by_steps(result: xr.Dataset, steps: int, k: int, ax: Axes) -> None:
    path = result["true_error"].sel(k=k)
    ax.plot(path["steps"], path, color=style.BLUE, lw=style.LINE)
    ax.axvline(3, color=style.GREY, ls=":", label="the paper's 3 steps")
    ax.plot(steps, path.sel(steps=steps), **_SETTING)
    style.finish(ax, f"Rank {k} (simulated data)", "steps", "error in the signal")
    _legend(ax)


def error_by_rank(result: xr.Dataset, steps: int, k: int, ax: Axes) -> None:
    path = result["true_error"].sel(steps=steps)
    ax.plot(path["k"], path, "o-", color=style.BLUE, lw=style.LINE, ms=4)
    ax.plot(k, path.sel(k=k), **_SETTING)
    style.whole_ticks(ax.xaxis)
    style.finish(ax, f"After {steps} step{'s' * (steps > 1)}", "rank", "error in the signal")
    _legend(ax)


def variances(result: xr.Dataset, ax: Axes) -> None:
    true, fitted = result["noise_variance"].values, result["estimated_variance"].values
    collapsed, floor = result["collapsed"].values, 0.01 * true.min()
    ends = [true.min() / 2, true.max() * 2]
    ax.plot(ends, ends, color=style.GREY, lw=1, label="a perfect estimate")
    ax.plot(true[~collapsed], fitted[~collapsed], "o", color=style.BLUE, ms=5)
    label = f"collapsed to under 1% of the truth: {collapsed.sum()}"
    ax.plot(true[collapsed], [floor] * collapsed.sum(), "v", color=style.RED, ms=9, label=label)
    ax.set_ylim(floor / 2, 8 * max(true.max(), fitted.max()))
    style.log_scale(ax)
    style.log_scale(ax, "x")
    style.finish(ax, "Noise variances", "true", "estimated")
    _legend(ax)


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
    best, perry = int(result["oracle_rank"]), 100 * float(result["perry_share"])
    ax.axhline(best, color=style.BLACK, ls="--", lw=1.4, label="the best rank")
    ax.axvline(perry, color=style.GREEN, lw=2, label="the size that theory suggests (Perry's)")
    ax.plot(100 * share, ranks.sel(share=share), label="BCV's choice", **style.BCV_CHOICE)
    style.whole_ticks(ax.yaxis)
    style.finish(ax, "Rank (simulated data)", "cells held in, %", "BCV's rank")
    _legend(ax)
