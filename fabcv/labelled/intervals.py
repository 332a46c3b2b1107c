"""Intervals for a rotated fit's pattern and factor correlations."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from fabcv._support.memory import check_memory
from fabcv._support.progress import counting_bar
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.numerics.parallel import workers
from fabcv.numerics.pattern.model import Model, components
from fabcv.numerics.pattern.resampling import RESAMPLES, Intervals, TooFewResamples, bootstrap
from fabcv.numerics.pattern.rotation import Rotation
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.pattern import has_components, in_own_units, is_whole, model_of, sample_in
from fabcv.results.views import model_deviation, unrotated, used_in

_USUALLY = 0.75  # a factor is named if it comes back in a smaller share of the resamples


def _refitter(fit: xr.Dataset) -> Callable[[], Model]:
    sample, model = sample_in(fit) if is_whole(fit) else None, model_of(fit)
    if sample is None:
        raise InputError("Intervals need the whole fit, with its data in memory. Fit it again.")
    rng = generator(int(fit.attrs["seed"]), Stream.RESAMPLING)
    if not has_components(fit):
        return lambda: sample.resampled(rng).model(model, quickly=True)
    units = model_deviation(fit)[used_in(fit)] ** 2

    def refit() -> Model:
        times, variance = sample.resampled(rng).products()
        return components(times, variance, model, units if in_own_units(fit) else 1 / variance)

    return refit


def _resampled(fit: xr.Dataset, rotation: Rotation, progress: bool | None) -> Intervals:
    loadings = model_of(fit).loadings
    if not loadings.size:
        return Intervals(np.empty((*loadings.shape, 2)), np.empty((0, 0, 2)), np.empty(0))
    check_memory(8 * RESAMPLES * loadings.size, "Resampling these loadings", "Take fewer factors.")
    with workers(None), counting_bar(progress, "Intervals", "resample") as advance:
        try:
            return bootstrap(_refitter(fit), rotation, loadings, unrotated(fit)[1], advance)
        except TooFewResamples:
            raise InputError(
                "Most resamples of the observations lack a factor or a variable altogether, so "
                "there are no intervals. Take fewer factors, with `k`, or leave out variables that "
                "are nearly empty or nearly constant."
            ) from None


def with_intervals(
    fit: xr.Dataset, rotation: Rotation, progress: bool | None
) -> tuple[xr.Dataset, list[str]]:
    """The fit, and a warning of any factor that does not come back."""
    found = _resampled(fit, rotation, progress)
    bounds = np.full((fit.sizes["variable"], fit.sizes["factor"], 2), np.nan)
    bounds[used_in(fit)] = found.pattern
    fit = fit.assign(
        bound=np.array(["lower", "upper"], object),
        pattern_interval=(("variable", "factor", "bound"), bounds),
        factor_correlation_interval=(("other_factor", "factor", "bound"), found.correlation),
    )
    parts = [
        finding("came_back", name=f"F{label}", share=share)
        for label, share in zip(fit["factor"].values, found.came_back, strict=True)
        if share < _USUALLY
    ]
    if not parts:
        return fit, []
    return fit, [finding("unstable_factors", count=len(parts), parts=first_of(parts, 5))]
