"""`reconstruct` is lazy where the data was, or where the signal would not fit."""

import numpy as np
import pytest
import xarray as xr

import fabcv
from fabcv.numerics.data import tiles
from fabcv.results import views


@pytest.mark.parametrize("cause", ["lazy data", "little memory"])
@pytest.mark.parametrize("variables", ["time", ["y", "x"]])
def test_a_lazy_signal_is_the_same_signal(monkeypatch, cause, variables):
    values = fabcv.simulate({"strong": 2}, 20, 120)["data"].values.reshape(20, 10, 12)
    fit = fabcv.fit(xr.DataArray(values, dims=("time", "y", "x")), 2, variables=variables)
    expected = fabcv.reconstruct(fit)
    assert isinstance(expected.data, np.ndarray)
    monkeypatch.setattr(tiles, "TILE_CELLS", 500)
    if cause == "lazy data":
        fit["data"] = fit["data"].chunk(7)
    else:
        monkeypatch.setattr(views, "available_bytes", lambda: 20_000)
    found = fabcv.reconstruct(fit)
    assert found.data.npartitions > 1
    xr.testing.assert_allclose(found.compute(), expected, rtol=1e-12)
