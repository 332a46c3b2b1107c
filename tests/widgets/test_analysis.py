import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import frame, paired_study, planted

import fabcv
from fabcv import widgets
from fabcv.widgets import transfer

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


@pytest.fixture(autouse=True)
def beside_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(widget, name, text, button="upload"):
    content = text.encode() if isinstance(text, str) else text
    widget.controls[button].value = ({"name": name, "content": memoryview(content)},)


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


def test_from_a_questionnaire_to_the_table_for_a_paper(monkeypatch):
    monkeypatch.setattr("fabcv.numerics.pattern.resampling.RESAMPLES", 19)
    widget = widgets.analyze(Path(__file__).parents[1] / "data" / "ordinal" / "data.csv")
    controls, saved = widget.controls, {}
    controls["noise"].value = "ordinal"
    controls["run"].click()
    controls["rotation"].value, controls["intervals"].value = "oblimin", True
    assert {"polychoric", "pattern_interval"} < set(widget.result)
    assert "standardised loadings are on the normal scale" in widget._words.value
    assert_code_reproduces(widget)
    monkeypatch.setattr(transfer.Saver, "save", lambda _, name, file: saved.update({name: file}))
    controls["table"].click()
    assert "95% intervals" in pd.read_excel(io.BytesIO(saved["table_for_paper.xlsx"]), None)
    controls["view"].value = "comparison"
    assert all(rule in widget._table.value for rule in ("Horn", "Velicer", "Kaiser"))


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


def test_several_files_at_once_must_be_one_data_set():
    widget = widgets.analyze()
    widget.controls["upload"].value = [{"name": f"{n}.csv", "content": b"1"} for n in "ab"]
    assert widget.error.startswith("Several files at once must be TIFF maps")
    assert not list(Path().iterdir())


def test_logs_are_not_taken_of_the_next_file_and_a_task_takes_only_its_own_noises():
    widget = widgets.analyze(frame(8, 20).abs())
    controls = widget.controls
    controls["log"].value = True
    upload(widget, "next.csv", frame(8, 20).to_csv())
    assert (widget.error, controls["log"].value) == ("", False)
    controls["noise"].value, controls["task"].value = "ordinal", "denoise"
    assert "applies: the noise &#x27;answers on a scale" in widget._form.notice.value
    controls["task"].value = "fit"
    assert (controls["noise"].value, "Dropped" in widget._form.notice.value) == ("ordinal", False)


def test_a_rotation_that_fails_at_run_leaves_its_controls_to_mend_it():
    widget = widgets.analyze(frame(12, 80))
    widget.controls["rotation"].value = "bifactor"
    widget.controls["run"].click()
    assert "with the slider 'rank'" in widget.error
    assert (widget.result, widget._results.layout.display) == (None, None)
    widget.controls["k"].value = 3
    assert_code_reproduces(widget)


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


def test_a_workbook_of_samples_turns_genes_in_rows():
    (genes, sheet), book, widget = paired_study(), io.BytesIO(), widgets.analyze()
    sheet[::-1].rename(columns={"patient": "ward"}).to_excel(book)
    controls = widget.controls
    upload(widget, "genes.csv", genes.T.to_csv())
    assert controls["variables"].label == "columns"
    upload(widget, "sheet.xlsx", book.getvalue(), "upload_samples")
    assert (widget.error, controls["variables"].label) == ("", "rows")
    assert "200 variables and 24 observations" in widget._status.value
    assert controls["covariates"].labels == ["ward", "visit", "ward:groups"]
    controls["task"].value, controls["primary"].value = "associate", "visit"
    controls["covariates"].value, controls["leave_out"].value = [2], [199]
    controls["run"].click()
    assert (widget.result["q_value"][0, :20] < 0.1).sum() > 15
    assert widget.result["variable"][-1] == "g198"
    assert_code_reproduces(widget, "tests")
    upload(widget, "newer.csv", (genes.T + 1).to_csv())
    assert "Loaded: newer.csv" in widget._name.value
    assert "Reset" not in widget._form.notice.value
    assert (controls["samples"].value, controls["covariates"].value) == ("sheet.xlsx", (2,))
    upload(widget, "other.csv", frame(8, 20).to_csv())
    assert (widget.error, controls["samples"].value) == ("", "")
    assert "applies: the sample sheet &#x27;sheet.xlsx&#x27;" in widget._form.notice.value


def test_a_sheet_that_does_not_fit_leaves_the_data_and_one_in_memory_takes_a_sheet():
    genes, sheet = paired_study()
    widget = widgets.analyze(genes.T)
    upload(widget, "other.csv", sheet.rename(index="s{}".format).to_csv(), "upload_samples")
    assert "'s1-a'" in widget.error
    upload(widget, "sheet.csv", sheet.to_csv(), "upload_samples")
    widget.controls["covariates"].value = [0]
    widget.controls["run"].click()
    assert widget.result.sizes["covariate"] == 11
    assert_code_reproduces(widget)


def test_negative_controls_are_ticked_or_uploaded():
    widget = widgets.analyze(frame(60, 30).assign(arm=["a", "b"] * 15))
    controls = widget.controls
    for name, value in {"task": "associate", "primary": "arm", "method": "controls"}.items():
        controls[name].value = value
    controls["run"].click()
    assert "negative controls" in widget.error
    listed = "gene\n" + "\n".join(f"v{n}" for n in range(40, 61))
    upload(widget, "controls.txt", listed, "upload_controls")
    assert widget.error == "Ticked 20 controls. These are not among the variables: 'v60'."
    controls["run"].click()
    assert "controls=['v40', " in widget.code
    assert_code_reproduces(widget, "tests")


def test_the_bar_only_moves_forward_and_names_each_stage():
    widget, shares, stages = widgets.analyze(planted(30, 60, 4, size=0.35)), [], []
    widget._bar.observe(lambda change: shares.append(change["new"]), "value")
    widget._meter.label.observe(lambda change: stages.append(change["new"].split(",")[0]), "value")
    widget.controls["run"].click()
    assert len(shares) > 5
    assert shares == sorted(shares)
    expected = ["Preparing the data", "Choosing the rank", "Fitting the factors", "Drawing"]
    assert [name for name in dict.fromkeys(stages) if name in expected] == expected


@pytest.mark.parametrize(
    ("name", "value"), [("scale", True), ("view", "comparison"), ("intervals", True)]
)
def test_stop_keeps_the_last_result(name, value):
    widget = widgets.analyze(frame(12, 80))
    controls = widget.controls
    controls["rotation"].value = "varimax"
    controls["run"].click()
    before, setting = widget.result, controls[name].value
    widget._bar.observe(lambda change: change["new"] and controls["stop"].click(), "value")
    controls[name].value = value
    if name == "scale":
        controls["run"].click()
    assert "Stopped." in widget._status.value
    assert widget.result is before
    assert controls[name].value == setting
    assert_code_reproduces(widget)


def test_the_fit_comes_back_after_denoising():
    widget = widgets.analyze(frame(12, 80))
    controls = widget.controls
    controls["run"].click()
    controls["k"].value, controls["rotation"].value = 3, "promax"
    fit, controls["task"].value = widget.result, "denoise"
    assert widget.result is None
    controls["run"].click()
    controls["task"].value = "fit"
    assert widget.result is fit
    assert controls["k"].value == 3
    controls["log"].value = True
    assert widget.result is None


def test_no_box_is_blank_and_a_file_is_said_to_be_read_while_it_is():
    widget, names = widgets.analyze(), []
    widget._name.observe(lambda change: names.append(re.sub("<.*?>", "", change["new"])), "value")
    upload(widget, "a.csv", frame(8, 20).to_csv())
    assert [name.split()[0] for name in names] == ["Uploading", "Reading", "Loaded:"]
    rotation = widget.controls["rotation"]
    assert rotation.label == "none"
    rotation.value = "varimax"
    rotation.value = None
    assert (rotation.index, rotation.label) == (0, "none")


def test_reading_options_offer_what_the_file_has():
    with pd.ExcelWriter("a.xlsx") as book:
        for name, count in (("first", 5), ("second", 7)):
            frame(count, 20).to_excel(book, sheet_name=name)
    widget = widgets.analyze("a.xlsx")
    controls = widget.controls
    assert widget.error.endswith("Set the box 'Worksheet'.")
    assert [label for label, _ in controls["sheet"].options] == ["automatic", "first", "second"]
    assert controls["delimiter"].layout.display == "none"
    controls["sheet"].value = "second"
    assert "7 variables" in widget._status.value
    np.savez("b.npz", one=TABLE, two=TABLE)
    controls["file"].value = "b.npz"
    assert controls["key"].options == ("one", "two")
    upload(widget, "c.txt", frame(8, 20).to_csv(sep=":"))
    controls["delimiter"].value = ":"
    assert "8 variables" in widget._status.value


def test_a_long_table_is_made_wide_and_its_seasons_removed():
    wide = frame(6, 48).set_axis(pd.date_range("2001", periods=48, freq="MS"))
    long = wide.rename_axis(index="day", columns="site").stack().reset_index(name="level")
    widget = widgets.analyze()
    upload(widget, "long.csv", long.to_csv(index=False))
    assert "day,site,level in the box &#x27;Long table&#x27;" in widget._status.value
    widget.controls["long"].value = "day,site,level"
    picker = widget.controls["covariates"]
    picker.value = (dict(picker.options)["time.month"],)
    widget.controls["run"].click()
    assert dict(widget.result["data"].sizes) == {"variable": 6, "observation": 48}
    assert widget.result.sizes["covariate"] == 11
    assert_code_reproduces(widget)
