import gc
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from ipywidgets.widgets import widget as registry
from matplotlib.axes import Axes

import fabcv
from fabcv import widgets
from fabcv._support.shipped import notebook_folder
from fabcv.classroom import experiments

EXPLORERS = [widgets.scenario_explorer, widgets.esa_explorer, widgets.holdout_explorer]


def change(widget, **values):
    before, (*firsts, last) = widget.picture, values
    with patch.object(widget, "_redraw"):  # drawing takes most of the time
        for name in firsts:
            widget.controls[name].value = values[name]
    widget.controls[last].value = values[last]
    assert widget.error == ""
    assert widget.picture != before
    return widget.result


@pytest.mark.parametrize("make", EXPLORERS)
def test_every_data_control_changes_the_result(make):
    widget = make()
    assert change(widget, n_variables=30, n_observations=20)["data"].shape == (30, 20)
    result = change(widget, scenario=4, noise_dispersion=3, seed=5)
    expected = fabcv.simulate(4, 30, 20, noise_dispersion=3, seed=5)
    xr.testing.assert_equal(result["data"], expected["data"])
    result = change(widget, strong=0, useful=2, harmful=0, undetectable=0)
    assert result["category"].values.tolist() == ["useful", "useful"]
    assert not plt.get_fignums()


def test_the_scenario_explorer_shows_true_errors_and_each_rules_loss():
    widget = widgets.scenario_explorer()
    result = widget.result
    rank = int(result["n_factors"].sel(selector="er"))
    fit = fabcv.fit(result["data"], rank, center=False)
    error = float(((fabcv.reconstruct(fit) - result["signal"]) ** 2).mean())
    assert float(result["true_error"][rank]) == pytest.approx(error)
    assert float(result["ree"].sel(selector="er")) == pytest.approx(
        error / result["true_error"].min().item() - 1
    )
    assert change(widget, zoom=False) is result


def test_a_stored_explorer_says_to_run_its_cell():
    """JupyterLab shows a stored view of a widget as an error. Delete it after running these."""
    texts = [path.read_text("utf-8") for path in notebook_folder().glob("*/*.ipynb")]
    with_one = [text for text in texts if '_explorer()"' in text or "_explorer()\\n" in text]
    assert len(with_one) == 4
    assert all("run this cell" in text and "widget-view" not in text for text in with_one)


def test_a_rule_that_the_search_stopped_says_so():
    widget = widgets.scenario_explorer()

    def labels():
        return [label.get_text() for label in widget._figure.axes[2].get_yticklabels()]

    assert labels()[2:] == ["PA: 4", "ED: 2", "ER: 2", "IC1: 6", "NE: 14 (limit)"]
    assert "ends at rank 14, which stopped NE." in widget._status.value
    change(widget, noise_dispersion=0)
    assert "limit" not in "".join(labels())
    assert "stopped" not in widget._status.value


def test_long_work_waits_for_the_button_and_shows_progress():
    widget, shares = widgets.esa_explorer(), []
    widget.controls["n_observations"].value = 500
    assert widget.result is None
    widget._bar.observe(lambda event: shares.append(event["new"]), "value")
    widget.controls["run"].click()
    assert widget.result["data"].shape == (20, 500)
    assert len(shares) > 10
    assert shares[-1] == 1


def test_errors_appear_in_the_widget_and_go_again():
    widget = widgets.esa_explorer()
    widget.controls["n_variables"].value = 10
    widget.controls["strong"].value = 10
    assert "18 factors need at least that many variables" in widget.error
    assert widget.result is None
    assert change(widget, strong=0, useful=0, harmful=0, undetectable=0).sizes["factor"] == 0


def test_steps_collapse_the_variances_without_a_refit(monkeypatch):
    widget = widgets.esa_explorer()
    early = widget.result
    monkeypatch.setattr(experiments, "Truth", None)
    late = change(widget, steps=30)
    assert (early["collapsed"].sum(), early["error"] < late["error"]) == (0, True)
    assert late["collapsed"].sum() > 0
    fit = fabcv.fit(early["data"], 2, steps=4, center=False)
    np.testing.assert_allclose(
        change(widget, steps=4, k=2)["estimated_variance"], fit["noise_variance"]
    )


def test_the_held_in_share_moves_the_rank():
    widget = widgets.holdout_explorer()
    at_perry = widget.result
    assert at_perry["chosen_share"] == at_perry["perry_share"]
    same = fabcv.bcv(at_perry["data"], center=False, mix=False, reps=8, k_max=11)
    assert at_perry["n_factors"] == same["n_factors"]
    assert change(widget, share=0.02)["n_factors"] < change(widget, share=0.7)["n_factors"]
    assert "picks 11, where the search ends" in widget._status.value


def test_nothing_piles_up():
    widget = widgets.esa_explorer()

    def alive():
        gc.collect()
        return len(registry._instances), sum(type(one) is Axes for one in gc.get_objects())

    change(widget, steps=1)
    before = alive()
    for steps in range(2, 5):
        change(widget, steps=steps)
    assert alive() == before
