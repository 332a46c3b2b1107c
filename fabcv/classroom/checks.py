"""Checks for the lessons' exercises: `check("1.1", your_function)`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import fabcv
from fabcv._support import validation


@dataclass(repr=False)
class Feedback:
    passed: bool
    message: str

    def __repr__(self) -> str:
        return f"{'Right' if self.passed else 'Not yet'}. {self.message}"


@dataclass
class _Exercise:
    """A function is tried on these arguments. Known slips have their own hints."""

    arguments: tuple[Any, ...]
    right: Any
    praise: str
    hint: str
    slips: tuple[tuple[Any, str], ...] = ()


def _sample() -> np.ndarray:
    return fabcv.simulate({"strong": 2}, 8, 12)["data"].values + 1


def _signal(y: np.ndarray, k: int, **how: Any) -> Any:
    return fabcv.reconstruct(fabcv.fit(y, k, variables="rows", center=False, **how)).values


def _truncation() -> _Exercise:
    y = _sample()
    one, two, three = (_signal(y, k, estimator="svd") for k in (1, 2, 3))
    slips = (
        (one, "That keeps k − 1 components."),
        (three, "That keeps k + 1 components."),
        (y, "That keeps every component. Slice u, d and vt to the first k."),
    )
    hint = "Multiply the first k columns of u, the first k of d, and the first k rows of vt."
    return _Exercise((y, 2), two, "No matrix of rank k is nearer to the data.", hint, slips)


def _best_rank() -> _Exercise:
    slips = ((1.5, "That is the least error. Return its position."), (0, "That is the worst rank."))
    hint = "errors[k] is the error at rank k, so the position of the least is the rank."
    return _Exercise(
        (np.array([9, 4, 2, 1.5, 1.7, 2.5]),), 3, "This is the oracle's rank.", hint, slips
    )


def _useful_count() -> _Exercise:
    slips = (
        (4, "That counts the detectable factors. Use the estimation threshold."),
        (5, "That counts every factor, which is the true rank."),
    )
    hint = "Compare with estimation_threshold(n_variables, n_observations), in that order."
    arguments = (np.array([50, 9, 5, 2.5, 0.4]), 400, 100)
    return _Exercise(arguments, 2, "The best rank counts these, not all the factors.", hint, slips)


def _residual_variances() -> _Exercise:
    y = _sample()
    fitted = _signal(y, 2, estimator="svd")
    squares = (y - fitted) ** 2
    slips = (
        (squares.mean(axis=0), "That averages over the variables. Rows are variables: use axis=1."),
        (squares.sum(axis=1), "That is the sum. Divide by the number of observations."),
        (squares.mean(axis=1) ** 0.5, "Those are standard deviations. Leave out the root."),
        ((y - fitted).var(axis=1), "var subtracts each row's mean. Take the plain mean square."),
    )
    hint = "Square y − fitted, and average along each row."
    return _Exercise((y, fitted), squares.mean(axis=1), "This is half of an ESA step.", hint, slips)


def _weighted_truncation() -> _Exercise:
    y = _sample()
    variance, right = y.var(axis=1), _signal(y, 2, estimator="pca")
    by_variance = variance[:, None] * _signal(y / variance[:, None], 2, estimator="svd")
    slips = (
        (right / variance[:, None] ** 0.5, "Multiply by σ again, to get back to the data's units."),
        (by_variance, "Divide by the standard deviation, not by the variance."),
        (_signal(y, 2, estimator="svd"), "That ignores the variances."),
    )
    hint = "Divide each row by its σ, truncate, and multiply each row by its σ."
    return _Exercise((y, variance, 2), right, "This is the other half of an ESA step.", hint, slips)


def _prediction() -> _Exercise:
    y = _sample()
    y01, y10, y11 = y[:3, 5:], y[3:, :5], y[3:, 5:]
    right = y01 @ np.linalg.pinv(_signal(y11, 2, estimator="svd"), rcond=1e-10) @ y10
    slips = ((y01 @ np.linalg.pinv(y11) @ y10, "Truncate y11 to rank k before you invert it."),)
    hint = "Multiply y01, the pseudo-inverse of the truncated y11, and y10. Give pinv rcond=1e-10."
    return _Exercise(
        (y01, y10, y11, 2), right, "The held-out block played no part in it.", hint, slips
    )


def _chosen_rank() -> _Exercise:
    errors = np.array(
        [[9, 3, 2.1, 2.0], [8, 4, 2.1, 2.0], [9, 3, 2.0, 5.0], [7, 2, 2.2, 6], [9, 5, 2.1, 2]]
    )
    slips = (
        (3, "That lets the repeats vote. Average their errors first, and then take the least."),
        (1, "That averages over the ranks. Repeats are rows: use axis=0."),
    )
    return _Exercise((errors,), 2, "That is all of BCV.", "Average over the repeats first.", slips)


def _communality() -> _Exercise:
    fit = fabcv.fit(_sample(), 2, variables="rows")
    right = fabcv.summary(fit).tables["variables"]["communality"].values
    signal = (fit["loadings"] ** 2).sum("factor").values
    slips = (
        (signal, "That is the signal's variance. Divide it by signal plus noise."),
        (1 - right, "That is the noise's share, one minus the communality."),
    )
    hint = "Scores have mean square 1, so the signal's variance is the sum of squared loadings."
    return _Exercise((fit,), right, "fabcv.summary shows the same numbers.", hint, slips)


def _plausible() -> _Exercise:
    result = fabcv.bcv(_sample(), variables="rows", k_max=3, reps=2, scale=True)
    result["k_support"].values = np.array([0.0, 0.02, 0.68, 0.3])
    slips = (
        ([1, 2, 3], "Leave out ranks under 0.05."),
        ([0.68, 0.3], "Return the ranks, not their support."),
    )
    hint = 'Select from fit["k"] where fit["k_support"] is at least 0.05.'
    return _Exercise((result,), [2, 3], "Report these, not the winner alone.", hint, slips)


ExerciseName = Literal["1.1", "1.2", "1.3", "2.1", "2.2", "3.1", "3.2", "4.1", "4.2"]
EXERCISES: dict[str, Callable[[], _Exercise]] = {
    "1.1": _truncation, "1.2": _best_rank, "1.3": _useful_count,
    "2.1": _residual_variances, "2.2": _weighted_truncation,
    "3.1": _prediction, "3.2": _chosen_rank,
    "4.1": _communality, "4.2": _plausible,
}  # fmt: skip


def _same(answer: np.ndarray, expected: Any) -> bool:
    return answer.shape == np.shape(expected) and bool(np.allclose(answer, expected, rtol=1e-6))


def check(exercise: ExerciseName, function: Callable[..., Any]) -> Feedback:
    """Try your answer to a lesson's exercise, and say what is right or wrong.

    Parameters
    ----------
    exercise : str
        The exercise's number, such as ``"1.2"``.
    function : callable
        Your function.

    Returns
    -------
    Feedback
        It prints as a sentence or two. ``passed`` is the verdict.

    Examples
    --------
    >>> check("1.2", lambda errors: errors.min())
    Not yet. That is the least error. Return its position.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fabcv.FitWarning)
        task = EXERCISES[validation.one_of("exercise", exercise, EXERCISES)]()
    if not callable(function):
        return Feedback(False, "Pass the function itself, with no parentheses after its name.")
    try:
        returned = function(*task.arguments)
        if returned is None or returned is ...:
            return Feedback(
                False, "The function returns nothing. Put your answer in place of the dots."
            )
        answer = np.asarray(returned, dtype=float)
    except Exception as error:  # whatever a student's code raises is part of the feedback
        return Feedback(False, f"Your function raised {type(error).__name__}: {error}. {task.hint}")
    if _same(answer, task.right):
        return Feedback(True, task.praise)
    for wrong, hint in task.slips:
        if _same(answer, wrong):
            return Feedback(False, hint)
    if answer.shape != np.shape(task.right):
        return Feedback(
            False, f"The shape is {answer.shape}, not {np.shape(task.right)}. {task.hint}"
        )
    return Feedback(False, task.hint)
