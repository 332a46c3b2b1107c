import os
import re
import sys
import tempfile
from pathlib import Path

import pandas as pd
import papermill
import pytest
import tifffile
import xarray as xr

import fabcv
from fabcv._support.shipped import notebook_folder
from fabcv.cli import main
from fabcv.paper import scales
from fabcv.paper.comparisons import experiments
from fabcv.paper.tissues import simulated_tissues


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-p", "dta=rock"], "Did you mean 'data'"),
        (["-p", "reps=many"], "whole number"),
        (["-p", "mix=maybe"], "true, false"),
        (["-p", "reps"], "NAME=VALUE"),
        (["-p", "seeds=0"], "seeds must be a whole number of at least 1"),
        (["-p", "clusters=1"], "clusters must be a whole number of at least 2"),
        (["-p", "reading=inferred"], "reading is set by the flag --reading"),
        (["-p", "seeds=1", "--only", "table2"], "of real_noise, which --only leaves out"),
        (["--only", "figure9"], "A notebook must be one of"),
    ],
)
def test_a_mistyped_parameter_is_an_error_before_any_work(tmp_path, capsys, flags, cause):
    assert main(["figures", "--out", str(tmp_path / "out"), *flags]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_and_is_one_under_plain_papermill(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'scale'"):
        papermill.execute_notebook(
            notebook_folder() / "paper" / "table2.ipynb", tmp_path / "run.ipynb", {"scal": "quick"}
        )


@pytest.mark.slow
def test_the_map_figures_take_a_path(tmp_path, capsys):
    for one in fabcv.example("meteorite_like")[:, :24, :32]:
        tifffile.imwrite(tmp_path / f"{one['variable'].item()}.tif", one.values)
    command = ["figures", "--out", str(tmp_path / "out"), "--only", "figures3_4_5"]
    assert main([*command, "-p", f"data={tmp_path}", "-p", "reps=15", "-p", "clusters=2"]) == 0
    made = {file.name for file in (tmp_path / "out" / "figures3_4_5").iterdir()}
    assert made >= {f"figure{number}.{kind}" for number in (3, 4, 5) for kind in ("png", "pdf")}
    assert "15 × 24 × 32" in (tmp_path / "out/figures3_4_5/figures3_4_5.ipynb").read_text("utf-8")
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_fresh_run_is_a_part_of_the_stored_one(monkeypatch, tmp_path):
    monkeypatch.setitem(scales._GRIDS, "quick", {"sizes": [(20, 100)], "replicates": 1})
    fresh = scales.at_scale("quick", checkpoints=tmp_path, n_jobs=1)
    same = scales.stored().sel(size=["20x100"], replicate=[0])
    xr.testing.assert_equal(fresh["n_factors"], same["n_factors"])
    xr.testing.assert_allclose(fresh["best_error"], same["best_error"], rtol=1e-3)


def test_the_full_scale_reads_nothing_stored(monkeypatch, tmp_path):
    cell = {"scenario": [2], "size": ["20x100"], "noise_dispersion": [1], "replicate": [0]}
    expected = experiments.at_scale("stored")["cases"].sel(cell)
    monkeypatch.delattr(scales, "stored")
    monkeypatch.setitem(scales._GRIDS, "full", {"sizes": [(20, 100)], "replicates": 1})
    monkeypatch.setitem(experiments._SETTINGS, "full", {"cases": ([2], [(20, 100)], [1], 1)})
    monkeypatch.setattr(experiments, "PARTS", ["cases"])
    fresh = experiments.at_scale("full", tmp_path, n_jobs=1)["cases"]
    xr.testing.assert_allclose(fresh, expected, rtol=1e-4)


@pytest.mark.slow
def test_the_page_marks_differences_and_explains_each(tmp_path):
    marked = {}
    for reading in ("printed", "inferred"):
        out = tmp_path / f"{reading}{{1}}"
        assert main(["figures", "--out", str(out), "--only", "table2", "--reading", reading]) == 0
        page = (out / "index.html").read_text("utf-8")
        links = re.findall('href="#(.*?)"', page)
        assert all(f'id="{link}"' in page for link in links)
        long = pd.read_csv(out / "table2" / "table2.csv")
        marked[reading] = (~long["worst_mean_ree_agrees"]).sum()
        assert len(links) == marked[reading]
        assert (out / "table2" / "table2.tex").read_text().count("textbf") == marked[reading]
    assert marked["inferred"] < marked["printed"]


@pytest.mark.slow
def test_a_run_of_some_notebooks_keeps_the_others_in_the_index(tmp_path, capsys):
    command = ["figures", "--out", str(tmp_path), "--overwrite", "--only"]
    assert main([*command, "table2", "--reading", "inferred"]) == 0
    assert main([*command, "real_noise", "-p", "most_observations=3"]) == 1
    assert "real_noise failed: Within most_variables" in capsys.readouterr().err
    assert main([*command, "figure1"]) == 0
    page = (tmp_path / "index.html").read_text("utf-8")
    sections = re.findall(r"<h2>(.*?):.*?Reading: <strong>(\w+)", page)
    assert sections == [("Figure 1", "printed"), ("Table 2", "inferred")]
    assert page.count("<h2>") == 2
    assert "BCV finds the best rank in 52.4% of all data sets" in page


@pytest.mark.slow
def test_a_long_temporary_folder(tmp_path, monkeypatch):
    (scratch := tmp_path / ("long" * 40)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert main(["figures", "--out", str(tmp_path / "out"), "--only", "table1"]) == 0


@pytest.mark.slow
def test_agemap_takes_tissues_from_files(tmp_path):
    for name, tissue in list(simulated_tissues().items())[:2]:
        table = tissue[:, :300].to_pandas().assign(months=tissue["age"].values)
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    paths = ",".join(map(str, sorted(tmp_path.glob("*.csv"))))
    given = ["-p", f"tissues={paths}", "-p", "primary=months", "-p", "covariates="]
    assert main(["figures", "--out", str(tmp_path / "out"), "--only", "agemap", *given]) == 0
    found = pd.read_csv(tmp_path / "out" / "agemap" / "agemap.csv")
    assert found["tissue"].tolist() == ["tissue 1"] * 3 + ["tissue 2"] * 3
    assert "How far the tissues agree" in (tmp_path / "out" / "index.html").read_text("utf-8")
