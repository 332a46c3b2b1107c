"""Whatever a release saved opens whole, and can still be used."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fabcv
from fabcv.study.measure import Measurement

FORMAT_1 = Path(__file__).parents[1] / "data" / "format1"
# What the release itself read from each file.
CONTENTS = json.loads((FORMAT_1 / "contents.json").read_text())


EVERY_FORMAT = {
    f"{path.parent.name}/{name}": contents
    for path in sorted(FORMAT_1.parent.glob("format?/contents.json"))
    for name, contents in json.loads(path.read_text("utf-8")).items()
}


@pytest.mark.parametrize("name", EVERY_FORMAT)
def test_every_variable_comes_back(name, tmp_path):
    result, expected = fabcv.load(FORMAT_1.parent / name), EVERY_FORMAT[name]
    if "signal" in expected:
        assert np.abs(fabcv.reconstruct(result)).sum() == pytest.approx(expected["signal"])
    if name.startswith("format2"):
        assert fabcv.summary(result).headline == expected["headline"]
    for label, was in expected["variables"].items():
        array = result[label]
        assert (list(array.dims), list(array.shape)) == (was["dims"], was["shape"])
        if "sum" in was:
            assert np.nansum(np.abs(array.values.astype(float))) == pytest.approx(was["sum"])
        else:
            assert str(array.to_index()[0]) == was["first"]
    fabcv.save(result, tmp_path / "again.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "again.nc"), result)


@pytest.mark.parametrize("name", [name for name in CONTENTS if "signal" in CONTENTS[name]])
def test_fits_give_the_same_signal_and_can_be_rotated_and_drawn(name):
    fit = fabcv.load(FORMAT_1 / name)
    for one in (fit, fabcv.rotate(fit, "varimax")):
        assert np.abs(fabcv.reconstruct(one)).sum() == pytest.approx(CONTENTS[name]["signal"])
    assert fabcv.summary(fit).headline.startswith(f"{int(fit['n_factors'])} factors")
    assert fabcv.plot.loadings(fit).images[0].get_array().shape == fit["loadings"].T.shape


def test_fits_score_new_data():
    fit = fabcv.load(FORMAT_1 / "fit.nc")
    assert fit.indexes["observation"].names == ["site", "visit"]
    assert_allclose(fabcv.transform(fit, fit["data"], covariates="site"), fit["scores"], atol=1e-9)
    for name in ("rotated_map.nc", "denoise.nc"):
        fit = fabcv.load(FORMAT_1 / name)
        assert_allclose(fabcv.transform(fit, fit["data"]), fit["scores"], atol=1e-9)
    fit = fabcv.load(FORMAT_1 / "missing_covariates.nc")
    known = {"site": list("ab") * 20, "dose": np.arange(40.0) % 7}
    new = fit["data"].assign_coords({n: ("observation", values) for n, values in known.items()})
    assert_allclose(fabcv.transform(fit, new), fit["scores"], atol=1e-4)


def test_ranks_are_described_and_drawn():
    found = fabcv.load(FORMAT_1 / "bcv.nc")
    assert int(found["n_factors"]) in fabcv.summary(found).plausible_ranks
    assert fabcv.plot.bcv_curve(found).lines
    for name in ("comparison.nc", "compare_all.nc"):
        rules = fabcv.load(FORMAT_1 / name)
        assert fabcv.summary(rules).tables["selectors"].loc["pa", "n_factors"] == 2


def test_a_study_takes_a_new_selector():
    study = fabcv.study.score(fabcv.load(FORMAT_1 / "study.nc"), ["kaiser"], n_jobs=1)
    assert fabcv.study.rank_selection(study)["method"].tolist() == ["er", "kaiser", "oracle"]
    assert len(fabcv.study.early_stopping(study)) == 6


def test_a_checkpoint_is_resumed_with_nothing_computed_again(tmp_path, monkeypatch):
    checkpoint = shutil.copy(FORMAT_1 / "checkpoint.sqlite", tmp_path)
    monkeypatch.delattr(Measurement, "__call__")
    resumed = fabcv.study.run(
        [2], [(20, 30)], [1], 3, selectors=["er", "bcv"], checkpoint=checkpoint, n_jobs=1
    )
    xr.testing.assert_equal(resumed, fabcv.load(FORMAT_1 / "checkpointed_study.nc"))
