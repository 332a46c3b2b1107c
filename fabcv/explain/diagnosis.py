"""Whether a fit's residuals look like the model's noise: independent, one variance a variable."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fabcv.explain.checks.rank import EXACT
from fabcv.explain.findings import finding
from fabcv.numerics.arrays import Floats, central_part
from fabcv.numerics.diagnostics import residuals as checks
from fabcv.numerics.parallel import workers
from fabcv.results.schema import denoising_of, has_detail, label_at, observation_dims, settings_of
from fabcv.results.views import model_deviation, modelled, signal_of

MOST_CELLS = 2_000_000
_MOST_SIDE = 1000


@dataclass
class Diagnosis:
    residual: Floats  # (variable, *observation dimensions), each variable at mean square 1
    dims: tuple[str, ...]
    neighbours: dict[str, checks.Check]
    dispersion: checks.Check
    spread: checks.Check
    leverage: checks.Check
    most_leverage: str  # the label of that observation

    def findings(self) -> list[str]:
        """The departures that the noise model would allow for."""
        found: list[str] = [
            finding("correlated_observations", dim=dim, r=check.value)
            for dim, check in self.neighbours.items()
            if check.fired and dim != "variable"
        ]
        if self.dispersion.fired:
            found.append(finding("unequal_observations", deviation=self.dispersion.value**0.5))
        elif self.leverage.fired:
            name, leverage = self.most_leverage, self.leverage.value
            found.append(finding("high_leverage", name=name, leverage=leverage))
        return found


def _too_large(sides: list[int]) -> bool:
    cells = math.prod(sides)
    return cells > MOST_CELLS or min(sides[0], cells // sides[0]) > _MOST_SIDE


def _lie_in_order(labels: pd.Index) -> bool:
    """As wavelengths do. Names and serial numbers do not."""
    if labels.dtype.kind not in "iuf" or (labels.dtype.kind != "f" and labels.min() <= 1):
        return False
    return labels.is_monotonic_increasing or labels.is_monotonic_decreasing


def _residual(fit: xr.Dataset) -> Floats:
    """What the factors leave; or what denoising removed, in units of the noise of counts."""
    if not has_detail(fit):
        return modelled(fit) - signal_of(fit, linked=True).values
    how, signal = denoising_of(fit), signal_of(fit, detail=True).values
    removed = fit["data"].transpose("variable", ...).values - signal
    if how["noise"] == "gaussian":
        return removed
    return removed / np.sqrt(np.maximum(signal - how["offset"], how["gain"]))  # at least one count


def diagnose(fit: xr.Dataset) -> Diagnosis | None:
    """None if the fit leaves no noise to examine, or has no data."""
    if "data" not in fit:
        return None
    scores = fit["scores"].transpose("factor", ...)
    dims = ("variable", *observation_dims(fit))
    part = central_part([fit.sizes[dim] for dim in dims], _too_large, 3 / 4)
    in_order = _lie_in_order(fit.get_index("variable"))
    fit = fit.drop_dims(["rep", "k"], errors="ignore").isel(dict(zip(dims, part, strict=True)))
    noisy = fit["noise_variance"].values > EXACT * model_deviation(fit) ** 2
    if noisy.sum() < 2:
        return None
    k = fit.sizes["factor"]
    fitted = k + settings_of(fit)["center"] + fit.sizes.get("covariate", 0)
    with workers(None):
        residual = checks.standardise(_residual(fit)[noisy])
        neighbours = {
            str(dim): checks.neighbour_correlation(residual, axis, fitted if axis else k)
            for axis, dim in enumerate(dims)
            if axis or in_order
        }
        dispersion = checks.observation_dispersion(residual, k)
        spread = checks.excess_spread(residual, k, fitted)
        by_factor = scores.values.reshape(k, scores.size // max(k, 1))
        leverage, where = checks.largest_leverage(by_factor)
    name = label_at(scores, where) if k else ""
    return Diagnosis(residual, dims, neighbours, dispersion, spread, leverage, name)
