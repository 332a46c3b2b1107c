"""`estimator="svd"` gives classical EOFs, with shares of the variance in the data's own units."""

import re
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import scipy
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from samples import planted, quietly

import fabcv

DATA = planted(12, 150, 4, size=1) * np.geomspace(1, 30, 12)


def shares(fit):
    return fabcv.summary(fit).tables["factors"]["explained"]


def true_shares(values):
    squares = np.linalg.svd(values - values.mean(axis=0), compute_uv=False) ** 2
    return squares / squares.sum()


def test_the_manuals_recipe_gives_the_eofs_of_other_packages(real_data):
    eofs = pytest.importorskip("eofs.standard")
    stored = np.load(real_data / "hadslp_pacific.npz")
    places = {name: ("cell", stored[name]) for name in ("lat", "lon")}
    field = xr.DataArray(stored["Y"].astype(float), places, ("time", "cell"))
    field = field.assign_coords(time=stored["time"].astype("M8[ns]"))
    names = {"field": field.set_index(cell=["lat", "lon"]).unstack(), "np": np, "fabcv": fabcv}
    page = (Path(__file__).parents[2] / "docs" / "coming-from.md").read_text("utf-8")
    exec(re.search(r"## xeofs.*?```python(.*?)```", page, re.S)[1], names)
    # xeofs 3.0.6: EOF(4, use_coslat=True).fit(anomalies, "time").explained_variance_ratio()
    assert_allclose(shares(names["fit"]), [0.42786752, 0.14271597, 0.08827084, 0.06400645], 1e-6)
    theirs = eofs.Eof(names["anomalies"].values, names["weights"].values[:, None])
    ours = names["eofs"].transpose("factor", "lat", "lon").values
    signs = np.sign((ours * theirs.eofs(neofs=4)).sum(axis=(1, 2), keepdims=True))
    assert_allclose(ours * signs, theirs.eofs(neofs=4), atol=1e-8)
    bars = fabcv.plot.scree(names["fit"], ax=Figure().subplots()).collections[0].get_segments()
    assert_allclose(np.ptp(bars, axis=1)[:, 1], 200 * theirs.northTest(30, vfscaled=True))


@pytest.mark.parametrize("kind", ["dense", "covariance", "sparse", "lazy"])
def test_the_table_and_the_scree_plot_have_the_true_shares(kind):
    values = data = DATA
    if kind == "covariance":
        data = fabcv.from_covariance(np.cov(DATA.T), len(DATA))
    elif kind == "sparse":
        values = np.maximum(planted(300, 7200, 4, size=1) - 3, 0) * np.geomspace(1, 30, 300)
        data = scipy.sparse.csr_array(values)
    elif kind == "lazy":
        data = da.from_array(DATA)
    fit, expected = quietly(fabcv.fit, data, 3, estimator="svd"), true_shares(values)
    assert_allclose(shares(fit), expected[:3], 1e-4)
    drawn = fabcv.plot.scree(fit, ax=Figure().subplots()).lines[0].get_ydata()
    assert_allclose(drawn[:4], 100 * expected[:4], 1e-3)
    assert "in the data's own units" in str(fabcv.summary(fit))


def test_rotated_shares_stay_in_order_and_scaled_ones_are_standardised():
    rotated = shares(fabcv.rotate(quietly(fabcv.fit, DATA, 4, estimator="svd"), "oblimin"))
    assert rotated.is_monotonic_decreasing
    assert rotated.sum() == pytest.approx(true_shares(DATA)[:4].sum())
    scaled = quietly(fabcv.fit, DATA, 3, estimator="svd", scale=True)
    assert_allclose(shares(scaled), true_shares(DATA / DATA.std(axis=0))[:3], 0.01)
