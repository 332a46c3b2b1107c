"""Widgets for Jupyter. Each has its current Dataset as `.result`, and its inputs in `.controls`."""

from typing import Any

from fabcv._support.extras import import_extra as _import_extra

_import_extra("ipywidgets", "widgets")

from fabcv.widgets.analysis import Analysis as _Analysis
from fabcv.widgets.explorers import EsaExplorer as _EsaExplorer
from fabcv.widgets.explorers import HoldoutExplorer as _HoldoutExplorer
from fabcv.widgets.explorers import ScenarioExplorer as _ScenarioExplorer

__all__ = ["analyze", "esa_explorer", "holdout_explorer", "scenario_explorer"]


def scenario_explorer() -> Any:
    """Simulate a scenario, and see its spectrum, its errors, and the rank that each rule picks."""
    return _ScenarioExplorer()


def esa_explorer() -> Any:
    """Move ESA's number of steps and its rank, and watch the error and the noise variances."""
    return _EsaExplorer()


def holdout_explorer() -> Any:
    """See BCV's four blocks, and how the held-in size moves the chosen rank."""
    return _HoldoutExplorer()


def analyze(data: Any = None) -> Any:
    """Analyse `data` (anything that `fit` takes, or a path), or a file that you upload."""
    return _Analysis(data)
