import json
import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, frame, quietly

import fabcv
from fabcv.cli import main

TRAITS = np.tile(np.random.default_rng(1).normal(size=(500, 3)), 4)
TABLE = (frame(12, 500, k=0) + 2 * TRAITS) * np.arange(1, 13)
LOWER = np.tri(12, dtype=bool)


def test_the_stand_in_has_exactly_that_covariance_and_gives_the_datas_fit():
    pseudo_data = fabcv.from_covariance(TABLE.cov(), 500)
    assert_allclose(np.cov(pseudo_data.values.T), TABLE.cov(), atol=1e-9)
    ours = fabcv.rotate(quietly(fabcv.fit, pseudo_data, scale=True))
    real = fabcv.rotate(quietly(fabcv.fit, TABLE, scale=True, noise="paper"))
    assert ours["n_factors"] == real["n_factors"] == 3
    xr.testing.assert_allclose(ours["loadings"], real["loadings"], atol=1e-7)
    assert_allclose(
        fabcv.plot.scree(ours).lines[0].get_ydata(), np.linalg.eigvalsh(TABLE.corr())[::-1]
    )
    assert (fabcv.compare(pseudo_data, ["bcv", "pa"], scale=True)["n_factors"] == 3).all()


def test_it_has_no_scores_and_says_so(tmp_path):
    fit = fabcv.fit(fabcv.from_covariance(TABLE.corr(), 500), 3)
    assert not {"scores", "data", "observation"} & set(fit.variables)
    assert "no_scores" in findings(fit, "notes")
    for use in (fabcv.reconstruct, fabcv.plot.scores, lambda fit: fabcv.transform(fit, TABLE)):
        with pytest.raises(fabcv.InputError, match="has no scores"):
            use(fit)
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)


@pytest.mark.parametrize(
    "form",
    [
        lambda r: r.where(LOWER),
        lambda r: r.where(LOWER.T, 0),
        lambda r: r.where(~LOWER.T),
        lambda r: [list(row[: n + 1]) for n, row in enumerate(r.values)],
    ],
    ids=["lower", "upper with zeros", "no diagonal", "ragged"],
)
def test_a_triangle_is_enough(form):
    pseudo_data = fabcv.from_covariance(form(TABLE.corr()), 500)
    assert_allclose(np.corrcoef(pseudo_data.values.T), TABLE.corr(), atol=1e-12)


def test_a_singular_matrix_from_few_observations():
    few = TABLE[:8].cov()
    assert_allclose(np.cov(fabcv.from_covariance(few, 8).values.T), few, atol=1e-8)


@pytest.mark.parametrize(
    ("matrix", "count", "cause"),
    [
        (TABLE, 500, "is square"),
        (TABLE[:12], 500, "must be symmetric"),
        (TABLE.corr()[::-1], 500, "same order"),
        ([[1], [0.9, 1], [-0.9, 0.9, 1]], 50, "No data can have"),
        (TABLE.corr(), 6, "6 observations cannot"),
    ],
)
def test_bad_matrices(matrix, count, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        fabcv.from_covariance(matrix, count)


def test_made_up_rows_are_not_used_as_real_ones():
    pseudo_data = fabcv.from_covariance(TABLE.corr(), 500)
    for misuse in (
        lambda: fabcv.denoise(pseudo_data),
        lambda: fabcv.fit(pseudo_data[:100]),
        lambda: fabcv.fit(pseudo_data, variables="rows"),
        lambda: fabcv.fit(pseudo_data, covariates=np.arange(500)),
    ):
        with pytest.raises(fabcv.InputError, match="covariance matrix"):
            misuse()


@pytest.mark.parametrize("form", ["whole", "lower", "ragged"])
def test_in_the_shell_it_needs_its_sample_size(form, tmp_path, capsys):
    matrix = TABLE.corr().round(3)
    text = (matrix if form == "whole" else matrix.where(LOWER)).to_csv(lineterminator="\n")
    (tmp_path / "r.csv").write_text(re.sub(",+\n", "\n", text) if form == "ragged" else text)
    assert main(["fit", str(tmp_path / "r.csv")]) == 1
    assert re.search("is a correlation matrix.*--observations N", capsys.readouterr().err)
    flags = ["--observations", "500", "--json", "--rotate", "oblimin", "--out", str(tmp_path)]
    assert main(["fit", str(tmp_path / "r.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["n_factors"] == 3
    assert (tmp_path / "loadings.csv").exists()
    assert not (tmp_path / "scores.csv").exists()
