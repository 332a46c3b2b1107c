"""Doubts about adjusted tests."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.numerics.confounding.testing import Tests

if TYPE_CHECKING:
    from fabcv.labelled.table import Table

_WHOLLY, _MOSTLY = 0.99, 0.8
_TOO_MANY = 0.1


def about_confounding(explained: float) -> list[str]:
    """`explained` is the share of the primary variable that the hidden factors explain."""
    if explained > _WHOLLY:
        raise InputError(
            f"The hidden factors explain {min(explained, 0.999):.1%} of the primary variable, so "
            "its effect cannot be told from theirs. Either it is confounded with a batch, or it "
            "moves most variables together. If you know that it is the second, use "
            "`randomised=True`."
        )
    return [] if explained < _MOSTLY else [finding("mostly_confounded", share=explained)]


def about_tests(
    tests: Tests, table: Table, *, has_controls: bool, wide: bool, randomised: bool
) -> list[str]:
    """Whether the statistics are `wide`, and the groups are known to be `randomised`."""
    warnings, p_values = list[str](), tests.p_value[-1]
    if (untested := np.isnan(p_values)).any():
        warnings.append(finding("untested", count=untested.sum(), names=table.names(untested)))
    tested = p_values[~untested]
    if randomised or table.settings.k == 0 or len(tested) < 100:
        return warnings
    chance = 1 / np.sqrt(len(tested))
    # Many real effects either show as such, or widen what is taken for the null.
    excess = np.mean(tested < 0.05) - 0.05 - 0.6 * chance
    if excess > _TOO_MANY or wide:
        warnings.append(finding("many_respond", has_controls=has_controls))
    return warnings
