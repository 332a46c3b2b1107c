"""The table for a paper."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import quietly

import fabcv
from fabcv.cli import main
from fabcv.explain.tables import shown
from fabcv.numerics.pattern import resampling
from fabcv.report.workbook import workbook_bytes

ANSWERS = pd.read_csv(Path(__file__).parents[1] / "data" / "ordinal" / "data.csv")
LABELS = {"q1": "=1+1", "q5": "007", "q9": "<b>\x07"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    ANSWERS.sample(frac=1, axis=1, random_state=0).rename(columns=LABELS).to_csv(
        folder / "answers.csv", index=False
    )
    flags = ["-k", "3", "--rotate", "oblimin", "--intervals", "--out", str(folder)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resampling, "RESAMPLES", 39)
        assert main(["fit", str(folder / "answers.csv"), *flags]) == 0
    return folder


def test_it_holds_the_sorted_pattern_and_the_indices(out):
    fit = fabcv.load(out / "fit.nc")
    sheets = pd.read_excel(out / "table_for_paper.xlsx", None, index_col=0)
    table, factors = sheets["Standardised loadings"], ["F1", "F2", "F3"]
    labels = [label.replace("<b> ", LABELS["q9"]) for label in table.index[:12]]
    assert_allclose(table[factors][:12], fit["pattern"].sel(variable=labels).round(2))
    assert_allclose(table["Communality"][:12], fit["communality"].sel(variable=labels).round(2))
    assert table[factors][:12].abs().idxmax(axis=1).tolist() == sorted(factors * 4)
    assert table["F1"][:4].abs().is_monotonic_decreasing
    assert table.loc["Cumulative share", "F3"] == round(float(fit["communality"].mean()), 2)
    assert_allclose(sheets["Factor correlations"], fit["factor_correlation"].round(2))
    assert sheets["Fit indices"]["Value"][["χ²", "TLI"]].tolist() == [24.22, 1.012]
    lower, upper = fit["pattern_interval"].sel(variable="q2", factor=1).values
    assert sheets["95% intervals"].loc["q2", "F1"].endswith(f"[{lower:.2f}, {upper:.2f}]")
    assert f"[{lower:.2f},&nbsp;{upper:.2f}]" in (out / "report.html").read_text("utf-8")
    full = pd.read_csv(out / "standardised_loadings.csv")
    assert_allclose(full["F1_upper"], fit["pattern_interval"].sel(factor=1, bound="upper"))


def test_labels_stay_text(out):
    book = openpyxl.load_workbook(out / "table_for_paper.xlsx")
    kinds = {cell.value: cell.data_type for sheet in book for cell in sheet["A"]}
    assert kinds["=1+1"] == kinds["007"] == "s"


def test_intervals_need_a_rotation(out, capsys):
    assert main(["fit", str(out / "answers.csv"), "--intervals"]) == 1
    assert "--rotate" in capsys.readouterr().err


def test_communalities_are_those_on_screen_and_n_counts_those_who_answered():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 1)) + rng.normal(size=(300, 6)) * [0.005, 0.005, 0.055, 1, 1, 1]
    values[:40] = np.nan
    described = fabcv.summary(fit := quietly(fabcv.fit, values, 1))
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes(fit, described))).worksheets[0]
    on_screen = dict(shown(described.tables))["Standardised loadings and communalities"]
    assert list(on_screen["communality"][:3]) == [">0.999", ">0.999", "0.997"]
    for label, _, communality, *_ in list(sheet.values)[1:7]:
        assert str(communality) == on_screen["communality"][label].rstrip("0")
    assert any(str(cell.value).endswith("N = 260.") for cell in sheet["A"])
