import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import frame, planted, quietly, with_missing

import fabcv
from fabcv import plot
from fabcv.explain.kinds import KINDS
from fabcv.plot.render import png_of
from fabcv.report.document import Context
from fabcv.report.files import write_files


def test_the_curve_shows_the_mean_the_choice_and_the_doubt():
    found = fabcv.bcv(planted(), reps=7, k_max=5)
    ax = plot.bcv_curve(found)
    assert_allclose(ax.lines[0].get_ydata(), found["bcv_error"].mean("rep"))
    assert ax.lines[1].get_xdata() == int(found["n_factors"])
    change = (found["bcv_error"] - found["bcv_error"].sel(k=found["n_factors"])).sel(k=0)
    band = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.ptp(band[band[:, 0] == 0, 1]), 4 * change.std(ddof=1) / 7**0.5)
    bars = {round(bar.get_center()[0]): bar.get_height() for bar in ax.containers[0]}
    assert list(bars) == np.flatnonzero(found["k_support"]).tolist()


def test_plots_show_the_fits_numbers():
    data = planted()
    fit = fabcv.fit(data, 2)
    assert_allclose(
        plot.scree(fit).lines[0].get_ydata(), np.linalg.eigvalsh(np.corrcoef(data.T))[::-1]
    )
    assert_allclose(plot.noise_variance(fit).lines[1].get_ydata(), fit["noise_variance"])
    assert_allclose(plot.scores(fit, [2, 1]).lines[0].get_xdata(), fit["scores"][1])
    table = fabcv.summary(fit).tables["variables"]
    assert_allclose(plot.loadings(fit).images[0].get_array(), table[["F1", "F2"]].T)
    with pytest.raises(fabcv.InputError, match="one or two of 1 to 2"):
        plot.scores(fit, [3])
    with pytest.raises(fabcv.InputError, match="BCV choosing the rank"):
        plot.bcv_curve(fit)


def test_maps_are_drawn_as_maps_on_a_given_axes():
    fit = quietly(fabcv.fit, fabcv.example("meteorite_like"), 3)
    figure, ax = plt.subplots()
    panels = plot.scores(fit, ax=ax)
    assert figure.axes == list(panels)
    assert_allclose(panels[2].images[0].get_array(), fit["scores"][2])
    assert "simulated" in panels[0].get_title("left")


def test_the_comparison_marks_each_rank():
    result = fabcv.compare(planted(8), ["kaiser", "er"])
    kaiser, er = plot.comparison(result)
    assert kaiser.get_title("left") == "kaiser: 2"
    assert "does not apply" in er.texts[0].get_text()


def test_dollar_signs_stay_text():
    fit = fabcv.fit(frame().rename(columns={"v0": r"$\oops{$"}), 2)
    for draw in (plot.loadings, plot.noise_variance):
        assert png_of(lambda ax, draw=draw: draw(fit, ax=ax), (6, 4)).startswith(b"\x89PNG")
        assert draw(fit).get_xticklabels()[0].get_text() == r"\$\oops{\$"


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("kind", ["table", "map", "missing"])
def test_ranks_0_and_1_work_through_everything(tmp_path, k, kind):
    data = with_missing(planted(12, 120, k), 0.1 * (kind == "missing"))
    if kind == "map":
        data = xr.DataArray(data.reshape(10, 12, 12), dims=("y", "x", "variable"))
    fit = fabcv.rotate(fabcv.fit(data, reps=24), "oblimin")
    assert fit.sizes["factor"] == int(fit["n_factors"]) == k
    write_files(
        fit, fabcv.summary(fit), Context("title"), tmp_path, (*KINDS["fit"].files, "signal.csv")
    )
    loaded = fabcv.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded, fit)
    assert fabcv.reconstruct(loaded).notnull().sum() == 1440
    assert_allclose(fabcv.transform(loaded, data), fit["scores"], atol=1e-5)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 8
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 121


def test_the_diagram_draws_the_loadings_above_the_cutoff():
    fit = fabcv.rotate(fabcv.fit(frame(9), 2), "varimax")
    loadings = fabcv.summary(fit).tables["variables"][["F1", "F2"]].to_numpy()
    for cutoff in (0.1, 0.6):
        styles = [line.get_linestyle() for line in plot.diagram(fit, cutoff=cutoff).lines]
        assert styles.count("-") == (loadings >= cutoff).sum()
        assert styles.count("--") == (loadings <= -cutoff).sum()


def test_scores_are_coloured_by_a_coordinate():
    data = xr.DataArray(planted(20, 60), dims=("observation", "variable"))
    data = data.assign_coords(site=("observation", [*"abb"] * 20), age=("observation", range(60)))
    fit = fabcv.fit(data, 2)
    groups = plot.scores(fit, colour="site").lines
    assert_allclose(groups[0].get_xdata(), fit["scores"][0, ::3])
    assert_allclose(plot.scores(fit, colour="age").collections[0].get_array(), range(60))
    with pytest.raises(fabcv.InputError, match="site"):
        plot.scores(fit, colour="sight")


@pytest.mark.parametrize(("spread", "expected"), [(0, True), (0.25, False), (1, False)])
def test_the_residual_plot_calls_curves_that_part_by_their_name(spread, expected):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2000, 30)) * rng.lognormal(0, spread, (2000, 1))
    fit = quietly(fabcv.fit, planted(30, 2000, noise=0) + noise, 2)
    assert ("as the model expects" in plot.residuals(fit)[1].get_title("left")) == expected
