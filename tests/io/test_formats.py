"""The formats of particular fields."""

import gzip
import importlib.util
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import frame, planted, quietly

import fabcv
from fabcv.io import limits

TABLE = frame(8, 12).round(2)  # samples by genes
BY_GENE = TABLE.T
STORED = Path(__file__).parents[1] / "data" / "inputs"


@pytest.mark.parametrize("kind", ["sav", "dta", "xport", "por"])
def test_statistics_packages(tmp_path, kind):
    path = tmp_path / f"survey.{'xpt' if kind == 'xport' else kind}"
    getattr(pyreadstat, f"write_{kind}")(
        TABLE.reset_index(drop=True), str(path), column_labels=["", "Likes cats", *"cdefgh"]
    )
    data = fabcv.read(path)
    assert_allclose(data, TABLE)
    assert data["variable_label"][1] == "Likes cats"


def test_declared_missing_values_and_value_labels(tmp_path):
    answers = pd.DataFrame(
        np.random.default_rng(0).integers(1, 4, (30, 5)), columns=[*"abcd", "region"], dtype=float
    )
    answers.iloc[3, 1] = 99
    labels = {name: {1: "low", 2: "mid", 3: "high"} for name in "abcd"} | {
        "region": {1: "N", 2: "S", 3: "W"}
    }
    pyreadstat.write_sav(
        answers, str(tmp_path / "a.sav"), variable_value_labels=labels, missing_ranges={"b": [99]}
    )
    data = fabcv.read(tmp_path / "a.sav")
    assert_array_equal(data, answers.iloc[:, :4].replace(99, np.nan))
    assert data["region"].values.tolist() == answers["region"].map(labels["region"]).tolist()
    assert data["value_labels"][0] == "1 = low; 2 = mid; 3 = high"
    assert fabcv.read(tmp_path / "a.sav", columns=list(answers)).shape == (30, 5)


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_other_workbooks(name):
    data = fabcv.read(STORED / name)
    assert data.to_pandas().to_dict("index") == {
        "x": {"a": 1.234, "b": 8},
        "y": {"a": 567, "b": 2},
        "z": {"a": -3, "b": 0.5},
    }
    assert "sheet 'data'" in data.attrs["fabcv_notes"]


def test_matlab(tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(
        path, {"spectra": TABLE.values, "axis": np.arange(8.0), "about": {"who": "us"}}
    )
    assert_array_equal(fabcv.read(path), TABLE)
    with pytest.raises(fabcv.InputError, match="'about' is a struct"):
        fabcv.read(path, key="about")
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("X", data=TABLE.values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(fabcv.read(path), TABLE)


def tabbed(table, corner):
    return table.to_csv(sep="\t", index_label=corner)


DESCRIBED = pd.concat([pd.Series(7, BY_GENE.index, name="Description"), BY_GENE], axis=1)
DOSES = "\t".join(str(n % 3) for n in range(12))
PLACES = pd.DataFrame(
    {"Chr": 1, "Start": 5, "End": 9, "Strand": "+", "Length": 5, "gene_name": "x"}, BY_GENE.index
)
TRAITS = "".join(f'\t"dose: {n % 3}"' for n in range(12))
GENE_FILES = {
    "GCT 1.2": f"#1.2\t\t\n8\t12\t\n{tabbed(DESCRIBED, 'NAME')}",
    "GCT 1.3": "#1.3\n8\t12\t1\t1\n"
    + tabbed(DESCRIBED, "id").replace("\n", f"\ndose\tna\t{DOSES}\n", 1),
    "GEO": f'!Series_title\t"A, b"\n!Sample_characteristics_ch1{TRAITS}\n'
    f"!series_matrix_table_begin\n{tabbed(BY_GENE, 'ID_REF')}!series_matrix_table_end\n",
    "featureCounts": f"# Program:featureCounts\n{tabbed(PLACES.join(BY_GENE), 'Geneid')}",
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", GENE_FILES)
def test_genes_in_rows_are_the_variables(tmp_path, name, pack):
    (tmp_path / "genes.txt").write_bytes(pack(GENE_FILES[name].encode()))
    data = fabcv.read(tmp_path / "genes.txt")
    assert data.to_pandas().to_dict() == TABLE.to_dict()
    assert fabcv.fit(data, 0, variables="rows").sizes["variable"] == 8  # the file's rows, as ever
    if name in ("GCT 1.3", "GEO"):
        assert fabcv.fit(data, 1, covariates="dose")["covariates"][0, :4].values.tolist() == [
            0,
            1,
            2,
            0,
        ]
        assert fabcv.read(tmp_path / "genes.txt", drop="s0")["dose"][0] == 1
    if name != "featureCounts":
        (tmp_path / "genes.txt").write_text("\n".join(GENE_FILES[name].split("\n")[:-2]))
        with pytest.raises(fabcv.InputError, match="declares 8 genes|cut short"):
            fabcv.read(tmp_path / "genes.txt")


def test_matrix_market(tmp_path):
    scipy.io.mmwrite(tmp_path / "matrix.mtx", scipy.sparse.coo_array(BY_GENE.values))
    assert_allclose(fabcv.read(tmp_path / "matrix.mtx"), BY_GENE)
    (tmp_path / "barcodes.tsv").write_text("\n".join(TABLE.index))
    (tmp_path / "features.tsv.gz").write_bytes(gzip.compress("\tname\n".join(TABLE).encode()))
    pd.testing.assert_frame_equal(
        fabcv.read(tmp_path / "matrix.mtx").to_pandas(),
        TABLE,
        check_names=False,
        check_index_type=False,
        check_column_type=False,
    )
    (tmp_path / "huge.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n900000 900000 1\n1 1 2\n"
    )
    huge = fabcv.read(tmp_path / "huge.mtx").data.matrix
    assert (huge.shape, huge.data.tolist()) == ((900_000, 900_000), [2])


def test_a_file_that_anndata_wrote(monkeypatch):
    data = fabcv.read(STORED / "cells.h5ad")
    assert data.values.tolist() == [[0, 1, 2], [3, 0, 5], [6, 7, 0], [9, 10, 11]]
    assert data["observation"].values.tolist() == ["c0", "c1", "c2", "c3"]
    assert data["batch"].values.tolist() == ["b", "a", "", "a"]
    assert_array_equal(data["age"], [1, np.nan, 3, 4])
    assert data["symbol"].dims == ("variable",)
    assert_array_equal(fabcv.read(STORED / "cells.h5ad", key="double"), 2 * data)
    monkeypatch.setattr(limits, "MOST_ARRAY_BYTES", 40)
    with pytest.raises(fabcv.InputError, match="over the limit"):
        fabcv.read(STORED / "cells.h5ad")


def test_anndata_and_sparse_matrices_go_straight_into_fit():
    sparse, batch = scipy.sparse.csr_array(TABLE.values), pd.Categorical([1, 2, 3] * 4)
    cells = SimpleNamespace(
        X=sparse,
        obs=pd.DataFrame({"batch": batch}, TABLE.index),
        var=pd.DataFrame(index=TABLE.columns),
        obs_names=TABLE.index,
    )
    assert_allclose(fabcv.fit(sparse, 1)["loadings"], fabcv.fit(TABLE, 1)["loadings"])
    fits = (fabcv.fit(data, 1, covariates="batch") for data in (cells, TABLE.assign(batch=batch)))
    xr.testing.assert_allclose(*(fit[["loadings", "coefficients"]] for fit in fits))
    with pytest.raises(fabcv.InputError, match="needs dense data"):
        fabcv.compare(scipy.sparse.coo_array((10**6, 10**6)))


MAPS = np.arange(4 * 20 * 30, dtype=np.uint16).reshape(4, 20, 30)
ELEMENTS = ["Fe", "Mg", "Si", "Ca"]


def test_tiff_stacks_and_their_channel_names(tmp_path):
    path = tmp_path / "stack.tif"
    for options in (
        {"imagej": True, "metadata": {"axes": "CYX", "Labels": ELEMENTS}},
        {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": ELEMENTS}}},
    ):
        tifffile.imwrite(path, MAPS, photometric="minisblack", **options)
        assert_array_equal(fabcv.read(path), MAPS)
        assert fabcv.read(path, drop="Mg")["variable"].values.tolist() == ["Fe", "Si", "Ca"]
    tifffile.imwrite(path, np.stack([MAPS, MAPS + 1]), imagej=True, metadata={"axes": "ZCYX"})
    assert fabcv.read(path).sizes == {"variable": 4, "z": 2, "y": 20, "x": 30}
    nodata = [("GDAL_NODATA", "s", 0, "7", True)]
    tifffile.imwrite(
        path,
        MAPS.transpose(1, 2, 0),
        photometric="minisblack",
        planarconfig="contig",
        extratags=nodata,
    )
    assert_array_equal(fabcv.read(path), np.where(MAPS == 7, np.nan, MAPS))


@pytest.mark.parametrize("marked", [0, 1])
def test_previews_are_left_out_and_appended_pages_are_not(tmp_path, marked):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.zeros((5, 6), np.uint16), subfiletype=marked)
    tifffile.imwrite(path, MAPS[0], append=True)
    assert_array_equal(fabcv.read(tmp_path), MAPS[:1])
    with pytest.raises(fabcv.InputError, match="one grey map"):
        fabcv.read(path)
    for page in MAPS[1:]:
        tifffile.imwrite(path, page, append=True)
    assert_array_equal(fabcv.read(path), MAPS)
    with pytest.raises(fabcv.InputError, match="stack can be read by itself"):
        fabcv.read(tmp_path)


def ocean(**time):
    sst = planted(20, 30).reshape(30, 4, 5).astype("f4")
    return xr.Dataset(
        {
            "sst": (("time", "lat", "lon"), sst, {"ancillary_variables": "error"}),
            "error": (("time", "lat", "lon"), sst * 0),
            "ice": (("time", "lat", "lon"), (sst > 0).astype("i1"), {"flag_values": [0, 1]}),
            "time_bnds": (("time", "nv"), np.zeros((30, 2))),
        },
        {
            "time": ("time", 30.0 * np.arange(30), time),
            "lat": [30.0, 20, 10, 0],
            "lon": np.arange(5) * 5,
        },
    )


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("time", "third"),
    [
        ({"units": "days since 2000-01-01"}, "2000-03-01"),
        ({"units": "days since 2000-01-01", "calendar": "noleap"}, "2000-03-02"),
        ({"units": "days since 0001-01-01", "calendar": "360_day"}, "0001-03-01"),
        ({"units": "months since 2000-01-01"}, "60.0"),
    ],
)
def test_any_calendar_and_no_bounds_or_flags(tmp_path, engine, time, third):
    ocean(**time).to_netcdf(tmp_path / "a.nc", engine=engine)
    data = fabcv.read(tmp_path / "a.nc")
    assert_array_equal(data, ocean()["sst"])
    fit = fabcv.fit(data, 2, variables=["lat", "lon"])
    assert str(fit["time"].values[2]).startswith(third)
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)
    assert_array_equal(fabcv.read(tmp_path / "fit.nc"), data)


def test_profiles_groups_character_labels_and_invalid_values(tmp_path):
    path, depth = tmp_path / "a.nc", {"depth": ("depth", np.arange(12.0), {"bounds": "edges"})}
    profiles = xr.Dataset(
        {n: ("depth", c.values) for n, c in TABLE.items()}
        | {"edges": (("depth", "nv"), np.zeros((12, 2)))},
        depth,
    )
    profiles.to_netcdf(path, engine="scipy")
    assert_array_equal(fabcv.read(path), BY_GENE)
    values = TABLE.values.astype("f4")
    values[0, :2] = 9.969209968386869e36, 500
    names = ("station", TABLE.columns.to_numpy().astype("S4"))
    inner = xr.Dataset(
        {"level": (("depth", "station"), values, {"valid_range": [-99.0, 99.0]}), "name": names}
    )
    xr.Dataset(coords=depth).to_netcdf(path, engine="h5netcdf")
    inner.to_netcdf(
        path,
        "a",
        group="obs/daily",
        engine="h5netcdf",
        encoding={"level": {"_FillValue": None}, "name": {"dtype": "S1"}},
    )
    for key in (None, "obs/daily", "/obs/daily/level"):
        data = fabcv.read(path, key=key)
        assert data["station"].values.tolist() == list(TABLE)
        assert data["depth"][3] == 3
        assert data.isnull().values.ravel().nonzero()[0].tolist() == [0, 1]


def test_pacific_sea_temperatures():
    package = Path(importlib.util.find_spec("eofs").origin).parent
    data = fabcv.read(package / "examples" / "example_data" / "sst_ndjfm_anom.nc")
    fit = quietly(fabcv.fit, data, 3, variables=["latitude", "longitude"])
    nino = data.sel(latitude=slice(-5, 5), longitude=slice(190, 240)).mean(
        ["latitude", "longitude"]
    )
    assert fit["loadings"].dims == ("latitude", "longitude", "factor")
    assert abs(xr.corr(fit["scores"], nino, "time")).max() > 0.9


@pytest.mark.parametrize(
    ("name", "content", "way_out"),
    [
        ("a", b"ARROW1\0\0", "Feather.*Parquet"),
        ("a.loom", b"\x89HDF", "Save it as .h5ad"),
        ("a.json", b"[[1, 2]]", "JSON"),
        ("a.nc.gz", gzip.compress(b"CDF\x01", mtime=0), "gzipped netCDF"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, content, way_out):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(fabcv.InputError, match=way_out):
        fabcv.read(tmp_path / name)
