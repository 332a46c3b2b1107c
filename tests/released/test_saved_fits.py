"""A fit that a release saved keeps its signal, and scores new observations as it did then."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from saved_fits import load, scores, signal

FOLDER = Path(__file__).parents[1] / "data/released/6bd5ce2"
RELEASED = np.load(FOLDER / "saved_fits.npz")

pytestmark = [
    pytest.mark.filterwarnings("ignore::fabcv.FitWarning"),
    pytest.mark.parametrize("name", sorted({key.split("/")[0] for key in RELEASED})),
]


def test_the_signal_stands(name):
    assert_allclose(signal(load(name, FOLDER)), RELEASED[f"{name}/signal"], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("kind", ["complete", "gaps", "outlier"])
def test_the_scores_of_new_observations_stand(name, kind):
    now = scores(load(name, FOLDER), RELEASED[f"{name}/{kind}/data"])
    assert_allclose(now, RELEASED[f"{name}/{kind}/scores"], rtol=1e-7, atol=1e-7)
