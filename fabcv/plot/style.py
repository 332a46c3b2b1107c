"""One look for every plot, set on each Axes so that the user's own settings stay untouched."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from matplotlib.transforms import ScaledTranslation

from fabcv._support.wording import shortened

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "h", "*")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
DIVERGING = "RdBu_r"
LINE = 2.2
# This cross marks the rank that BCV chose, and nothing else.
BCV_CHOICE: dict[str, Any] = {"marker": "X", "ls": "", "color": RED, "ms": 12, "mec": "white"}
MOST_LABELS = 40
_SIZE = 11


def as_texts(labels: Any, longest: int = 24) -> list[str]:
    """Users' labels, shortened, with their dollar signs kept from starting mathematics."""
    return [text.replace("$", r"\$") for text in shortened(labels, longest)]


def as_text(label: object, longest: int = 24) -> str:
    return as_texts([label], longest)[0]


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # only here, so that drawing on a given Axes needs no backend

    return plt.subplots(figsize=size, layout="constrained")[1]


def panels(ax: Axes | None, count: int, columns: int, each: tuple[float, float]) -> Any:
    """An array of `count` Axes, which take the place of `ax` if one is given."""
    columns = min(columns, count)
    rows = -(-count // columns)
    whole = axes(ax, (each[0] * columns, each[1] * rows))
    figure, place = whole.get_figure(), whole.get_subplotspec()
    if count == 1 or figure is None or place is None:
        return np.array([whole])
    whole.remove()
    grid = place.subgridspec(rows, columns)
    return np.array([figure.add_subplot(grid[index]) for index in range(count)])


def finish(ax: Axes, title: str = "", x: str = "", y: str = "", *, legend: bool = False) -> Axes:
    # A fixed position spares matplotlib a slow search for one.
    ax.set_title(title, fontsize=_SIZE + 1, loc="left", y=1.0)
    ax.set_xlabel(x, fontsize=_SIZE)
    ax.set_ylabel(y, fontsize=_SIZE)
    ax.tick_params(labelsize=_SIZE - 1)
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(fontsize=_SIZE - 1, frameon=True, framealpha=0.85, edgecolor="none")
    return ax


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def message(ax: Axes, text: str) -> Axes:
    """In place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, text, ha="center", va="center", fontsize=_SIZE + 1, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def label_variables(ax: Axes, labels: Any) -> str:
    """Names on the x axis if they fit. Returns the axis' title."""
    if len(labels) > MOST_LABELS:
        return "variable (position)"
    texts = as_texts(labels, 20)
    ax.set_xticks(range(len(texts)), texts, rotation=90 if sum(map(len, texts)) > 40 else 0)
    return ""


def simulated(result: Any) -> str:
    return " (simulated data)" if "simulated" in result.attrs else ""


def log_scale(ax: Axes, axis: str = "y") -> None:
    """With plain numbers at the ticks, which read better and draw several times faster."""
    ax.set(**{f"{axis}scale": "log"})
    along = ax.yaxis if axis == "y" else ax.xaxis
    low, high = along.get_view_interval()
    along.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=9))
    along.set_major_formatter(StrMethodFormatter("{x:g}"))
    along.set_minor_locator(NullLocator())


def log_if_wide(ax: Axes, values: Any) -> None:
    if len(values) and values.min() > 0 and values.max() > 30 * values.min():
        log_scale(ax)


def aspect(values: Any) -> Any:
    """Square pixels, unless the map is a thin strip."""
    return "equal" if 0.2 < values.shape[-2] / values.shape[-1] < 5 else "auto"


def map_height(values: Any, width: float) -> float:
    """Of a panel with its title, in inches."""
    return float(np.clip(width * values.shape[-2] / values.shape[-1], 1.2, 1.3 * width)) + 0.4


def legend_below(ax: Axes, columns: int = 2, size: float = _SIZE - 1) -> Axes:
    """Under the x axis' title, where it can cover no data."""
    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below, "frameon": False}
    ax.legend(loc="upper center", fontsize=size, ncols=columns, columnspacing=1.2, **place)
    return ax
