"""Checks for the lessons' exercises: `check("1.1", your_function)`."""

import copy
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fabcv
from fabcv._support import validation
from fabcv.classroom.exercises import EXERCISES, TRIALS, Exercise, ExerciseName


@dataclass(repr=False)
class Feedback:
    passed: bool
    message: str

    def __repr__(self) -> str:
        return f"{'Right' if self.passed else 'Not yet'}. {self.message}"


def _same(answer: np.ndarray, expected: Any) -> bool:
    return answer.shape == np.shape(expected) and bool(np.allclose(answer, expected, rtol=1e-6))


def _unchanged(used: Any, given: Any) -> bool:
    return used.identical(given) if hasattr(given, "identical") else np.array_equal(used, given)


def _answer(task: Exercise, function: Callable[..., Any]) -> np.ndarray | Feedback:
    """What the function returns, or why it gave no answer."""
    try:
        given = copy.deepcopy(task.arguments)
        returned = function(*given)
        if returned is None or returned is ...:
            return Feedback(
                False, "The function returns nothing. Put your answer in place of the dots."
            )
        answer = np.asarray(returned, dtype=float)
        if isinstance(returned, np.matrix) or np.asarray(returned).dtype.kind not in "iuf":
            return Feedback(False, "Return plain numbers, as an array or a single value.")
        if not all(map(_unchanged, given, task.arguments)):
            return Feedback(
                False, "The function changes an argument, which the lesson needs again. Use a copy."
            )
        return answer
    except Exception as error:  # whatever a student's code raises is part of the feedback
        raised = f"{type(error).__name__}: {str(error).rstrip('. ')}"
        return Feedback(False, f"Your function raised {raised}. Hint: {task.hint}")


def _judged(tasks: list[Exercise], answers: list[np.ndarray]) -> Feedback:
    """A known answer is named only if it matches in every trial: one match may be chance."""
    first = tasks[0]

    def matches(expected: Iterable[Any]) -> list[bool]:
        return [_same(one, other) for one, other in zip(answers, expected, strict=True)]

    right = matches(task.right for task in tasks)
    if all(right):
        return Feedback(True, first.praise)
    for place, (_, remark) in enumerate(first.also_right):
        if all(matches(task.also_right[place][0] for task in tasks)):
            return Feedback(True, remark)
    if all(_same(one, answers[0]) for one in answers):
        return Feedback(False, f"That gives the same answer for every input. Hint: {first.hint}")
    for place, (_, remark) in enumerate(first.slips):
        if all(matches(task.slips[place][0] for task in tasks)):
            return Feedback(False, remark)
    missed = right.index(False)
    shape, wanted = answers[missed].shape, np.shape(tasks[missed].right)
    if shape != wanted:
        found = f"The shape is {shape}, not {wanted}." if wanted else "Return a single number."
    else:
        found = f"That is right for {sum(right)} of {len(right)} inputs."
    return Feedback(False, f"{found} Hint: {first.hint}")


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
    make = EXERCISES[validation.one_of("exercise", exercise, EXERCISES)]
    if not callable(function):
        return Feedback(False, "Pass the function itself, with no parentheses after its name.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fabcv.FitWarning)
        tasks = [make(trial) for trial in range(TRIALS)]
    answers = []
    for task in tasks:
        if isinstance(answer := _answer(task, function), Feedback):
            return answer
        answers.append(answer)
    return _judged(tasks, answers)
