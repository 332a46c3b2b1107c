"""Notebooks that users copied out of a release still run."""

import json
from pathlib import Path

import pytest

RELEASED = json.loads(
    (Path(__file__).parents[1] / "data/released/notebooks.json").read_text("utf-8")
)


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("name", RELEASED)
def test_a_released_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"display": lambda *shown: None}
    for cell in RELEASED[name]:
        exec(cell, names)
    assert all(not getattr(value, "error", "") for value in names.values() if is_widget(value))


def is_widget(value):
    return type(value).__module__.startswith("fabcv.widgets")
