import numpy as np
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_array_equal
from samples import frame, planted

import fabcv


def test_npy_and_npz(tmp_path):
    values = planted()
    np.save(tmp_path / "a.npy", values)
    np.savez(tmp_path / "one.npz", values, weights=np.ones(3))
    np.savez_compressed(tmp_path / "two.npz", first=values, second=values.T)
    assert_array_equal(fabcv.read(tmp_path / "a.npy"), values)
    assert_array_equal(fabcv.read(tmp_path / "one.npz"), values)
    assert_array_equal(fabcv.read(tmp_path / "two.npz", key="second"), values.T)
    assert fabcv.read(tmp_path / "a.npy", columns=[3, 1])["variable"].values.tolist() == [3, 1]
    with pytest.raises(fabcv.InputError, match="Set key to one of 'first', 'second'"):
        fabcv.read(tmp_path / "two.npz")


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    objects = np.array([[Marker()]], dtype=object)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", objects)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(fabcv.InputError, match="pickled"):
            fabcv.read(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf(tmp_path, engine):
    maps = fabcv.example("meteorite_like")[:4, :5, :6]
    maps.to_netcdf(tmp_path / "array.nc", engine=engine)
    maps.to_dataset("variable").to_netcdf(tmp_path / "fields.nc", engine=engine)
    xr.testing.assert_equal(fabcv.read(tmp_path / "array.nc"), maps)
    xr.testing.assert_equal(fabcv.read(tmp_path / "fields.nc", drop="Na"), maps[1:])


def test_a_saved_fit_is_read_as_its_data(tmp_path):
    fabcv.save(fabcv.fit(frame(), 1), tmp_path / "fit.nc")
    assert_array_equal(fabcv.read(tmp_path / "fit.nc"), frame())


def test_a_folder_of_maps(tmp_path):
    maps = np.arange(90, dtype=np.uint16).reshape(3, 5, 6)
    for name, values in zip(["b2.tif", "b10.TIFF", "c.tif"], maps, strict=True):
        tifffile.imwrite(tmp_path / name, values, compression="lzw")
    (tmp_path / "._b2.tif").write_text("left by macOS")
    data = fabcv.read(tmp_path)
    assert data["variable"].values.tolist() == ["b2", "b10", "c"]
    assert_array_equal(data.transpose("variable", "y", "x"), maps)
    tifffile.imwrite(tmp_path / "small.tif", maps[0, :2])
    with pytest.raises(fabcv.InputError, match="differ in size.*'small'"):
        fabcv.read(tmp_path)
    assert fabcv.read(tmp_path, drop="small").shape == (3, 5, 6)
    tifffile.imwrite(tmp_path / "small.tif", np.zeros((5, 6, 3), np.uint8))
    with pytest.raises(fabcv.InputError, match="one grey map"):
        fabcv.read(tmp_path)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.nc", "a.xlsx", "a.parquet"])
def test_damaged_and_absent_files(tmp_path, name):
    with pytest.raises(fabcv.InputError, match="no such file"):
        fabcv.read(tmp_path / name)
    (tmp_path / name).write_text("not what its name says")
    with pytest.raises(fabcv.InputError, match="damaged"):
        fabcv.read(tmp_path / name)


def test_examples():
    rock = fabcv.example("rock")
    assert rock.shape == (12, 230, 270)
    assert "COMPO" not in rock["variable"]
    simulated = fabcv.example("meteorite_like")
    assert simulated.shape == (15, 64, 128)
    assert "simulated" in str(fabcv.summary(fabcv.fit(simulated, 1)))
