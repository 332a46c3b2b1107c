"""Whether a fit's residuals look like the model's noise: independent, one variance a variable."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fabcv.explain.checks.rank import EXACT
from fabcv.explain.findings import finding
from fabcv.numerics.arrays import Floats
from fabcv.numerics.noise import checks
from fabcv.numerics.parallel import workers
from fabcv.results.schema import label_at, observation_dims, settings_of
from fabcv.results.views import model_deviation, signal_of

MOST_CELLS = 2_000_000
_MOST_SIDE = 1000


@dataclass
class Diagnosis:
    residual: Floats  # (variable, *observation dimensions), each variable at mean square 1
    dims: tuple[str, ...]
    fitted: int
    neighbours: dict[str, checks.Check]
    dispersion: checks.Check
    spread: checks.Check
    leverage: checks.Check
    most_leverage: str  # the label of that observation

    def findings(self) -> list[str]:
        found: list[str] = [
            finding("correlated_variables", r=check.value)
            if dim == "variable"
            else finding("correlated_observations", dim=dim, r=check.value)
            for dim, check in self.neighbours.items()
            if check.fired
        ]
        if self.spread.fired and not found:
            found.append(finding("wide_spectrum", excess=self.spread.value))
        if self.dispersion.fired:
            found.append(finding("unequal_observations", deviation=self.dispersion.value**0.5))
        elif self.leverage.fired:
            name, leverage = self.most_leverage, self.leverage.value
            found.append(finding("high_leverage", name=name, leverage=leverage))
        return found


def _window(fit: xr.Dataset) -> xr.Dataset:
    """A central part of a large fit. It is contiguous, so that neighbours stay neighbours."""
    sizes = dict(fit["data"].sizes)

    def too_large() -> bool:
        cells = int(np.prod(list(sizes.values())))
        return cells > MOST_CELLS or min(sizes["variable"], cells // sizes["variable"]) > _MOST_SIDE

    while too_large():
        longest = max(sizes, key=lambda dim: sizes[dim])
        sizes[longest] = sizes[longest] * 3 // 4
    starts = {dim: (fit.sizes[dim] - size) // 2 for dim, size in sizes.items()}
    return fit.isel({dim: slice(start, start + sizes[dim]) for dim, start in starts.items()})


def diagnose(fit: xr.Dataset) -> Diagnosis | None:
    """None if the fit leaves no noise to examine."""
    scores = fit["scores"].transpose("factor", ...)
    fit = _window(fit.drop_dims(["rep", "k"], errors="ignore"))
    noisy = fit["noise_variance"].values > EXACT * model_deviation(fit) ** 2
    if noisy.sum() < 2:
        return None
    dims = ("variable", *observation_dims(fit))
    k = fit.sizes["factor"]
    fitted = k + settings_of(fit)["center"] + fit.sizes.get("covariate", 0)
    with workers(None):
        difference = fit["data"].transpose(*dims).values - signal_of(fit).values
        residual = checks.standardise(difference[noisy])
        neighbours = {
            str(dim): checks.neighbour_correlation(residual, axis, fitted if axis else k)
            for axis, dim in enumerate(dims)
        }
        dispersion = checks.observation_dispersion(residual, k)
        spread = checks.excess_spread(residual, k, fitted)
        leverage, where = checks.largest_leverage(
            scores.values.reshape(k, scores.size // max(k, 1))
        )
    return Diagnosis(
        residual,
        dims,
        fitted,
        neighbours,
        dispersion,
        spread,
        leverage,
        label_at(scores, where) if k else "",
    )
