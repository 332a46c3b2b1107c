"""The residual diagnostic, as a picture."""

from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv.explain.diagnosis import Diagnosis, diagnose
from fabcv.explain.kinds import for_plot
from fabcv.numerics.diagnostics.residuals import neighbour_correlation, observation_levels
from fabcv.plot import style
from fabcv.results.schema import denoising_of, has_detail

_LAGS = 8


def _verdict(fired: bool, bad: str, seen: bool, mild: str) -> str:
    """A departure can be plain to see, and still too slight for the summary to warn of."""
    return bad if fired else mild if seen else "as the model expects"


def _of_removed(found: Diagnosis, *, is_shared: bool) -> str:
    """Smoothing leaves neighbours a little opposed. Only a likeness shows signal that was lost."""
    alike = any(check.fired and check.value > 0 for check in found.neighbours.values())
    if alike and is_shared:
        return "noise that neighbours share"
    return "it may hold signal" if alike or found.spread.fired else "no sign of lost signal"


def _correlations(ax: Axes, found: Diagnosis, fit: xr.Dataset) -> None:
    for axis, dim in enumerate(found.dims):
        check = found.neighbours.get(dim)
        if check is None or (check.limit > 0.3 and not check.fired):
            continue  # it has no order, or so few cells that the fit itself correlates them
        lags = range(1, min(_LAGS, found.residual.shape[axis] - 1) + 1)
        values = [neighbour_correlation(found.residual, axis, 0, lag).value for lag in lags]
        marker, colour = style.MARKERS[axis % 8], style.PALETTE[axis % 8]
        label = f"along {style.as_text(dim)}"
        ax.plot(lags, values, marker=marker, color=colour, lw=style.LINE, label=label)
    ax.axhspan(-0.1, 0.1, color=style.GREY, alpha=0.2, lw=0)
    ax.set_ylim(min(ax.get_ylim()[0], -0.3), max(ax.get_ylim()[1], 0.6))
    style.whole_ticks(ax.xaxis)
    fired = found.spread.fired or any(check.fired for check in found.neighbours.values())
    outside = any(np.abs(line.get_ydata()).max(initial=0) > 0.1 for line in ax.lines)
    title = f"Correlation: {_verdict(fired, 'too much', outside, 'a little')}"
    if has_detail(fit):
        title = f"Removed: {_of_removed(found, is_shared=denoising_of(fit)['correlated'])}"
    style.finish(ax, title, "distance between cells", "residual correlation")
    if ax.lines:
        style.legend_below(ax, 3)


def _observation_noise(ax: Axes, found: Diagnosis, fit: xr.Dataset) -> None:
    squares = observation_levels(found.residual)
    shares = (np.arange(min(len(squares), 400)) + 0.5) / min(len(squares), 400)
    dof = max(len(found.residual) - fit.sizes["factor"], 1)
    expected, seen = scipy.stats.chi2.ppf(shares, dof) / dof, np.quantile(squares, shares)
    label = "equal Gaussian noise"
    ax.plot(100 * shares, expected, "--", color=style.ORANGE, lw=style.LINE, label=label)
    ax.plot(100 * shares, seen, color=style.BLUE, lw=style.LINE, label="observed")
    style.log_if_wide(ax, seen[seen > 0])
    unequal = found.dispersion.fired or (found.leverage.fired and not has_detail(fit))
    apart = bool(np.abs(seen - expected).max() > 0.25 * np.ptp(expected))
    title = f"Observations: {_verdict(unequal, 'unequal noise', apart, 'the curves differ')}"
    style.finish(ax, title, "percentile of observations", "residual mean square")
    style.legend_below(ax)


@shared_docs
def residuals(fit: xr.Dataset, *, ax: Axes | None = None) -> Any:
    """Draw whether the noise is uncorrelated, and alike in all observations.

    After `fabcv.denoise`, the noise is what was removed.

    Parameters
    ----------
    {fit}
    {ax}

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        Two panels: the correlation of neighbouring cells, and the noise of each observation.

    {example_of_fit}
    """
    found = diagnose(for_plot("residuals", fit))
    if found is None:
        return np.array([style.message(style.axes(ax, (6.4, 2.0)), "The fit leaves no residual.")])
    panels = style.panels(ax, 2, 2, (4.6, 3.9))
    _correlations(panels[0], found, fit)
    _observation_noise(panels[1], found, fit)
    return panels
