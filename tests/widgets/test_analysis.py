import base64
import datetime
import io
import re
import zipfile

import numpy as np
import pytest
import xarray as xr
from samples import frame, planted

import fabcv
from fabcv import widgets

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


def upload(widget, name, text):
    content = memoryview(text.encode())
    file = {"name": name, "type": "", "size": len(content), "content": content}
    widget.controls["upload"].value = ({**file, "last_modified": datetime.datetime(2020, 1, 1)},)


def assert_code_reproduces(widget, data=None):
    assert widget.error == ""
    names = {"fabcv": fabcv, "data": data}
    exec(widget.code, names)
    xr.testing.assert_identical(names["fit"], widget.result)


def test_from_an_upload_to_a_download(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = frame(30, 40).rename(columns={"v1": "<b>'$"}).to_csv()
    (tmp_path / "survey.csv").write_text(text)
    widget = widgets.analyze()
    controls = widget.controls
    upload(widget, "survey.csv", text)
    assert "30 variables and 40 observations" in widget._status.value
    controls["leave_out"].value, controls["scale"].value = [1, 2], True
    assert widget.result is None
    controls["run"].click()
    assert (int(widget.result["n_factors"]), widget.result.sizes["variable"]) == (2, 28)
    assert "<b>" not in widget._code.value
    controls["k"].value = 3
    pictures = {widget.picture}
    for _, view in controls["view"].options[1:]:
        controls["view"].value = view
        assert f"plot.{view}(fit)" in widget.code
        pictures.add(widget.picture)
    assert (len(pictures), int(widget.result["n_factors"])) == (5, 3)
    assert_code_reproduces(widget)
    controls["download"].click()
    packed = base64.b64decode(re.search(r'base64,([^"]+)', widget._link.value)[1])
    zipfile.ZipFile(io.BytesIO(packed)).extractall("results")
    xr.testing.assert_identical(fabcv.load("results/fit.nc"), widget.result)
    controls["variables"].value = "rows"
    assert widget.result is None
    assert "40 variables and 30 observations" in widget._status.value


def test_a_bad_file_says_why_and_an_option_mends_it():
    widget = widgets.analyze()
    widget.controls["run"].click()
    assert widget.error == "Upload a file first."
    upload(widget, "<i>.csv", "a,b,c\n1,5,2\n7,lost,3\n2,2,9\n8,1,1\n")
    assert widget.error.startswith("<i>.csv: Row 3, column 'b'")
    assert "<i>" not in widget._status.value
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
    assert_code_reproduces(widget, data)
