import zipfile

import numpy as np
import pytest
import scipy
import xarray as xr

import fabcv
from fabcv.io import limits

tifffile = pytest.importorskip("tifffile")


@pytest.fixture
def maps(tmp_path):
    (folder := tmp_path / "maps").mkdir()
    for at, name in enumerate(("Ca", "Fe")):
        tifffile.imwrite(folder / f"{name}.tif", np.arange(30, dtype="u2").reshape(5, 6) + at)
    return folder


def zipped(folder, *places):
    with zipfile.ZipFile(path := folder.with_suffix(".zip"), "w") as archive:
        for place in places:
            for file in folder.iterdir():
                archive.writestr(place + file.name, file.read_bytes())
    return path


@pytest.mark.parametrize("places", [[""], ["../"], ["maps/", "__MACOSX/maps/._"]])
def test_a_zip_reads_as_its_folder(maps, places):
    xr.testing.assert_identical(fabcv.read(zipped(maps, *places)), fabcv.read(maps))


def test_a_zip_of_a_sparse_matrix(tmp_path):
    (folder := tmp_path / "counts").mkdir()
    scipy.io.mmwrite(folder / "matrix.mtx", scipy.sparse.coo_array(np.eye(3, 4, dtype=int)))
    (folder / "features.tsv").write_text("a\nb\nc\n")
    (folder / "barcodes.tsv").write_text("w\nx\ny\nz\n")
    data = fabcv.read(zipped(folder, "run/"))
    assert (data["variable"].values.tolist(), data.shape) == (["a", "b", "c"], (4, 3))


def test_two_folders_or_too_much_is_refused(maps, monkeypatch):
    with pytest.raises(fabcv.InputError, match="Zip only one"):
        fabcv.read(zipped(maps, "one/", "two/"))
    monkeypatch.setattr(limits, "MOST_ARRAY_BYTES", 300)
    with pytest.raises(fabcv.InputError, match="over the limit"):
        fabcv.read(zipped(maps, ""))
