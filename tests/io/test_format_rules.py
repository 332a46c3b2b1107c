"""What each format's own rules say of its values."""

import gzip
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import scipy
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from samples import frame, planted, said_in_reading

import fabcv

STORED = Path(__file__).parents[1] / "data" / "inputs"
TABLE = frame(5, 12).round(2).reset_index(drop=True)
COUNTS = np.random.default_rng(0).poisson(1, (7, 5))  # cells by genes
NAN = np.nan


def netcdf(path, values, options=None, **attributes):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = dict(zip("tx", values.shape, strict=True))
        file.create_variable("v", ("t", "x"), data=values, **options or {}).attrs.update(attributes)
    return path


@pytest.mark.parametrize(
    ("stored", "dtype", "attributes", "expected"),
    [
        ([1, -9, 9.969209968386869e36], "f4", {"missing_value": -9.0}, [1, NAN, NAN]),
        ([1, -9, -32767], "i2", {"missing_value": np.int16(-9)}, [1, NAN, NAN]),
        ([1, 2, -(2**63) + 2], "i8", {}, [1, 2, NAN]),
        (
            [10, -25536, -6],
            "i2",
            {"_Unsigned": "true", "valid_range": np.int16([0, -5536]), "scale_factor": 0.01},
            [0.1, 400, NAN],
        ),
    ],
)
def test_netcdfs_fills_and_ranges(tmp_path, stored, dtype, attributes, expected):
    path = netcdf(tmp_path / "a.nc", np.array([stored] * 2, dtype), **attributes)
    assert_allclose(fabcv.read(path)[0], expected)


def test_other_codecs_are_read_or_named(tmp_path):
    import hdf5plugin

    netcdf(tmp_path / "a.nc", np.ones((90, 90)), dict(hdf5plugin.Zstd()))
    script = """if True:
        import sys, fabcv
        sys.modules["hdf5plugin"] = None
        try:
            fabcv.read(sys.argv[1])
        except ImportError as error:
            print(error)
        del sys.modules["hdf5plugin"]
        print(int(fabcv.read(sys.argv[1]).sum()))"""
    said = subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.nc"], text=True)
    assert "zstd" in said.lower()
    assert said.split()[-1] == "8100"


def test_a_fit_in_long_doubles_is_saved_in_netcdfs_own_types(tmp_path):
    fabcv.save(fabcv.fit(planted().astype(np.longdouble), 2), tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:
        assert file["data"].dtype == np.float64


SECONDS = (pd.Timestamp("2021-04-01") - pd.Timestamp("1970")).total_seconds() + 141428 * 86400


@pytest.mark.parametrize(
    ("kind", "form", "stored"),
    [
        ("dta", "%tdDD/NN/CCYY", 22371), ("dta", "%tm", 735), ("dta", "%tqCCYY!qq", 245),
        ("sav", "MOYR8", SECONDS), ("sav", "QYR8", SECONDS), ("sav", "DATETIME17", SECONDS),
        ("xport", "MONYY7", 22371),
    ],
)  # fmt: skip
def test_dates_in_any_format_are_no_variables(tmp_path, kind, form, stored):
    path = tmp_path / f"a.{kind.replace('xport', 'xpt')}"
    table = TABLE.assign(visit=float(stored))
    getattr(pyreadstat, f"write_{kind}")(table, str(path), variable_format={"visit": form})
    data = fabcv.read(path)
    assert_allclose(data, TABLE)
    assert data.indexes["observation"][0] == pd.Timestamp("2021-04-01")


def test_an_item_that_labels_one_more_code_is_still_an_item(tmp_path):
    answers, scale = TABLE.rank() % 3 + 1, {1: "bad", 2: "fair", 3: "good"}
    labels = dict.fromkeys(answers, scale) | {"v4": scale | {9: "DK"}}
    pyreadstat.write_sav(answers, str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert_array_equal(fabcv.read(tmp_path / "a.sav"), answers)


def test_errors_in_an_old_workbook_are_named():
    with pytest.raises(fabcv.InputError, match="Row 4, column 'b': '#DIV/0!'"):
        fabcv.read(STORED / "err.xls")
    assert fabcv.read(STORED / "err.xls", missing="#DIV/0!").isnull()[2, 1]


def test_errors_and_merged_cells_in_an_open_document(tmp_path):
    def cell(text, more='office:value-type="string"'):
        return f"<table:table-cell {more}><text:p>{text}</text:p></table:table-cell>"

    error = 'xmlns:c="c" office:value-type="string" office:string-value="" c:value-type="error"'
    rows = [
        cell("arm") + cell("a") + cell("b"),
        cell("x", 'table:number-rows-spanned="2" office:value-type="string"') + cell(5) + cell(2),
        "<table:covered-table-cell/>" + cell("#DIV/0!", error) + cell(7),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    table = f'<table:table table:name="s">{body}</table:table>'.encode()
    with zipfile.ZipFile(STORED / "book.ods") as old, zipfile.ZipFile(tmp_path / "a", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"(?s)<table:table .*</table:table>", table, old.read(name)))
    with pytest.raises(fabcv.InputError, match="Row 3, column 'a': '#DIV/0!'"):
        fabcv.read(tmp_path / "a")
    assert fabcv.read(tmp_path / "a", missing="#DIV/0!")["arm"].values.tolist() == ["x", "x"]


@pytest.mark.parametrize("computed", [True, False])
def test_formulas_whose_zeros_were_never_computed(tmp_path, computed):
    book = openpyxl.Workbook()
    for row in (["a", "b", "c"], [1, 1, "=A2-B2"], [3, 3, "=A3-B3"]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not computed
    book.save(tmp_path / "blank.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "blank.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    if computed:
        assert fabcv.read(tmp_path / "a").values.tolist() == [[1, 1, 0], [3, 3, 0]]
    else:
        with pytest.raises(fabcv.InputError, match="Row 2, column 3 holds a formula"):
            fabcv.read(tmp_path / "a")


def test_geos_channels_and_repeated_keys_and_gcts_null(tmp_path):
    traits = [("ch1", "tissue: liver"), ("ch1", "tissue: left"), ("ch2", "tissue: pool")]
    lines = [f"!Sample_characteristics_{channel}\t{cell}\t{cell}" for channel, cell in traits]
    table = "!series_matrix_table_begin\nID_REF\ta\tb\np\t1\t2\n!series_matrix_table_end"
    (tmp_path / "a.txt").write_text("\n".join(["!Series_title\tx", *lines, table]))
    data = fabcv.read(tmp_path / "a.txt")[0]
    found = [data[name].item() for name in ("tissue", "tissue.1", "tissue_ch2")]
    assert found == ["liver", "left", "pool"]
    (tmp_path / "a.gct").write_text("#1.3\n1\t2\t0\t1\nid\ta\tb\ndose\t-666\t5\np\t1\t-666\n")
    data = fabcv.read(tmp_path / "a.gct")
    assert_array_equal([data["dose"], data[:, 0]], [[NAN, 5], [1, NAN]])


@pytest.mark.parametrize("side", [6, 4])
def test_separate_ome_images_are_chosen_by_key(tmp_path, side):
    images = {"left": np.zeros((2, 6, 6), "u2"), "right": np.ones((2, side, side), "u2")}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as file:
        for name, image in images.items():
            channels = {"Name": [f"{name} Fe", f"{name} Mg"]}
            about = {"axes": "CYX", "Name": name, "Channel": channels}
            file.write(image, photometric="minisblack", metadata=about)
    with pytest.raises(fabcv.InputError, match="two images.*2 channels.*`key`"):
        fabcv.read(tmp_path / "a.ome.tif")
    for key in (2, "right"):
        data = fabcv.read(tmp_path / "a.ome.tif", key=key)
        assert_array_equal(data, images["right"])
        assert data["variable"].values.tolist() == ["right Fe", "right Mg"]


def test_h5ad_columns_with_slashes_and_a_layer_named_raw(tmp_path):
    path = shutil.copy(STORED / "cells.h5ad", tmp_path)
    with h5py.File(path, "r+") as file:
        file["obs/CD4/CD8"], file["layers/raw"] = np.arange(4), np.full((4, 3), 7)
        file["obs"].attrs["column-order"] = ["batch", "CD4/CD8"]
    data = fabcv.read(path, key="raw")
    assert (data == 7).all()
    assert data["CD4/CD8"].values.tolist() == [0, 1, 2, 3]


def write_compressed(group, matrix, names=("data", "indices", "indptr")):
    matrix = scipy.sparse.csc_array(matrix)
    group.update(zip(names, (matrix.data, matrix.indices, matrix.indptr), strict=True))


def test_a_sparse_matrix_of_matlab_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        write_compressed(file.create_group("X"), COUNTS, ("data", "ir", "jc"))
        file["X"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(7))
    assert_array_equal(np.asarray(fabcv.read(tmp_path / "a.mat")), COUNTS)


CELLS, IDS, SYMBOLS = list("ABCDEFG"), [f"ENSG{n}" for n in range(5)], list("vwxyv")
KINDS = ["Gene Expression"] * 4 + ["Antibody Capture"]


def assert_is_the_cells(data):
    assert_array_equal(np.asarray(data), COUNTS)
    assert (list(data["observation"].values), list(data["variable"].values)) == (CELLS, IDS)
    assert data["symbol"].values.tolist() == SYMBOLS


@pytest.mark.parametrize("header", [False, True])
def test_a_10x_folder(tmp_path, header):
    scipy.io.mmwrite(tmp_path / "GSM1_matrix.mtx", scipy.sparse.coo_array(COUNTS.T))
    (tmp_path / "GSM1_barcodes.tsv.gz").write_bytes(gzip.compress("\n".join(CELLS).encode()))
    features = pd.DataFrame({"id": IDS, "symbol": SYMBOLS, "feature_type": KINDS})
    features.to_csv(tmp_path / "GSM1_features.tsv", sep="\t", index=False, header=header)
    assert_is_the_cells(data := fabcv.read(tmp_path))
    assert said_in_reading(data)["feature_types"] == {"kinds": [KINDS[0], KINDS[-1]]}
    features[:3].to_csv(tmp_path / "GSM1_features.tsv", sep="\t", index=False, header=header)
    with pytest.warns(fabcv.FitWarning, match="not used"):
        fabcv.read(tmp_path)


@pytest.mark.parametrize(
    ("group", "ids", "symbols"),
    [("matrix", "features/id", "features/name"), ("GRCh38", "genes", "gene_names")],
)
def test_10x_hdf5(tmp_path, group, ids, symbols):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        write_compressed(file.create_group(group), COUNTS.T)
        words = {"barcodes": CELLS, ids: IDS, symbols: SYMBOLS}
        file[group].update({name: np.array(one, "S") for name, one in words.items()}, shape=[5, 7])
    assert_is_the_cells(fabcv.read(tmp_path / "a.h5"))


def test_a_spectrum_image_of_hyperspy():
    data = fabcv.read(STORED / "map.hspy")
    assert data.dims == ("variable", "y", "x")
    assert_array_equal(data.transpose("y", "x", ...), np.arange(120).reshape(4, 5, 6))
    assert_allclose(data["variable"], 1 + 0.5 * np.arange(6))


R_VALUES = np.array([*range(1, 12), NAN]).reshape(3, 4).T


def test_rs_data_frames():
    data = fabcv.read(STORED / "visits.rds")
    assert data["variable"].values.tolist() == ["a", "b", "c", "dose", "mood", "ill", "item"]
    others = [[0.5, NAN, 2, 4], [1, 3, 2, 1], [1, 0, NAN, 1], [1, 2, NAN, 3]]
    assert_array_equal(data, np.column_stack([R_VALUES, *others]))
    assert data["observation"].values.tolist() == ["s1", "s2", "s3", "s4"]
    assert data["site"].values.tolist() == ["Köln", "", "Nice", "Köln"]
    assert data["day"][1] == np.datetime64("2021-01-06")
    assert_array_equal(fabcv.read(STORED / "tibble.rds"), R_VALUES)


def test_rs_matrices_in_a_workspace():
    path = STORED / "several.RData"
    with pytest.raises(fabcv.InputError, match="key to one of 'values', 'plain', 'series'"):
        fabcv.read(path)
    for key in ("values", "plain", "series"):
        assert_array_equal(data := fabcv.read(path, key=key), R_VALUES)
    assert data.indexes["observation"][1] == pd.Timestamp("2020-07-01")
    for key in ("study$counts", "study$sparse"):
        data = fabcv.read(path, key=key)
        assert_array_equal(np.asarray(data), (np.arange(1, 241) * 7 % 11).reshape(4, 60))
        assert data["variable"][0] == "ENSG00000000001"
