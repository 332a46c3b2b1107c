"""Checks for the lessons' exercises: `check("1.1", your_function)`."""

import copy
import warnings
from collections.abc import Callable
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
        return Feedback(False, f"Your function raised {type(error).__name__}: {error}. {task.hint}")


def _judged(task: Exercise, answer: np.ndarray) -> Feedback:
    if _same(answer, task.right):
        return Feedback(True, task.praise)
    for other, remark in task.also_right:
        if _same(answer, other):
            return Feedback(True, remark)
    for wrong, hint in task.slips:
        if _same(answer, wrong):
            return Feedback(False, hint)
    if answer.shape != np.shape(task.right):
        return Feedback(
            False, f"The shape is {answer.shape}, not {np.shape(task.right)}. {task.hint}"
        )
    return Feedback(False, task.hint)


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
    answers = [_answer(task, function) for task in tasks]
    # A fixed answer can equal a known slip by chance, and that slip's hint would mislead.
    if all(isinstance(one, np.ndarray) and _same(one, answers[0]) for one in answers):
        return Feedback(False, f"That gives the same answer for every input. {tasks[0].hint}")
    for trial, (task, answer) in enumerate(zip(tasks, answers, strict=True)):
        feedback = answer if isinstance(answer, Feedback) else _judged(task, answer)
        if not feedback.passed:
            luck = "It suits one input, but not another. Use the arguments. " * bool(trial)
            return Feedback(False, luck + feedback.message)
    return feedback
