import datetime
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import frame, planted, quietly

import fabcv
from fabcv.io.atomic import replacing_all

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
        assert plain.attrs["format_version"] == 4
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

    def disk_full(path, _):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(OSError, match="disk full"):
        fabcv.save(fabcv.fit(TABLE, 2), tmp_path / "fit.nc")
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)


def test_files_that_are_not_ours(tmp_path):
    path = tmp_path / "file.nc"
    fabcv.save(fabcv.fit(TABLE, 1).assign_attrs(format_version=5), path)
    with pytest.raises(fabcv.InputError, match="format 5.*Upgrade"):
        fabcv.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(fabcv.InputError, match="fabcv.read"):
        fabcv.load(path)
    path.write_text("words")
    with pytest.raises(fabcv.InputError, match="not netCDF"):
        fabcv.load(path)


def _labels(rng, count):
    hours = pd.date_range("2021-03-27", periods=count, freq="7h")
    zones = [
        "UTC",
        "Europe/Paris",
        "America/Lima",
        dateutil.tz.tzutc(),
        dateutil.tz.tzoffset(None, -9000),
        datetime.timezone(datetime.timedelta(hours=1), "CET"),
        datetime.timezone(datetime.timedelta(hours=3), "ship"),
    ]
    kinds = [
        *(hours.tz_localize("UTC").tz_convert(zone) for zone in zones),
        hours,
        hours.insert(0, pd.NaT)[:count],
        hours + pd.Timedelta(1, "ns"),
        hours - hours[0],
        pd.period_range("1999", periods=count, freq="Q"),
        *(np.datetime64(year, "s") + np.arange(count) * 86400 for year in ("1500", "2400")),
        np.arange(count) * 0.5,
        np.arange(count, dtype="u8"),
        np.arange(count) % 2 == 0,
        np.array([f"é /{n}\n" * n for n in range(count)], object),
        np.array([b"x%d" % n for n in range(count)]),
        pd.Categorical(np.arange(count) % 3),
        pd.interval_range(0, count),
    ]
    return kinds[rng.integers(len(kinds))]


ATTRIBUTES = [
    {},
    {"units": "days since 2000-01-01"},
    {"units": "months since 1960-1-1", "calendar": "360"},
    {"units": "days"},
    {"units": "days since 2000-01-01", "calendar": "proleptic_gregorian"},
    {"a/b": 1, "": "x"},
    {"bounds": "gone", "dtype": "bool", "NAME": "x", "range": np.array([1.5, 2])},
]


@pytest.mark.parametrize("seed", range(8))
def test_any_fit_that_can_be_made_comes_back_equal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        dims = [["time", "my dim", "k", "é/1"][rng.integers(4)], "variable"]
        data = xr.DataArray(
            planted(6, 12).astype(["f8", "f4", "f2", "i2"][rng.integers(4)]), dims=dims
        )
        for name, dim in [
            (dims[0], dims[0]),
            ("variable", "variable"),
            ("other one", dims[rng.integers(2)]),
        ]:
            attributes = ATTRIBUTES[rng.integers(len(ATTRIBUTES))]
            data = data.assign_coords({name: (dim, _labels(rng, data.sizes[dim]), attributes)})
        fit = quietly(
            fabcv.fit,
            data.assign_attrs(ATTRIBUTES[rng.integers(len(ATTRIBUTES))]),
            int(rng.integers(3)),
        )
        fabcv.save(fit, tmp_path / "fit.nc")
        back = fabcv.load(tmp_path / "fit.nc")
        assert back.attrs == fit.attrs
        for name, variable in fit.variables.items():
            assert back.variables[name].identical(variable), name
        assert [str(label) for label in back.indexes[fit["data"].dims[1]]] == list(
            map(str, fit.indexes[fit["data"].dims[1]])
        )


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("early", "1500-01-01 00:00:00"),
        ("dateutil", "2021-01-01 00:00:00+01:00"),
        ("offset", "2021-01-01 00:00:00-02:30"),
        ("named", "2020-12-31 21:00:00+00:00"),
        ("months", "0.5"),
    ],
)
def test_files_that_the_first_release_could_not_open_itself(name, first):
    fit = quietly(fabcv.load, Path(__file__).parents[1] / "data" / "format1_times" / f"{name}.nc")
    assert str(fit.indexes["time"][0]) == first


def test_an_overwrite_that_fails_replaces_nothing(tmp_path):
    for name in ("a", "c"):
        (tmp_path / name).write_text("old")
    (tmp_path / "b").mkdir()
    with pytest.raises(IsADirectoryError), replacing_all(tmp_path) as staging:
        for name in "abc":
            (staging / name).write_text("new")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c"]
    assert (tmp_path / "a").read_text() == (tmp_path / "c").read_text() == "old"
