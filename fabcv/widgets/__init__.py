"""Widgets for Jupyter. Each has its current Dataset as `.result`, and its inputs in `.controls`."""

from typing import Any

from fabcv._support.docstrings import shared_docs as _shared_docs
from fabcv._support.extras import import_extra as _import_extra

_import_extra("ipywidgets", "widgets")
_import_extra("anywidget", "widgets")

from fabcv.widgets.analysis import Analysis as _Analysis
from fabcv.widgets.explorers import EsaExplorer as _EsaExplorer
from fabcv.widgets.explorers import HoldoutExplorer as _HoldoutExplorer
from fabcv.widgets.explorers import ScenarioExplorer as _ScenarioExplorer

__all__ = ["analyze", "esa_explorer", "holdout_explorer", "scenario_explorer"]


@_shared_docs
def scenario_explorer() -> Any:
    """Simulate factors, and see their eigenvalues, the errors, and the rank that each rule picks.

    {explorer}
    """
    return _ScenarioExplorer()


@_shared_docs
def esa_explorer() -> Any:
    """Move ESA's number of steps and its rank, and watch the error and the noise variances.

    {explorer}
    """
    return _EsaExplorer()


@_shared_docs
def holdout_explorer() -> Any:
    """See BCV's four blocks, and how the size of the held-in one moves the chosen rank.

    {explorer}
    """
    return _HoldoutExplorer()


def analyze(data: Any = None) -> Any:
    """Go from a file to factors, a denoised signal or adjusted tests, by pointing and clicking.

    An upload is kept beside the notebook, and so is a copy of data that is passed in memory, once
    Run is pressed. No file is replaced.

    Parameters
    ----------
    data : array_like, DataFrame, DataArray, Dataset or path, optional
        Anything that `fabcv.fit` or `fabcv.read` takes. Without it, upload or pick a file.

    Returns
    -------
    ipywidgets.VBox
        The widget. ``result`` is its current Dataset, ``controls`` a dict of its inputs,
        ``picture`` its PNG and ``error`` its current complaint, if any.
        ``code`` is the Python that gives the same in a fresh kernel.

    Examples
    --------
    >>> import fabcv
    >>> widget = fabcv.widgets.analyze(fabcv.simulate({"strong": 2}, 30, 60))
    >>> widget.controls["run"].click()
    >>> int(widget.result["n_factors"])
    2
    """
    return _Analysis(data)
