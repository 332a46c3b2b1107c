import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fabcv
from fabcv.cli import main

DATA = pd.read_csv(Path(__file__).parents[1] / "data" / "confounding" / "data.csv").rename(
    index="s{}".format
)
GENES = DATA.drop(columns="group")
SHEET = pd.DataFrame(
    {"arm": DATA["group"].map({0: "None", 1: "drug"}), "lab": ["x", "y", "z"] * 10}
).rename_axis("sample")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    GENES.T.to_csv("genes.csv", index_label="gene")

    def run(sheet, *more):
        sheet.to_csv("sheet.csv", sep=";")
        status = main(
            ["associate", "genes.csv", "--samples", "sheet.csv", "--primary", "arm", *more]
        )
        return status, "".join(capsys.readouterr())

    return run


def test_a_sheet_in_another_order_is_matched_to_genes_in_rows(run):
    status, said = run(SHEET[::-1], "--covariates", "lab", "-k", "2", "--out", "out", "--json")
    expected = fabcv.associate(GENES, SHEET["arm"], covariates=SHEET["lab"], k=2)
    table = pd.read_csv("out/tests.csv")
    assert status == 0
    assert table["p_value"].is_monotonic_increasing
    assert_allclose(
        table.set_index("variable")["effect"][GENES.columns], expected["effect"][0], 1e-6
    )
    assert (
        json.loads(said)["discoveries"]["arm=drug"]["adjusted"] == (expected["q_value"] < 0.1).sum()
    )
    assert pd.read_csv("out/scores.csv").columns.tolist() == [
        "observation",
        "arm",
        "lab",
        "F1",
        "F2",
    ]
    assert Path("out/report.html").read_text().count("<img") == 3
    assert fabcv.load("out/tests.nc")["n_factors"] == 2


def test_controls_can_come_from_a_file(run):
    Path("controls.txt").write_text("\n".join(GENES.columns[300:]))
    status, said = run(SHEET, "--method", "controls", "--controls", "controls.txt")
    assert status == 0
    assert "negative controls" in " ".join(said.split())


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        (
            SHEET.rename(index={"s3": "S3"}),
            "lacks 1 sample of the data: 's3'. It has these, which the data lacks: 'S3'",
        ),
        (SHEET.rename(index=str.upper), "No column holds the data's labels"),
        (pd.concat([SHEET, SHEET[:1]]), "repeats 's0'"),
        (SHEET.rename(columns={"arm": "Arm"}), "Did you mean 'Arm'"),
        (SHEET.assign(arm=["NA", *SHEET["arm"][1:]]), "blank"),
    ],
)
def test_a_sheet_that_does_not_match_says_how(run, sheet, cause):
    status, said = run(sheet)
    assert status == 1
    assert cause in said
