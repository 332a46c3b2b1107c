"""Each plot's size and caption, for the report and for the widget."""

import xarray as xr

from fabcv.plot.intervals import whiskers_size
from fabcv.plot.maps import is_map
from fabcv.plot.paths import MOST_VARIABLES
from fabcv.results.grid import flat
from fabcv.results.schema import observation_dims

CAPTIONS = {
    "bcv_curve": (
        "How well each rank predicts values that were hidden from the fit. Lower is better. The "
        "band shows how sure the difference from the chosen rank is, and the bars how often each "
        "rank wins when the repeats are resampled."
    ),
    "denoising": (
        "Variables before and after denoising, and what was removed. That should look like static, "
        "coarser where counts are high. A shape of one sign in it is signal that was lost."
    ),
    "scree": (
        "The variance of each principal component. Factors stand above the even slope that noise "
        "gives."
    ),
    "loadings": (
        "How each variable goes with each factor. The loadings are standardised, so units do not "
        "matter."
    ),
    "diagram": (
        "The larger standardised loadings, as lines. The number is each variable's largest. Dashed "
        "lines are negative, and arcs are correlations between factors."
    ),
    "scores": "Each observation's place on the factors. Scores have a mean square of 1.",
    "noise_variance": (
        "The variance that the factors leave unexplained in each variable, in the data's own units."
    ),
    "observation_noise": (
        "How noisy each observation is, beside the usual one. The fit has allowed for this. Look "
        "into any that stand far above the rest."
    ),
    "residuals": (
        "Two checks on what the factors leave, or on what denoising removed. Neighbouring cells "
        "should be uncorrelated (within the grey band, or a little below it after denoising), and "
        "the observations' noise should follow the dashed curve."
    ),
    "held_out_error": (
        "How well cells were imputed that were hidden in the shape of the real gaps. At 1, the "
        "variable's mean would do as well."
    ),
    "comparison": "What each rule looks at, with a red line at the rank that it chooses.",
    "volcano": (
        "Each variable's effect, against the evidence for it. Those that count as discoveries are "
        "in colour."
    ),
    "p_values": (
        "The p-values should be level, but for a spike at 0 from the variables that respond. A "
        "slope or a hump means that something is not allowed for."
    ),
}


def size_of(plot: str, result: xr.Dataset) -> tuple[float, float]:
    """In inches."""
    result = flat(result)
    k = result.sizes.get("factor", 0)
    rows = -(-min(max(k, 1), 12) // (2 if k == 4 else 3))
    if plot == "comparison":
        count = result.sizes["selector"]
        return 10, 2.6 * -(-count // (3 if count < 10 else 4))
    if plot == "scores" and len(observation_dims(result)) == 2:
        return 9.8, 2.8 * rows
    if plot == "loadings" and is_map(result):
        return 10, 2.9 * rows
    if plot == "loadings":
        return whiskers_size(result) or (9, min(2.2 + 0.35 * k, 7))
    if plot == "denoising":
        return 10, 8.4 if len(observation_dims(result)) > 1 else 6
    sizes = {
        "diagram": (8, 1.2 + 0.22 * min(result.sizes["variable"], MOST_VARIABLES)),
        "bcv_curve": (8, 4.6), "scree": (7, 3.8), "scores": (7, 4.6), "noise_variance": (8, 3.8),
        "residuals": (9.5, 3.9), "volcano": (7, 5), "p_values": (9.5, 3.6),
        "observation_noise": (8, 3.8), "held_out_error": (8, 3.8),
    }  # fmt: skip
    return sizes[plot]
