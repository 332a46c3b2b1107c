import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import frame, planted

import fabcv
from fabcv import widgets
from fabcv.widgets import transfer

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


@pytest.fixture(autouse=True)
def beside_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(widget, name, text):
    widget.controls["upload"].value = ({"name": name, "content": memoryview(text.encode())},)


def download(widget, monkeypatch):
    saved = []
    monkeypatch.setattr(transfer.Saver, "save", lambda _, name, content: saved.append(content))
    widget.controls["download"].click()
    assert widget.error == ""
    return zipfile.ZipFile(io.BytesIO(saved[0]))


def assert_code_reproduces(widget, name="fit"):
    assert widget.error == ""
    names = {}
    exec(widget.code, names)
    xr.testing.assert_identical(names[name], widget.result)


def assert_every_view_draws(widget):
    pictures, views = set(), widget.controls["view"].options
    for _, view in views:
        widget.controls["view"].value = view
        assert widget.error == ""
        assert f"plot.{view}(" in widget.code
        pictures.add(widget.picture)
    assert len(pictures) == len(views)
    return [view for _, view in views]


def test_from_an_upload_to_a_rotated_table(monkeypatch):
    widget = widgets.analyze()
    controls = widget.controls
    upload(widget, "survey.csv", frame(30, 40).rename(columns={"v5": "<b>'$"}).to_csv())
    assert "30 variables and 40 observations" in widget._status.value
    assert "Loaded: survey.csv (23" in widget._name.value
    controls["leave_out"].value, controls["scale"].value = [1, 2], True
    assert widget.result is None
    controls["run"].click()
    assert (int(widget.result["n_factors"]), widget.result.sizes["variable"]) == (2, 28)
    controls["k"].value, controls["rotation"].value = 3, "promax"
    assert {"diagram", "comparison"} < set(assert_every_view_draws(widget))
    controls["view"].value = "loadings"
    assert "&lt;b&gt;" in widget._table.value
    assert "correlation with F3" in widget._table.value
    assert_code_reproduces(widget)
    archive = download(widget, monkeypatch)
    xr.testing.assert_identical(fabcv.load(archive.extract("fit.nc")), widget.result)
    report = archive.read("report.html").decode()
    assert 'alt="bcv curve"' in report
    assert "Bi-cross-validation chose 2." in report
    assert "Left out as asked: &#x27;v1&#x27;, &#x27;v2&#x27;" in report
    controls["variables"].value = "rows"
    assert widget.result is None
    assert "40 variables and 30 observations" in widget._status.value


def test_an_upload_replaces_no_file_and_stays_in_the_folder():
    Path("a.csv").write_text("my work")
    widget, text = widgets.analyze(), frame(8, 20).to_csv()
    for name in ("a.csv", "../a.csv"):
        upload(widget, name, text)
        assert "Loaded: a-2.csv" in widget._name.value
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "a.csv": "my work",
        "a-2.csv": text,
    }


def test_after_a_failed_upload_run_does_not_analyse_the_file_before(monkeypatch):
    widget = widgets.analyze()
    upload(widget, "small.csv", frame(8, 20).to_csv())
    monkeypatch.setattr(transfer, "MOST_UPLOAD_BYTES", 5000)
    upload(widget, "large.csv", frame(30, 40).to_csv())
    assert "uploads are limited to 5 kB" in widget.error
    widget.controls["run"].click()
    assert (widget.result, widget.error) == (None, "Upload a file first.")
    widget.controls["file"].value = "small.csv"
    assert "8 variables and 20 observations" in widget._status.value


def test_a_bad_file_says_why_and_an_option_mends_it():
    widget = widgets.analyze()
    upload(widget, "<i>.csv", "a,b,c\n1,5,2\n7,lost,3\n2,2,9\n8,1,1\n")
    assert widget.error.startswith("<i>.csv: Row 3, column 'b'")
    assert "<i>" not in widget._status.value + widget._name.value
    widget.controls["missing"].value = "lost"
    assert widget.error == ""
    assert "3 variables and 4 observations" in widget._status.value
    widget.controls["header"].value = "first"
    assert "row number" in widget.error


def test_a_backslash_keeps_a_comma_in_a_name_as_in_the_shell():
    widget = widgets.analyze()
    upload(widget, "a.csv", 'a,b,c,d,"e, f"\n1,5,2,4,1\n7,1,3,2,6\n2,2,9,3,3\n8,1,1,7,2\n')
    widget.controls["drop"].value = r"a, e\, f"
    assert [name for name, _ in widget.controls["leave_out"].options] == ["b", "c", "d"]


TABLE = planted(30, 36)


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        frame(30, 36).assign(site="north"),
        xr.DataArray(TABLE.reshape(4, 9, 30), dims=("y", "x", "variable")),
        xr.DataArray(TABLE, dims=("t", "v"), coords={"v": np.arange(30).astype(str)}).to_dataset(
            "v"
        ),
    ],
    ids=["array", "frame", "map", "dataset"],
)
def test_any_data_can_be_passed(data):
    widget = widgets.analyze(data)
    widget.controls["leave_out"].value += (0,)
    widget.controls["view"].value = "scores"
    widget.controls["run"].click()
    assert widget.result.sizes["variable"] == 29
    widget.controls["k"].value = 0
    assert_code_reproduces(widget)


def test_covariates_logs_and_coloured_scores():
    table = np.exp(frame(12, 60) / 5).assign(site=["north", "south"] * 30, sex=[*"mmf"] * 20)
    table.to_csv("t.csv")
    widget = widgets.analyze("t.csv")
    controls = widget.controls
    controls["covariates"].value, controls["log"].value = [0], True
    controls["run"].click()
    controls["view"].value, controls["colour"].value, controls["across"].value = "scores", "sex", 2
    assert "covariates=['site']" in widget.code
    assert "colour='sex'" in widget.code
    assert_code_reproduces(widget)


def test_a_correlation_matrix():
    frame(12, 200).corr().to_csv("r.csv")
    widget = widgets.analyze("r.csv")
    widget.controls["run"].click()
    assert "observations" in widget.error
    widget.controls["observations"].value = 200
    widget.controls["run"].click()
    assert "scores" not in assert_every_view_draws(widget)
    assert_code_reproduces(widget)


def test_denoising_a_map(monkeypatch):
    widget = widgets.analyze(fabcv.example("meteorite_like").isel(y=slice(40), x=slice(50)))
    widget.controls["task"].value = "denoise"
    widget.controls["run"].click()
    assert widget.controls["view"].value == "denoising"
    assert_every_view_draws(widget)
    assert_code_reproduces(widget)
    assert "signal.nc" in download(widget, monkeypatch).namelist()


def test_testing_against_a_sample_sheet(monkeypatch):
    table, treated = frame(200, 30), np.arange(30) % 2
    table["v7"] += 9 * treated
    table.to_csv("genes.csv")
    sheet = pd.DataFrame({"arm": np.where(treated, "treated", "control")}, table.index)
    sheet[::-1].to_csv("sheet.csv")
    widget = widgets.analyze("genes.csv")
    controls = widget.controls
    controls["task"].value, controls["samples"].value = "associate", "sheet.csv"
    controls["run"].click()
    assert widget.error == "Choose what the variables may respond to."
    controls["primary"].value = "arm"
    controls["run"].click()
    assert widget.result["p_value"].idxmin("variable").item() == "v7"
    assert (controls["view"].value, controls["counts"].label) == ("volcano", "check")
    assert {"volcano", "p_values"} < set(assert_every_view_draws(widget))
    assert_code_reproduces(widget, "tests")
    assert "tests.csv" in download(widget, monkeypatch).namelist()
