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
FORMAT_2 = FORMAT_1.with_name("format2")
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
    if "headline" in expected:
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


@pytest.mark.parametrize("name", ["fit", "missing_covariates", "rotated", "by_rule"])
def test_fits_of_format_2_score_their_own_data_and_can_be_rotated_and_drawn(name):
    fit = fabcv.load(FORMAT_2 / f"{name}.nc")
    known = {"site": list("ab") * 20, "dose": np.arange(40.0) % 7}
    rows = fit["data"].dims[1]
    new = fit["data"].assign_coords({label: (rows, values) for label, values in known.items()})
    assert_allclose(fabcv.transform(fit, new), fit["scores"], atol=1e-4)
    assert_allclose(fabcv.reconstruct(fabcv.rotate(fit, "promax")), fabcv.reconstruct(fit))
    assert fabcv.plot.loadings(fit).has_data()


@pytest.mark.parametrize("name", ["levels", "trends", "counts", "ordinal", "sparse"])
def test_fits_of_format_3_score_their_own_data(name):
    fit = fabcv.load(FORMAT_1.with_name("format3") / f"{name}.nc")
    assert_allclose(fabcv.transform(fit, fit["data"]), fit["scores"], atol=1e-4)


@pytest.mark.parametrize("name", ["default", "log", "counts", "series"])
def test_fits_of_format_4_score_their_own_data(name):
    fit = fabcv.load(FORMAT_1.with_name("format4") / f"{name}.nc")
    assert_allclose(fabcv.transform(fit, fit["data"]), fit["scores"], atol=1e-8)


@pytest.mark.parametrize("name", ["association.nc", "association_groups.nc"])
def test_associations_are_described_and_drawn(name):
    tests = fabcv.load(FORMAT_2 / name)
    assert fabcv.summary(tests).tables["leading"].index[0] in tests["variable"]
    assert all(axes.has_data() for axes in fabcv.plot.p_values(tests).flat)


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2], ids=["format1", "format2"])
def test_a_study_takes_a_new_selector(folder):
    study = fabcv.study.score(fabcv.load(folder / "study.nc"), ["kaiser"], n_jobs=1)
    assert fabcv.study.rank_selection(study)["method"].tolist() == ["er", "kaiser", "oracle"]
    assert len(fabcv.study.early_stopping(study)) == 6


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2], ids=["format1", "format2"])
def test_a_checkpoint_is_resumed_with_nothing_computed_again(folder, tmp_path, monkeypatch):
    checkpoint = shutil.copy(folder / "checkpoint.sqlite", tmp_path)
    monkeypatch.delattr(Measurement, "__call__")
    resumed = fabcv.study.run(
        [2], [(20, 30)], [1], 3, selectors=["er", "bcv"], checkpoint=checkpoint, n_jobs=1
    )
    xr.testing.assert_equal(resumed, fabcv.load(folder / "checkpointed_study.nc"))
