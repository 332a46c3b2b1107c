"""Programs written against a release keep working: nothing in its surface is lost or changed."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import pytest
from surface import surface

RELEASES = {
    commit: json.loads(
        (Path(__file__).parents[1] / f"data/released/{commit}/surface.json").read_text()
    )
    for commit in ("d4a2607", "a2e742e", "6bd5ce2")
}
RELEASED = RELEASES["6bd5ce2"]


def breaks(released, now, place=""):
    """What was lost or changed, and what is newly required."""
    if not isinstance(released, dict):
        return [] if released == now else [f"{place} was {released}, and is {now}"]
    found = [f"{place}/{name} is lost" for name in released if name not in now]
    for name, value in now.items():
        if name in released:
            found += breaks(released[name], value, f"{place}/{name}")
        elif isinstance(value, dict) and value.get("default") == "required":
            found.append(f"{place}/{name} is newly required")
    return found


@pytest.mark.parametrize("commit", RELEASES)
def test_the_released_surface_stands(commit):
    assert breaks(RELEASES[commit], surface()) == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda fit: fit.pop("mix"), "mix is lost"),
        (lambda fit: fit["steps"].update(default="4"), "steps/default was 3"),
        (lambda fit: fit["k"].update(position=2), "k/position was 1"),
        (lambda fit: fit.update(new={"default": "required"}), "new is newly required"),
    ],
)
def test_a_break_is_seen(change, said):
    changed = copy.deepcopy(RELEASED)
    change(changed["names"]["fabcv.fit"]["parameters"])
    (found,) = breaks(RELEASED, changed)
    assert said in found


def test_modules_are_reached_from_a_plain_import():
    program = (
        "import fabcv; fabcv.__version__, fabcv.study.run, fabcv.study.stored, fabcv.plot.scree, "
        "fabcv.widgets.analyze, fabcv.sklearn.BCVFactorAnalysis"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
