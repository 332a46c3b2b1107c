"""Doubts about adjusted tests."""

import numpy as np

from fabcv._support.wording import counted
from fabcv.errors import InputError
from fabcv.labelled.problem import Problem
from fabcv.numerics.confounding.testing import Tests

_WHOLLY, _MOSTLY = 0.99, 0.8
_TOO_WIDE, _TOO_MANY = 1.3, 0.1


def about_confounding(explained: float) -> list[str]:
    """`explained` is the share of the primary variable that the hidden factors explain."""
    if explained > _WHOLLY:
        raise InputError(
            f"The hidden factors explain {min(explained, 0.999):.1%} of the primary variable, so "
            "its effect "
            "cannot be told from theirs. Either it is confounded with a batch, or it moves most "
            'variables together. If you know that it is the second, use `method="none"`.'
        )
    if explained < _MOSTLY:
        return []
    return [
        f"The hidden factors explain {explained:.0%} of the primary variable. Little of it is left "
        "to test, so real effects will be missed."
    ]


def about_tests(tests: Tests, problem: Problem, *, has_controls: bool) -> list[str]:
    warnings, p_values = [], tests.p_value[-1]
    if (untested := np.isnan(p_values)).any():
        warnings.append(
            f"{counted(untested.sum(), 'variable')} had too few values to be tested, so the "
            f"results are NaN: {problem.names(untested)}."
        )
    tested = p_values[~untested]
    if problem.settings.k == 0 or len(tested) < 100:
        return warnings
    chance = 1 / np.sqrt(len(tested))
    # Many real effects either show as such, or widen what is taken for the null.
    excess = np.mean(tested < 0.05) - 0.05 - 0.6 * chance
    if excess > _TOO_MANY or tests.widths.max() > _TOO_WIDE * (1 + 2 * chance):
        remedy = (
            ""
            if has_controls
            else ' If some variables are known not to respond, use `method="controls"`.'
        )
        warnings.append(
            "A large share of the variables go with the primary variable, even after adjustment. "
            "Either many respond, or a hidden factor coincides with it. The data cannot tell "
            "which, "
            f"so the p-values may be too large or too small.{remedy}"
        )
    return warnings
