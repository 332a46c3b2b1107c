"""Formats and objects are read as their own libraries read them. All the values are made up."""

import gzip
import re
import shutil
import zipfile
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy
import tifffile
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose, assert_array_equal
from samples import frame, planted, quietly, said_in_reading

import fabcv
from fabcv.cli import main

STORED = Path(__file__).parents[1] / "data" / "inputs"
TABLE = frame(6, 30).round(2)
VALUES = TABLE.to_numpy()
COUNTS = np.random.default_rng(0).poisson(np.exp(planted(30, 80, size=0.3, noise=0))).astype("f4")
DAYS = pd.to_datetime(["2021-01-30", "2021-01-31", "2021-02-01", "2021-02-04"])


def test_zarr_by_a_relative_path_outlives_a_change_of_folder(tmp_path, monkeypatch):
    pytest.importorskip("zarr").save_array(tmp_path / "a.zarr", VALUES)
    monkeypatch.chdir(tmp_path)
    data = fabcv.read("a.zarr", chunks="auto")
    monkeypatch.chdir(tmp_path.parent)
    assert_array_equal(data, VALUES)


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize("chunks", [None, "auto"])
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{"dtype": "i2", "scale_factor": 0.01}, {}])
def test_a_zarr_array_by_itself_is_decoded(tmp_path, version, chunks, packing):
    pytest.importorskip("zarr")
    data = xr.Dataset({"t": (("time", "station"), np.where(VALUES > 5, np.nan, VALUES))})
    encoding = {"t": {"_FillValue": -9999, **packing}}
    data.to_zarr(tmp_path / "a.zarr", zarr_format=version, encoding=encoding)
    xr.testing.assert_allclose(fabcv.read(tmp_path / "a.zarr" / "t", chunks=chunks), data["t"])


@pytest.mark.parametrize(
    ("key", "times"),
    [
        ("daily", DAYS),
        ("local", DAYS),
        ("irregular", DAYS),
        ("monthly", pd.date_range("2020-11", periods=4, freq="MS")),
        ("quarterly", pd.date_range("2020-07", periods=4, freq="QS")),
        ("clocked", DAYS + pd.Timedelta("08:30:15")),
    ],
)
def test_r_keeps_its_dates(key, times):
    pytest.importorskip("rdata")
    data = fabcv.read(STORED / "classes.RData", key=key)
    assert_array_equal(data.T, [[1.5, 2, 4, 3], [5, 7.5, 9, 8]])
    assert_array_equal(data["observation"], times)


def test_long_integers_and_a_level_that_is_na():
    pytest.importorskip("rdata")
    path = STORED / "classes.RData"
    assert_array_equal(fabcv.read(path, key="large")[:, 0], [5e9, -3, np.nan, 0])
    assert_array_equal(fabcv.read(path, key="large_matrix").T, [[1, -2, 3], [4, 5, 6]])
    assert fabcv.read(path, key="with_na")["site"].values.tolist() == ["x", "", "y", "x"]


def test_an_axis_that_is_a_formula(tmp_path):
    axis = fabcv.read(STORED / "formula.hspy")["variable"]
    assert_allclose(axis[[0, -1]], [203.0922693266833, 227.74944567627495])  # HyperSpy's own
    with h5py.File(shutil.copy(STORED / "formula.hspy", tmp_path), "r+") as file:
        file["Experiments/__unnamed__/axis-1"].attrs["expression"] = "besselj(0, x)"
    data = quietly(fabcv.read, tmp_path / "formula.hspy")
    assert "unknown_formula" in said_in_reading(data)
    assert "units" not in data["variable"].attrs


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "CYX", "unit": "micron"}},
        {"ome": True, "metadata": {"axes": "CYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}},
    ],
)
def test_the_pixel_size_makes_a_round_trip(tmp_path, options):
    tifffile.imwrite(
        tmp_path / "a.tif", planted(6, 120).T.reshape(6, 10, 12).astype("f4"), **options
    )
    main(["denoise", str(tmp_path / "a.tif"), "--neighbours", "none", "--out", str(tmp_path)])
    for name in ("a.tif", "signal_maps", "signal.nc"):
        data = fabcv.read(tmp_path / name)
        assert_allclose(data["x"], np.arange(12) / 4)
        assert_allclose(data["y"], np.arange(10) / 2)
        assert data["x"].attrs["units"] == data["y"].attrs["units"] == "µm"
    tifffile.imwrite(
        tmp_path / "signal_maps" / "7.tif",
        np.ones((10, 12), "f4"),
        imagej=True,
        metadata={"unit": "mm"},
    )
    assert "unequal_pixels" in said_in_reading(quietly(fabcv.read, tmp_path / "signal_maps"))


def test_a_resolution_for_printing_is_no_pixel_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((5, 6, 7), "f4"), resolution=(72, 72))
    assert "x" not in fabcv.read(tmp_path / "a.tif").coords


def like_anndata(values, **more):
    genes = pd.DataFrame(index=[f"g{n}" for n in range(30)])
    return SimpleNamespace(X=values, obs_names=pd.RangeIndex(80), var=genes, **more)


CELLS = pd.DataFrame(index=range(80))
LAZY = da.from_array(COUNTS, (20, 10))
SOURCES = {
    "h5py": lambda stored: stored,
    "backed": lambda stored: like_anndata(stored, obs=CELLS),
    "raw": lambda _: like_anndata(
        SimpleNamespace(to_memory=lambda: scipy.sparse.csr_array(COUNTS))
    ),
    "read_lazy": lambda _: like_anndata(LAZY, obs=SimpleNamespace(to_memory=lambda: CELLS)),
    "sparse chunks": lambda _: LAZY.map_blocks(scipy.sparse.csr_array),
    "unknown length": lambda _: LAZY[LAZY[:, 0] >= 0],
}


@pytest.mark.parametrize("source", SOURCES)
def test_arrays_that_are_held_in_other_ways(tmp_path, source):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        fit = quietly(fabcv.fit, SOURCES[source](file.create_dataset("X", data=COUNTS)), k=2)
    assert_allclose(fit["noise_variance"], quietly(fabcv.fit, COUNTS, k=2)["noise_variance"], 1e-4)


def test_the_users_dask_callbacks_still_run():
    seen = []
    with Callback(posttask=lambda key, *_: seen.append(key)):
        quietly(fabcv.fit, LAZY + 1, k=1)
    assert seen


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_an_early_h5ad(tmp_path, chunks):
    matrix = scipy.sparse.csr_array(COUNTS)
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        for part in ("data", "indices", "indptr"):
            file[f"X/{part}"] = getattr(matrix, part)
        file["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=matrix.shape)
        file["obs"] = np.array(
            [(f"c{n}", n % 2) for n in range(80)], [("index", "S3"), ("kind", "i1")]
        )
        file["var"] = np.array([(f"g{n}",) for n in range(30)], [("index", "S3")])
        file["uns/kind_categories"] = np.array([b"B", b"T"])
    data = fabcv.read(tmp_path / "a.h5ad", chunks=chunks)
    assert_array_equal(data, COUNTS)
    assert (data["observation"][1], data["kind"][1], data["variable"][2]) == ("c1", "T", "g2")


def test_a_file_that_is_cut_short(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TABLE.to_csv().encode())[:200])
    with pytest.raises(fabcv.InputError, match="cut short"):
        fabcv.read(tmp_path / "a.csv.gz")


def test_matrix_market_beside_a_hidden_file_and_with_a_vast_shape(tmp_path):
    scipy.io.mmwrite(tmp_path / "matrix.mtx", scipy.sparse.coo_array(COUNTS))
    (tmp_path / "._matrix.mtx").write_bytes(b"\0\5\x16\7")
    assert_array_equal(fabcv.read(tmp_path), COUNTS)
    (tmp_path / "matrix.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n30000000 30000000 3\n1 1 1\n2 2 1\n3 3 1\n"
    )
    with pytest.raises(fabcv.InputError, match="declares 30,000,000 rows.*only 3 values"):
        fabcv.read(tmp_path)


def workbook(path, *heads):
    book = openpyxl.Workbook()
    for row in (*heads, *VALUES.tolist()):
        book.active.append(row)
    hidden = book.create_sheet("lookup", 0)
    for row in VALUES[:5].tolist():
        hidden.append(row)
    hidden.sheet_state = "veryHidden"
    book.active = 1
    book.save(path)
    return path


def test_a_workbook_with_a_hidden_sheet_escapes_and_merged_headings(tmp_path):
    heads = ["Before", None, None, "After", None, None], ["a_x000D_", "b", "c"] * 2
    data = fabcv.read(workbook(tmp_path / "a.xlsx", *heads))
    assert_array_equal(data, VALUES)
    assert list(data["variable"]) == [f"{h} {n}" for h in ("Before", "After") for n in "abc"]
    assert len(fabcv.read(tmp_path / "a.xlsx", sheet="lookup")) == 5


def test_strict_open_xml(tmp_path):
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", list(TABLE))) as source,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict,
    ):
        for name in source.namelist():
            strict.writestr(
                name, re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", source.read(name))
            )
    assert_array_equal(fabcv.read(tmp_path / "strict.xlsx"), VALUES)
