import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import frame, planted, quietly

import fabcv

TABLE = frame(12, 40)
LABELLED = {
    "plain": TABLE,
    "array": TABLE.values.astype(np.float32),
    "whole": TABLE.values.astype(np.int16),
    "dates": TABLE.set_axis(pd.date_range("2020", periods=40)),
    "zoned": TABLE.set_axis(pd.date_range("2020", periods=40, tz="Europe/Paris")),
    "periods": TABLE.set_axis(pd.period_range("2020", periods=40, freq="Q")),
    "stacked": TABLE.set_axis(pd.MultiIndex.from_product([list("ab"), range(20)], names=["k", 0])),
    "stacked_columns": TABLE.set_axis(pd.MultiIndex.from_product([list("abc"), range(4)]), axis=1),
    "mixed": TABLE.set_axis([1, "µ/g", None, (2, 3), *"aabcdefg"], axis=1),
    "intervals": TABLE.set_axis(pd.cut(np.arange(40), 4)),
    "odd_names": xr.DataArray(
        TABLE.values, dims=("time step", "variable"), attrs={"note": None, "ok": True},
        coords={"mg/kg": ("time step", ["a", None] * 20)},
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", LABELLED)
def test_a_fit_comes_back_whole(tmp_path, kind):
    fit = quietly(fabcv.fit, LABELLED[kind], reps=3, seed=2**70)
    fabcv.save(fit, tmp_path / "fit.nc")
    loaded = fabcv.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit)
    xr.testing.assert_identical(fabcv.reconstruct(loaded), fabcv.reconstruct(fit))
    assert str(fabcv.summary(loaded)) == str(fabcv.summary(fit))
    assert_allclose(fabcv.transform(loaded, LABELLED[kind]), fit["scores"], atol=1e-9)
    with xr.open_dataset(tmp_path / "fit.nc") as plain:
        assert plain.attrs["format_version"] == 2
        assert_allclose(plain["loadings"], fit["loadings"])


def test_other_results_come_back_whole(tmp_path):
    results = [
        fabcv.bcv(TABLE, reps=2),
        fabcv.compare(planted(8), reps=9),
        fabcv.rotate(fabcv.fit(TABLE, 2, covariates=list("ab") * 20), "oblimin"),
        fabcv.simulate(1, 10, 10),
    ]
    for result in results:
        fabcv.save(result, tmp_path / "result.nc")
        xr.testing.assert_identical(fabcv.load(tmp_path / "result.nc"), result)


def test_longer_labels_are_not_cut_on_a_second_save(tmp_path):
    fabcv.save(fabcv.fit(TABLE, 1), tmp_path / "fit.nc")
    longer = [f"a much longer label {n}" for n in range(12)]
    fabcv.save(fabcv.load(tmp_path / "fit.nc").assign_coords(variable=longer), tmp_path / "fit.nc")
    assert fabcv.load(tmp_path / "fit.nc")["variable"].values.tolist() == longer


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    fit = fabcv.fit(TABLE, 1)
    fabcv.save(fit, tmp_path / "fit.nc")

    def disk_full(self, path, **options):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", disk_full)
    with pytest.raises(OSError, match="disk full"):
        fabcv.save(fabcv.fit(TABLE, 2), tmp_path / "fit.nc")
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)


def test_files_that_are_not_ours(tmp_path):
    path = tmp_path / "file.nc"
    fabcv.save(fabcv.fit(TABLE, 1).assign_attrs(format_version=3), path)
    with pytest.raises(fabcv.InputError, match="format 3.*Upgrade"):
        fabcv.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(fabcv.InputError, match="fabcv.read"):
        fabcv.load(path)
    path.write_text("words")
    with pytest.raises(fabcv.InputError, match="not netCDF"):
        fabcv.load(path)
