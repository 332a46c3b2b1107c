"""A `k_max` that does not bind changes nothing."""

import numpy as np
import pytest
import xarray as xr
from samples import findings, planted, quietly

import fabcv


def test_in_associate():
    data = fabcv.simulate(np.geomspace(2000, 10, 24), 600, 80)["data"].values.T
    group = np.arange(80) % 2
    free = quietly(fabcv.associate, data, group)
    rank = int(free["n_factors"])
    for k_max in (rank, 40):
        limited = quietly(fabcv.associate, data, group, k_max=k_max)
        xr.testing.assert_equal(limited, free)
        assert findings(limited) == findings(free)
    bound = quietly(fabcv.associate, data, group, k_max=4)
    assert findings(bound)["limit_k_max"] == {"rank": int(bound["n_factors"])} == {"rank": 4}


@pytest.mark.parametrize("spare", [0, 100])
def test_under_shrinkage(spare):
    counts = np.random.default_rng(0).poisson(np.exp(1 + planted(30, 200, size=1, noise=0.2) / 3))
    free = quietly(fabcv.fit, counts, estimator="shrink")
    limited = quietly(fabcv.fit, counts, estimator="shrink", k_max=int(free["n_factors"]) + spare)
    assert free["detail"].any()
    xr.testing.assert_equal(limited, free)
    assert findings(limited) == findings(free)
