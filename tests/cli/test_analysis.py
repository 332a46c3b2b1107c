import inspect
import json
import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import frame

import fabcv
from fabcv.cli import analysis, main


@pytest.fixture
def survey(tmp_path):
    table = frame(12, 80).rename(columns={"v0": "=1+1", "v1": "<b>$x"}, index={"s0": "@cmd"})
    table.assign(group=["-a", "b"] * 40).to_csv(tmp_path / "survey.csv", index_label="id")
    return str(tmp_path / "survey.csv")


def test_fit_writes_its_files_and_overwrites_nothing_unasked(survey, tmp_path, capsys):
    out = tmp_path / "new" / "out"
    command = ["fit", survey, "--out", str(out), "--reps", "12"]
    assert main(command) == 0
    assert capsys.readouterr().out.startswith("2 factors, chosen by bi-cross-validation.")
    fit, page = fabcv.load(out / "fit.nc"), (out / "report.html").read_text(encoding="utf-8")
    loadings, scores = pd.read_csv(out / "loadings.csv"), pd.read_csv(out / "scores.csv")
    assert_allclose(loadings[["F1", "F2"]], fit["loadings"])
    assert_allclose(scores[["F1", "F2"]], fit["scores"].T)
    assert_allclose(
        pd.read_csv(out / "noise_variance.csv")["noise_variance"], fit["noise_variance"]
    )
    assert (loadings["variable"][0], *scores.iloc[0, :2]) == ("'=1+1", "'@cmd", "'-a")
    assert "&lt;b&gt;$x" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert main([*command, "--k", "1"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert fabcv.load(out / "fit.nc").identical(fit)
    assert main([*command, "--k", "1", "--overwrite"]) == 0
    assert int(fabcv.load(out / "fit.nc")["n_factors"]) == 1
    assert main(["fit", str(out / "fit.nc"), "--out", str(out), "--overwrite"]) == 1


def test_json_and_flags(survey, capsys):
    flags = "--json --scale --no-mix --drop v2,v3 --covariates group --rotate varimax --reps 20"
    assert main(["fit", survey, *flags.split(), "--progress"]) == 0
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    assert (answer["n_factors"], answer["n_variables"], answer["n_observations"]) == (2, 10, 80)
    assert "standardised, adjusted for 'group'" in " ".join(answer["notes"])
    assert "BCV: 100%" in printed.err


@pytest.mark.parametrize("name", ["fit", "denoise", "compare"])
def test_every_option_is_a_flag(name):
    wanted = {
        *inspect.signature(getattr(fabcv, name)).parameters,
        *inspect.signature(fabcv.read).parameters,
    }
    assert wanted - set(inspect.signature(getattr(analysis, name)).parameters) == {"data", "path"}


def test_denoise(survey, tmp_path):
    assert main(["denoise", survey, "--out", str(tmp_path)]) == 0
    signal = pd.read_csv(tmp_path / "signal.csv").iloc[:, 2:]
    assert signal.columns[0] == "'=1+1"
    assert_allclose(signal, fabcv.reconstruct(fabcv.denoise(fabcv.read(survey))))


def test_compare(survey, tmp_path, capsys):
    flags = ["--selectors", "pa,kaiser", "--json", "--out", str(tmp_path)]
    assert main(["compare", survey, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["n_factors"] == {"pa": 2, "kaiser": 2}
    assert pd.read_csv(tmp_path / "ranks.csv")["n_factors"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["fit"], 1, "FILE or --example"),
        (["fit", "absent.csv"], 1, "no such file"),
        (["fit", "--example", "moon"], 1, "rock, meteorite_like"),
        (["fit", "--example", "meteorite_like", "--k", "99"], 1, "k=99 is impossible"),
        (["fit", "--example", "rock", "--out", __file__], 1, "is a file"),
        (["fit", "--k", "two"], 2, "--k"),
        (["fit", "--rpes", "3"], 2, "--rpes"),
        (["study", "--out", "unused", "--sizes", "big"], 1, "--sizes must be like"),
        (["figures", "--out", "unused", "--scale", "fast"], 1, "quick, full, stored"),
    ],
)
def test_errors_are_one_line(arguments, status, cause, capsys):
    assert main(arguments) == status
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


def test_bfi_with_all_its_rows(real_data, capsys):
    assert (
        main(["fit", str(real_data / "bfi.csv"), "--drop", "gender,education,age", "--json"]) == 0
    )
    answer = json.loads(capsys.readouterr().out)
    assert (answer["n_variables"], answer["n_observations"]) == (25, 2800)
    assert answer["n_factors"] in (5, 6)


def test_fred_md_as_it_is(real_data, tmp_path, capsys):
    assert main(["fit", str(real_data / "fred_md.csv"), "--json", "--out", str(tmp_path)]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["n_variables"], answer["n_observations"]) == (118, 777)
    assert "Allowed for trends" in " ".join(answer["notes"])
    assert "Some variables repeat others" in " ".join(answer["warnings"])
    assert fabcv.reconstruct(fabcv.load(tmp_path / "fit.nc")).notnull().all()


def test_the_report_can_be_handed_on(survey, tmp_path):
    flags = "--drop v2 --rotate varimax --seed 7 --reps 12"
    assert main(["fit", survey, "--out", str(tmp_path), *flags.split()]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)<", page)[:2] == ["Answer", "The factors"]
    assert page.count("<img") == page.count("<figcaption") == 8
    assert "Left out as asked: &#x27;v2&#x27;" in page
    methods = re.search("<blockquote>.*</blockquote>", page)[0]
    for fact in ("11 variables in 80", "12 random", "varimax", "seed 7", fabcv.__version__, "2016"):
        assert fact in methods
    raw, standardised = (
        pd.read_csv(tmp_path / f"{name}loadings.csv", index_col=0)["F1"]
        for name in ("", "standardised_")
    )
    assert_allclose(raw / frame(12, 80).drop(columns="v2").std().values, standardised, atol=0.03)
    assert f"{standardised.abs().max():.2f}</b>" in page
