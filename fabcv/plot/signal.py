"""What denoising kept and what it removed."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fabcv._support.docstrings import shared_docs
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.kinds import for_plot
from fabcv.numerics.arrays import Floats, Ints, as_float, central_part
from fabcv.plot import style
from fabcv.results.schema import denoising_of, is_streamed, observation_dims
from fabcv.results.views import model_deviation, signal_of

_SHOWN = 3
_MOST_POINTS, _MOST_LAZY_SIDE = 2000, 500


def _chosen(fit: xr.Dataset, variables: Any) -> Ints:
    labels = fit.get_index("variable")
    if variables is None:
        # From the noisiest variable, which gains most, to the cleanest.
        shares = fit["noise_variance"].values / model_deviation(fit) ** 2
        order = np.argsort(-shares)[: np.count_nonzero(~np.isnan(shares))]
        return order[np.unique(np.linspace(0, len(order) - 1, _SHOWN + 1).astype(int)[:-1])]
    wanted = list(variables) if isinstance(variables, list | tuple) else [variables]
    if not wanted or (rows := labels.get_indexer(wanted)).min() < 0:
        raise InputError(f"variables must be some of {listing(labels)}, not {variables!r}.")
    return rows


def _maps(row: Any, raw: Floats, signal: Floats) -> None:
    """What was removed is centred on 0, and a colour step means as much in it as in the others."""
    low, high = np.nanquantile(raw, [0.005, 0.995])
    high = high if high > low else np.nanmax(raw) + 1e-12
    ranges = (low, high), (low, high), ((low - high) / 2, (high - low) / 2)
    for ax, values, limits in zip(row, (raw, signal, raw - signal), ranges, strict=True):
        image = ax.imshow(values, cmap="viridis", clim=limits, aspect=style.aspect(raw))
        ax.set(xticks=[], yticks=[])
        if ax is not row[0]:
            ax.figure.colorbar(image, ax=ax, pad=0.02, fraction=0.05)


def _series(row: Any, raw: Floats, signal: Floats, *, ordered: bool) -> None:
    raw, signal = raw.ravel()[:_MOST_POINTS], signal.ravel()[:_MOST_POINTS]
    for ax, values in zip(row, (raw, signal, raw - signal), strict=True):
        ax.plot(values, "-" if ordered else ".", color=style.BLUE, lw=0.9, ms=3)
    low, high = row[0].get_ylim()
    row[1].set_ylim(low, high)
    row[2].set_ylim((low - high) / 2, (high - low) / 2)


@shared_docs
def denoising(
    fit: xr.Dataset, variables: Sequence[Hashable] | None = None, *, ax: Axes | None = None
) -> Any:
    """Draw the raw data, the denoised signal and what was removed, on one scale.

    What was removed should look like static. Any structure in it is signal that was lost.

    Parameters
    ----------
    fit : xarray.Dataset
        The result of `fabcv.denoise`.
    variables : list, optional
        Labels of the variables to show. The default is three, of differing noise.
    {ax}

    Returns
    -------
    numpy.ndarray of matplotlib.axes.Axes
        A row of three for each variable. A volume shows its middle slice.

    Examples
    --------
    >>> import fabcv
    >>> result = fabcv.denoise(fabcv.example("meteorite_like")[:, :30, :40])
    >>> fabcv.plot.denoising(result, ["Ti", "Cr"]).shape
    (2, 3)
    """
    fit = for_plot("denoising", fit)
    rows, dims = _chosen(fit, variables), observation_dims(fit)
    part = fit.isel(variable=rows).isel({dim: fit.sizes[dim] // 2 for dim in dims[:-2]})
    if is_streamed(fit):  # whatever is shown has to be denoised now
        middle = central_part(part["scores"].shape[1:], lambda s: max(s) > _MOST_LAZY_SIDE, 7 / 8)
        part = part.isel(dict(zip(dims[-2:], middle, strict=True)))
    raws = part["data"].transpose("variable", ...).values
    signals = signal_of(part, detail=True).values
    height = style.map_height(raws, 2.9) if len(dims) > 1 else 2.0
    panels = style.panels(ax, 3 * len(rows), 3, (3.3, height)).reshape(-1, 3)
    labels = style.as_texts(fit["variable"].values)
    for row, at, raw, signal in zip(panels, rows, raws, signals, strict=True):
        if len(dims) > 1:
            _maps(row, as_float(raw), signal)
        else:
            _series(row, as_float(raw), signal, ordered=bool(denoising_of(fit)["neighbours"]))
        first = f"{labels[at]}: raw{style.simulated(fit)}"
        for panel, title in zip(row, (first, "denoised", "removed"), strict=True):
            style.finish(panel, title, "" if len(dims) > 1 else "observation")
    return panels
