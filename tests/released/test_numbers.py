"""A call that names its algorithm keeps the numbers that a release gave it."""

import numpy as np
import pytest
from named_calls import CALLS, numbers, released
from numpy.testing import assert_allclose

RELEASED = released()


@pytest.mark.parametrize("name", CALLS)
def test_the_numbers_stand(name):
    labels = [key.split("/")[1] for key in RELEASED if key.split("/")[0] == name]
    assert "n_factors" in labels
    now = numbers(name)
    for label in labels:
        was = RELEASED[f"{name}/{label}"]
        if label == "bcv_error":  # at high ranks variances collapse, and rounding decides the error
            was, now[label] = was[:, :6], now[label][:, :6]
        rounding = 1e-7 * np.abs(was[np.isfinite(was)]).max(initial=0)
        assert_allclose(now[label], was, rtol=1e-6, atol=rounding, err_msg=label)
