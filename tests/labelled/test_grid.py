"""Variables that are the cells of a grid."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import planted

import fabcv
from fabcv.cli import main

TABLE, CELLS = planted(20, 60), ["lat", "lon"]
FIELD = xr.DataArray(
    TABLE.reshape(60, 4, 5),
    {"lat": [30.0, 20, 10, 0], "area": (("lon", "lat"), np.ones((5, 4)))},
    ("time", *CELLS),
).transpose("lon", "time", "lat")


@pytest.mark.parametrize("method", [fabcv.fit, fabcv.denoise])
def test_a_grid_is_fitted_as_its_table_is(method):
    fit, plain = (fabcv.rotate(one) for one in (method(FIELD, variables=CELLS), method(TABLE)))
    assert fit["loadings"].dims == (*CELLS, "factor")
    assert_allclose(fit["loadings"].values.reshape(20, -1), plain["loadings"], atol=1e-8)
    signal = fabcv.reconstruct(fit)
    xr.testing.assert_allclose(signal * 0, FIELD * 0)
    assert_allclose(
        signal.transpose("time", *CELLS).values.reshape(60, 20), fabcv.reconstruct(plain), atol=1e-8
    )
    assert_allclose(
        fabcv.transform(fit, FIELD.isel(time=[3, 4], lat=slice(None, None, -1))),
        fit["scores"][:, 3:5],
        atol=1e-8,
    )
    assert "cells of 'lat' × 'lon'" in str(fabcv.summary(fit))
    assert len(fabcv.plot.loadings(fit)) == 2


def test_the_other_results_take_a_grid():
    assert fabcv.summary(fabcv.bcv(FIELD, variables=CELLS)).plausible_ranks == [2]
    assert fabcv.compare(FIELD, "pa", variables=CELLS)["n_factors"] == 2
    tests = fabcv.associate(FIELD, np.arange(60) % 2, variables=CELLS)
    assert tests["p_value"].dims == ("term", *CELLS)
    assert fabcv.summary(tests).tables["leading"].index[0].startswith("lat=")
    with pytest.raises(fabcv.InputError, match="leaving one for the observations"):
        fabcv.fit(FIELD, variables=FIELD.dims)


def test_a_grid_in_the_shell(tmp_path, capsys):
    FIELD.transpose("time", ...).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert main(["fit", str(tmp_path / "a.nc")]) == 1
    assert "--variables lon,lat" in capsys.readouterr().err
    for command in ("fit", "denoise"):
        assert (
            main(
                [
                    command,
                    str(tmp_path / "a.nc"),
                    "--variables",
                    "lat,lon",
                    "--out",
                    str(tmp_path / command),
                ]
            )
            == 0
        )
        assert pd.read_csv(tmp_path / command / "loadings.csv")["lat"][5] == 20
    assert pd.read_csv(tmp_path / "denoise" / "signal.csv").shape == (60, 21)
