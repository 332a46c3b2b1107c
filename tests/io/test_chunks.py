"""`read(chunks=)` leaves the values on disk, and gives what reading them whole gives."""

import json
import pickle

import h5py
import numpy as np
import pytest
import scipy
import xarray as xr

import fabcv
from fabcv._support import memory
from fabcv.cli import main
from fabcv.io import limits
from fabcv.labelled.lazy import detail, passes
from fabcv.numerics.data import sparse_source, tiles

zarr = pytest.importorskip("zarr")
pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning", "ignore:Consolidated")
COUNTS = np.random.default_rng(0).poisson(0.3, (30, 8)).astype(np.float32)


def packed():
    values = np.arange(240, dtype=np.int16).reshape(10, 4, 6)
    values[0, 0, :2] = -99, -32767
    attributes = {"scale_factor": 0.5, "missing_value": -99, "valid_max": 230}
    times = ("time", np.arange(10), {"units": "days since 2001-01-01"})
    return xr.Dataset({"sst": (("time", "lat", "lon"), values, attributes)}, {"time": times})


def h5ad(path, values, kind):
    with h5py.File(path, "w") as file:
        for name, count in zip(("obs", "var"), values.shape, strict=True):
            file[f"{name}/_index"] = [f"{name}{n}" for n in range(count)]
            file[name].attrs["column-order"] = []
        if kind == "dense":
            file["X"] = values
            return
        matrix = scipy.sparse.coo_array(values).asformat(kind)
        for part in ("data", "indices", "indptr"):
            file[f"X/{part}"] = getattr(matrix, part)
        file["X"].attrs.update({"encoding-type": f"{kind}_matrix", "shape": values.shape})


WRITERS = {
    "a.nc": lambda path: packed().to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path: packed().to_netcdf(path, engine="scipy"),
    "several.nc": lambda path: (
        packed().assign(b=packed()["sst"] + 1).to_netcdf(path, engine="h5netcdf")
    ),
    "a.zarr": lambda path: packed().to_zarr(path),
    "second.zarr": lambda path: packed().to_zarr(path, zarr_format=2),
    "plain.zarr": lambda path: zarr.save_array(path, COUNTS),
    "a.npy": lambda path: np.save(path, COUNTS),
    **{
        f"{kind}.h5ad": lambda path, kind=kind: h5ad(path, COUNTS, kind)
        for kind in ("dense", "csr", "csc")
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_chunks_hold_the_same_values(tmp_path, name):
    WRITERS[name](tmp_path / name)
    whole, lazy = (fabcv.read(tmp_path / name, chunks=size, missing=[2]) for size in (None, 3))
    assert lazy.data.npartitions > 4
    lazy = pickle.loads(pickle.dumps(lazy))  # as it would reach a worker
    xr.testing.assert_equal(lazy.compute(), whole)
    np.testing.assert_array_equal(lazy[1, 1:].values, whole[1, 1:].values)
    assert whole.isnull().sum() >= (12 if "time" in whole.dims else 1)
    assert fabcv.read(tmp_path / name, chunks="auto").chunks


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "plain.zarr", "dense.h5ad"])
def test_a_file_that_cannot_fit_is_refused_with_the_way_to_read_it(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(limits, "MOST_ARRAY_BYTES", 900)
    with pytest.raises(fabcv.InputError, match='chunks="auto"'):
        fabcv.read(tmp_path / name)
    assert fabcv.read(tmp_path / name, chunks="auto").chunks


@pytest.mark.parametrize(
    ("flags", "advised"), [([], "auto"), (["--chunks", "-1"], "variable=-1,observation=200")]
)
def test_the_shells_advice_on_memory_leads_to_a_fit(tmp_path, monkeypatch, capsys, flags, advised):
    monkeypatch.setattr(tiles, "TILE_CELLS", 10_000)
    monkeypatch.setattr(memory, "_WORTH_CHECKING", 0)
    for module in (memory, passes):
        monkeypatch.setattr(module, "available_bytes", lambda: 5_000_000)
    np.save(tmp_path / "a.npy", fabcv.simulate({"strong": 2}, 50, 12_000)["data"].values.T)
    command = ["fit", str(tmp_path / "a.npy"), "--json", "--n-jobs", "1"]
    assert main([*command, *flags]) and f"--chunks {advised}" in capsys.readouterr().err
    assert main([*command, "--chunks", advised]) == 0
    assert json.loads(capsys.readouterr().out)["n_factors"] == 2


@pytest.mark.parametrize(
    ("name", "chunks", "said"),
    [
        ("a.nc", {"day": 3}, "the dimensions are 'time', 'lat'"),
        ("a.npy", 0, "chunks must be"),
        ("a.csv", "auto", "does not apply"),
    ],
)
def test_bad_chunks_are_refused(tmp_path, name, chunks, said):
    WRITERS.get(name, lambda path: path.write_text("a,b\n1,2\n"))(tmp_path / name)
    with pytest.raises(fabcv.InputError, match=said):
        fabcv.read(tmp_path / name, chunks=chunks)


def test_a_sparse_file_in_chunks_is_fitted_as_sparse(tmp_path, monkeypatch):
    monkeypatch.setattr(sparse_source, "LARGE", 1000)
    rng = np.random.default_rng(1)
    counts = rng.poisson(0.15 * np.exp(np.outer(rng.normal(size=300), rng.normal(0, 0.6, 80))))
    h5ad(tmp_path / "a.h5ad", counts, "csr")
    whole, lazy = (fabcv.fit(fabcv.read(tmp_path / "a.h5ad", chunks=n), reps=4) for n in (None, 50))
    assert json.loads(lazy.attrs["noise_model"])["mostly_zero"]
    np.testing.assert_allclose(lazy["scores"], whole["scores"])


def test_the_shell_denoises_in_chunks(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tiles, "TILE_CELLS", 10_000)
    np.save(tmp_path / "a.npy", fabcv.simulate({"strong": 2}, 10, 3000)["data"].values.T)
    flags = ["--chunks", "observation=700", "--scheduler", "synchronous", "--json"]
    assert main(["denoise", str(tmp_path / "a.npy"), "--out", str(tmp_path / "out"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["n_factors"] == 2
    fit = fabcv.load(tmp_path / "out/fit.nc")
    assert "data" not in fit
    with xr.open_dataarray(tmp_path / "out/signal.nc", engine="h5netcdf") as signal:
        np.testing.assert_allclose(signal.T, fabcv.reconstruct(fit))


@pytest.mark.parametrize(("stored", "expected"), [(4, 12), (20, 20)])
def test_auto_chunks_are_whole_stored_ones_of_about_a_tile(tmp_path, monkeypatch, stored, expected):
    monkeypatch.setattr(tiles, "TILE_CELLS", 100)
    data = xr.Dataset({"x": (("time", "station"), COUNTS)})
    data.chunk(time=stored).to_zarr(tmp_path / "a.zarr")
    assert fabcv.read(tmp_path / "a.zarr", chunks="auto").data.chunksize == (expected, 8)


def test_the_shell_denoises_each_tile_once(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_CELLS", 6000)
    wave = np.sin(np.arange(80) / 6)
    counts = np.random.default_rng(0).poisson(9 + 8 * np.outer(wave, wave), (3, 80, 80))
    xr.DataArray(counts, dims=("variable", "y", "x")).to_netcdf(tmp_path / "a.nc")
    shapes, denoise = [], detail.signal_by
    monkeypatch.setattr(
        detail,
        "signal_by",
        lambda tile, *rest: (shapes.append(tile.shape), denoise(tile, *rest))[1],
    )
    out = tmp_path / "out"
    assert main(["denoise", str(tmp_path / "a.nc"), "--chunks", "auto", "--out", str(out)]) == 0
    assert len(shapes) == 4
    with xr.open_dataarray(out / "signal.nc") as signal:
        np.testing.assert_allclose(signal, fabcv.reconstruct(fabcv.load(out / "fit.nc")))
