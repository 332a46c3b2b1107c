"""The noise's distribution in a map or series: of what does not carry over to the next cell."""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.denoising.distribution import Distribution, are_poisson, lattice, sample_of
from fabcv.numerics.denoising.order import Neighbourhoods
from fabcv.numerics.published.estimators.whitening import whiten

_BINS = 6
_MOST_TEXTURES = 30
# The variance must grow this many times, from dark cells to bright, in this share of the variables.
_GROWS, _IN_SHARE = 2.5, 0.6
_MEDIAN_SQUARE = 0.455  # of a standard normal


def _robust_variance(values: Floats) -> float:
    """Sharp edges make a few huge differences, which are capped. Low counts are mostly zeros."""
    squares = values**2
    variance = squares.mean()
    for _ in range(4):
        variance = np.minimum(squares, 9 * variance).mean() / 0.995
    return float(max(variance, np.median(squares) / _MEDIAN_SQUARE / 2))


def _without_texture(rough: Floats, seen: Bools) -> Floats:
    """Differences less what the variables share, at the size of their noise."""
    variance = row_squares(rough) / rough.shape[1]
    if len(rough) < 3 or not variance.all() or seen.mean() < 0.9:
        return rough
    most = min(_MOST_TEXTURES, len(rough) // 2)
    fit, exact = whiten(
        CompleteMatrix(rough, rough.shape[1], variance, centred=False), None, most=most
    )
    free, sigma = 1 - row_squares(fit.left.T), np.sqrt(fit.variance)[:, None]
    rest = rough - sigma * (fit.left.T @ (fit.left @ (rough / sigma)))
    rest /= np.sqrt(1 - len(fit.values) / rough.shape[1])
    # A variable that is nearly a factor of its own keeps no residual to judge by.
    return np.where(
        (free > 0.1)[:, None] | exact, rest / np.sqrt(np.maximum(free, 0.1))[:, None], rough
    )


def _levels_and_variances(
    values: Floats, axes: tuple[int, ...], rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The signal's level and the noise's variance (variable, bin), from dark to bright, and the
    noise's variance over all.
    """
    sample = Neighbourhoods(values, axes, 1, rng)
    centre = sample.step(0, 0)
    around, count = np.zeros_like(centre), np.zeros_like(centre)
    for axis in axes:
        pair = sample.step(axis, -1) + sample.step(axis, 1)
        around += np.nan_to_num(pair)
        count += 2 * ~np.isnan(pair)
    seen = ~np.isnan(centre) & (count > 0)
    count[~seen] = 1
    level = np.where(seen, (centre + around) / (count + 1), np.inf)
    rough = np.where(seen, (centre - around / count) / np.sqrt(1 + 1 / count), 0)
    fine, bins = _without_texture(rough, seen), _BINS if len(sample) >= 600 else 2
    levels, variances = np.full((2, len(values), bins + 1), np.nan)
    for row in np.flatnonzero(seen.sum(axis=1) >= 4 * bins):
        order = np.argsort(level[row])[: seen[row].sum()]
        for column, cells in enumerate([*np.array_split(order, bins), order]):
            levels[row, column] = level[row, cells].mean()
            variances[row, column] = min(
                _robust_variance(part[row, cells]) for part in (rough, fine)
            )
    return levels[:, :-1], variances[:, :-1], variances[:, -1]


def _straight_lines(levels: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Each variable's gain and its variance at its darkest level, by relative least squares."""
    weights = 1 / (variances + 0.1 * variances.mean(axis=1, keepdims=True) + 1e-150) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    x = levels - levels[:, :1]
    mean_x, mean_y = (weights * x).sum(axis=1), (weights * variances).sum(axis=1)
    x = x - mean_x[:, None]
    gain = np.maximum(
        (weights * x * variances).sum(axis=1) / ((weights * x**2).sum(axis=1) + 1e-300), 0
    )
    return gain, np.maximum(mean_y - gain * mean_x, 0)


def distribution_of_field(
    values: Floats, axes: tuple[int, ...], noise: str, fallback: Floats, rng: np.random.Generator
) -> Distribution:
    """`fallback` is the noise variance of variables that have too few neighbouring cells."""
    levels, variances, overall = _levels_and_variances(values, axes, rng)
    known, sample = ~np.isnan(overall), sample_of(values.reshape(len(values), -1))
    overall = np.where(known, overall, fallback)
    if noise == "gaussian" or not known.any():
        return Distribution.gaussian(overall)
    levels, variances = levels[known], variances[known]
    spans = variances[:, -1] / (variances[:, 0] + 1e-300)
    if (steps := lattice(sample)) is not None:
        expected = steps[0] * (levels - steps[1])
        # Below one count a cell, the robust variance falls short, and the bins say nothing.
        ratios = np.where(
            expected > steps[0] ** 2, variances / np.maximum(expected, 1e-300), np.nan
        )
        judged = ~np.isnan(ratios).all(axis=1)
        if not judged.any() or are_poisson(np.nanmedian(ratios[judged], axis=1)):
            # Whole numbers with one fixed noise can match Poisson's on average, but not throughout.
            swing = np.nanmax(ratios[judged], axis=1, initial=0) / np.nanmin(
                ratios[judged], axis=1, initial=np.inf
            )
            steady = not judged.any() or np.quantile(swing, 0.25) < 2
            if steady or noise == "counts":
                return Distribution.counts(len(values), *steps)
    if noise != "counts" and np.mean(spans > _GROWS) < _IN_SHARE:
        return Distribution.gaussian(overall)
    gain, offset, constant = np.zeros(len(values)), np.zeros(len(values)), overall.copy()
    (gain[known], constant[known]), offset[known] = _straight_lines(levels, variances), levels[:, 0]
    # From the darkest bin down to where the line ends, or to the darkest value.
    depth = np.minimum(
        constant / (gain + 1e-300), np.maximum(offset - np.nanmin(sample, axis=1), 0)
    )
    lowest = 0.0 if np.nanmin(sample) >= 0 else -np.inf
    return Distribution(
        "scaled counts", gain, offset - depth, np.maximum(constant - gain * depth, 0), lowest
    )
