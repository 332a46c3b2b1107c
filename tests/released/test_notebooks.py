"""Notebooks that users copied out of a release still run."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def todays_cells(name):
    cells = json.loads((ROOT / "notebooks" / name).read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


# nbval runs those that have not changed since.
RELEASED = {
    f"{commit}/{name}": cells
    for commit in ("d4a2607", "a2e742e", "6bd5ce2")
    for name, cells in json.loads(
        (ROOT / f"tests/data/released/{commit}/notebooks.json").read_text("utf-8")
    ).items()
    if cells != todays_cells(name)
}
# Releases often share a notebook.
DISTINCT = {tuple(cells): name for name, cells in RELEASED.items()}.values()


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("name", DISTINCT)
def test_a_released_notebook_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"display": lambda *shown: None}
    for cell in RELEASED[name]:
        exec(cell, names)
    assert all(not getattr(value, "error", "") for value in names.values() if is_widget(value))


def is_widget(value):
    return type(value).__module__.startswith("fabcv.widgets")
