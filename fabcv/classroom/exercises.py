"""The lessons' exercises. Each is tried on several inputs, so that no fixed answer passes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import fabcv
from fabcv.numerics.theory.thresholds import detection_threshold, estimation_threshold

TRIALS = 4


@dataclass
class Exercise:
    """A function is tried on these arguments. Known slips have their own hints."""

    arguments: tuple[Any, ...]
    right: Any
    praise: str
    hint: str
    slips: tuple[tuple[Any, str], ...] = ()
    also_right: tuple[tuple[Any, str], ...] = ()


def _sample(trial: int) -> np.ndarray:
    return fabcv.simulate({"strong": 2}, 8 + trial, 12 + 2 * trial, seed=trial)["data"].values + 1


def _signal(y: np.ndarray, k: int, **how: Any) -> Any:
    return fabcv.reconstruct(fabcv.fit(y, k, variables="rows", center=False, **how)).values


def _truncation(trial: int) -> Exercise:
    y = _sample(trial)
    k = 2 + trial
    fewer, right, more = (_signal(y, k + extra, estimator="svd") for extra in (-1, 0, 1))
    slips = (
        (fewer, "That keeps k − 1 components."),
        (more, "That keeps k + 1 components."),
        (y, "That keeps every component. Slice u, d and vt to the first k."),
    )
    hint = "Multiply the first k columns of u, the first k of d, and the first k rows of vt."
    return Exercise((y, k), right, "No matrix of rank k is nearer to the data.", hint, slips)


def _slips_of_argmin(errors: np.ndarray) -> tuple[tuple[Any, str], ...]:
    return (
        (errors.min(), "That is the least error. Return its position."),
        (errors.argmax(), "That is the worst rank."),
        (errors.argmin() + 1, "That is one too many. The first position is rank 0."),
        (errors.argmin() - 1, "That is one too few. The first position is rank 0."),
    )


def _best_rank(trial: int) -> Exercise:
    curves = [9, 4, 2, 1.5, 1.7, 2.5], [5, 2, 3, 1.8, 1.9, 1.6, 4], [0.5, 0.8, 0.7], [3, 1.2, 2, 7]
    errors = np.array(curves[trial])
    hint = "errors[k] is the error at rank k, so the position of the least is the rank."
    praise = "No other rank comes nearer to the signal."
    return Exercise((errors,), errors.argmin(), praise, hint, _slips_of_argmin(errors))


def _useful_count(trial: int) -> Exercise:
    strengths = np.geomspace(50, 0.05, 12 + trial)
    shape = [(400, 100), (100, 100), (20, 1000), (2000, 100)][trial]
    right = (strengths > estimation_threshold(*shape)).sum()
    swapped = (strengths > estimation_threshold(*shape[::-1])).sum()
    detectable = (strengths > detection_threshold(*shape)).sum()
    slips = (
        (detectable, "That counts the detectable factors. Use the estimation threshold."),
        (len(strengths), "That counts every factor, which is the true rank."),
        (swapped, "The threshold's arguments are swapped. The number of variables comes first."),
        (len(strengths) - right, "That counts the factors under the threshold."),
    )
    hint = "Compare the strengths with the threshold, and sum: each True counts as 1."
    return Exercise(
        (strengths, *shape), right, "The best rank counts these, not all the factors.", hint, slips
    )


def _residual_variances(trial: int) -> Exercise:
    y = _sample(trial)
    fitted = _signal(y, 2, estimator="svd")
    squares = (y - fitted) ** 2
    slips = (
        (squares.mean(axis=0), "That averages over the variables. Rows are variables: use axis=1."),
        (squares.sum(axis=1), "That is the sum. Divide by the number of observations."),
        (squares.mean(axis=1) ** 0.5, "Those are standard deviations. Leave out the root."),
        ((y - fitted).var(axis=1), "var subtracts each row's mean. Take the plain mean square."),
    )
    hint = "Square y − fitted, and average along each row."
    return Exercise((y, fitted), squares.mean(axis=1), "This is half of an ESA step.", hint, slips)


def _weighted_truncation(trial: int) -> Exercise:
    y = _sample(trial)
    k = 2 + trial
    # Not the rows' own variances, or an answer that ignores the argument would pass.
    variance = np.linspace(0.5, 4, len(y))
    right = variance[:, None] ** 0.5 * _signal(y / variance[:, None] ** 0.5, k, estimator="svd")
    by_variance = variance[:, None] * _signal(y / variance[:, None], k, estimator="svd")
    slips = (
        (right / variance[:, None] ** 0.5, "Multiply by σ again, to get back to the data's units."),
        (by_variance, "Divide by the standard deviation, not by the variance."),
        (_signal(y, k, estimator="svd"), "That ignores the variances."),
    )
    hint = "Divide each row by its σ, truncate, and multiply each row by its σ."
    return Exercise((y, variance, k), right, "This is the other half of an ESA step.", hint, slips)


def _prediction(trial: int) -> Exercise:
    y = _sample(trial)
    y01, y10, y11, k = y[:3, 5:], y[3:, :5], y[3:, 5:], 2 + trial
    truncated = _signal(y11, k, estimator="svd")
    right = y01 @ np.linalg.pinv(truncated, rcond=1e-10) @ y10
    slips = (
        (y01 @ np.linalg.pinv(y11) @ y10, "Truncate y11 to rank k before you invert it."),
        (y01 @ truncated.T @ y10, "That transposes the truncated y11. Take its pseudo-inverse."),
    )
    hint = "Multiply y01, the pseudo-inverse of the truncated y11, and y10. Give pinv rcond=1e-10."
    return Exercise(
        (y01, y10, y11, k), right, "The held-out block played no part in it.", hint, slips
    )


def _chosen_rank(trial: int) -> Exercise:
    best = 2 + trial
    errors = 3 + 0.1 * abs(np.arange(2 * best + 3) - best) + np.arange(5)[:, None] / (3 + trial)
    errors[:, 2 * best] += [-1, -1, -1, 4, 4]  # wins a vote, and loses on average
    errors[:, -1] += 5
    errors = np.roll(errors, trial, axis=0)
    mean, vote = errors.mean(axis=0), np.median(errors.argmin(axis=1))
    across = errors.mean(axis=1).argmin()
    slips = (
        *_slips_of_argmin(mean),
        (errors.min(), "That is the least error of any repeat. Return a rank, from their mean."),
        (vote, "That lets the repeats vote. Average their errors first, and then take the least."),
        (across, "That averages over the ranks. Repeats are rows: use axis=0."),
    )
    hint = "The rank is the position of the least of the repeats' mean errors."
    return Exercise((errors,), mean.argmin(), "That is all of BCV.", hint, slips)


def _communality(trial: int) -> Exercise:
    fit = fabcv.fit(_sample(trial), 2, variables="rows")
    right, signal = fit["communality"].values, (fit["loadings"] ** 2).sum("factor").values
    slips = (
        (
            signal,
            'That is from fit["loadings"], which is in the data\'s units. Use fit["pattern"].',
        ),
        (fit["pattern"].sum("factor").values, "Square the loadings before you sum them."),
        (1 - right, "That is the noise's share, one minus the communality."),
    )
    fitted = (
        signal / (signal + fit["noise_variance"].values),
        "That is the fitted signal's share. The model's own communalities, from "
        'fit["pattern"], are mostly lower, because scores hold some noise.',
    )
    hint = 'Square fit["pattern"], and sum over the factors.'
    return Exercise((fit,), right, "fabcv.summary shows the same numbers.", hint, slips, (fitted,))


def _plausible(trial: int) -> Exercise:
    result = fabcv.bcv(_sample(trial), variables="rows", k_max=3, reps=2, scale=True)
    shares = [0, 0.02, 0.68, 0.3], [0.05, 0.9, 0.04, 0.01], [0, 0, 0, 1], [0.03, 0.5, 0.42, 0.05]
    result["k_support"].values = support = np.array(shares[trial], float)
    slips = (
        (np.flatnonzero(support), "That keeps ranks whose support is under 0.05."),
        (np.flatnonzero(support > 0.05), "A rank with just 0.05 counts too."),
        (support[support >= 0.05], "Return the ranks, not their support."),
    )
    hint = 'Select from fit["k"] where fit["k_support"] is at least 0.05.'
    right = np.flatnonzero(support >= 0.05)
    return Exercise((result,), right, "Report these, not the winner alone.", hint, slips)


def _false_share(trial: int) -> Exercise:
    rng = np.random.default_rng(trial)
    is_real = rng.random(40) < 0.4
    q_values = rng.random(40) * np.where(is_real, 0.15, 0.4)
    found = q_values < 0.1
    real, of_nulls = is_real[found].mean(), found[~is_real].mean()
    slips = (
        ((found & ~is_real).sum(), "That is their number. Divide by the number of discoveries."),
        (real, "That is the share that is real."),
        ((found & ~is_real).mean(), "That is a share of all the genes, not of the discoveries."),
        (of_nulls, "That is a share of the genes with no effect, not of the discoveries."),
    )
    hint = "Keep is_real where q_values < 0.1, and find the share of those that is False."
    praise = "A q-value under 0.1 promises about 10%."
    return Exercise((q_values, is_real), 1 - real, praise, hint, slips)


def _less_the_factor(trial: int) -> Exercise:
    rng = np.random.default_rng(trial)
    loadings = rng.normal(1, 1, 9 + trial)
    differences = 0.8 * loadings + rng.normal(size=len(loadings))
    slope = differences @ loadings / (loadings @ loadings)
    slips = (
        (slope, "That is the slope. Return the differences, less the slope times the loadings."),
        (slope * loadings, "That is the factor's part. Subtract it from the differences."),
    )
    hint = "The slope is sum(differences * loadings) / sum(loadings ** 2)."
    praise = "What is left is each variable's own effect."
    return Exercise((differences, loadings), differences - slope * loadings, praise, hint, slips)


def _judged_error(trial: int) -> Exercise:
    rng = np.random.default_rng(trial)
    estimate, judge = rng.poisson([[[9]], [[12]]], (2, 4, 5 + trial)).astype(float)
    squares = np.mean((estimate - judge) ** 2)
    slips = (
        (squares, "That still holds the judge's own noise. Subtract the judge's mean."),
        (squares - estimate.mean(), "Subtract the mean of the judge, not of the estimate."),
        (
            squares - judge.var(),
            "The judge's variance holds its signal too. For counts, the noise variance is the "
            "mean.",
        ),
    )
    hint = "Take the mean squared difference, and subtract the judge's mean."
    praise = "So an error can be measured with no known truth."
    return Exercise((estimate, judge), squares - judge.mean(), praise, hint, slips)


def _blurred(trial: int) -> Exercise:
    image = np.random.default_rng(trial).poisson(9, (5 + trial, 7)).astype(float)
    around = sum(np.roll(image, step, axis) for step in (-1, 1) for axis in (0, 1))
    slips = (
        (around / 4, "Count the pixel itself too."),
        (image + around, "That is the sum of the five. Divide it."),
    )
    hint = (
        "Add the image to np.roll(image, step, axis) for steps -1 and 1 and axes 0 and 1. "
        "Divide by 5."
    )
    praise = "That removes four fifths of the noise variance."
    return Exercise((image,), (image + around) / 5, praise, hint, slips)


def _whitened(trial: int) -> Exercise:
    rng = np.random.default_rng(trial)
    data = rng.normal(size=(6, 6 + 2 * trial)) * rng.uniform(1, 3, (6, 1))
    squares = np.mean(data**2, axis=1, keepdims=True)
    slips = (
        (data / squares, "Divide by the root of the mean square, not by the mean square."),
        (data / np.mean(data**2, axis=0) ** 0.5, "That scales the columns. Use axis=1."),
        (data / (squares * data.shape[1]) ** 0.5, "That takes the squares' sum. Take their mean."),
    )
    hint = "Divide by np.sqrt(np.mean(data**2, axis=1, keepdims=True))."
    praise = "Now no observation is noisier than another."
    by_deviation = data / data.std(axis=1, keepdims=True), "The standard deviation serves as well."
    return Exercise((data,), data / squares**0.5, praise, hint, slips, (by_deviation,))


ExerciseName = Literal[
    "1.1", "1.2", "1.3", "2.1", "2.2", "3.1", "3.2", "4.1", "4.2", "5.1", "5.2", "6.1", "6.2", "7.1"
]


EXERCISES: dict[str, Callable[[int], Exercise]] = {
    "1.1": _truncation, "1.2": _best_rank, "1.3": _useful_count,
    "2.1": _residual_variances, "2.2": _weighted_truncation,
    "3.1": _prediction, "3.2": _chosen_rank,
    "4.1": _communality, "4.2": _plausible,
    "5.1": _false_share, "5.2": _less_the_factor,
    "6.1": _judged_error, "6.2": _blurred,
    "7.1": _whitened,
}  # fmt: skip
