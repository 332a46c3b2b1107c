"""Bi-cross-validation for factor analysis: how many factors to keep, and what the signal is."""

import importlib as _importlib
from types import ModuleType as _ModuleType

from fabcv._support.provenance import VERSION as _VERSION
from fabcv.errors import FitWarning, InputError
from fabcv.io.examples import example
from fabcv.io.read import read
from fabcv.io.store import load, save
from fabcv.labelled.apply import reconstruct, transform
from fabcv.labelled.associate import associate
from fabcv.labelled.compare import compare
from fabcv.labelled.covariance import from_covariance
from fabcv.labelled.fit import bcv, denoise, fit
from fabcv.labelled.rotate import rotate
from fabcv.labelled.scenarios import simulate
from fabcv.labelled.summary import summary
from fabcv.versions import show_versions

__version__ = _VERSION
__all__ = [
    "FitWarning", "InputError", "associate", "bcv", "compare", "denoise", "example", "fit",
    "from_covariance", "load", "read", "reconstruct", "rotate", "save", "show_versions", "simulate",
    "summary", "transform",
]  # fmt: skip


def __getattr__(name: str) -> _ModuleType:
    """These load matplotlib, ipywidgets, scikit-learn or the study, so they wait to be used."""
    if name in ("classroom", "paper", "plot", "sklearn", "study", "widgets"):
        return _importlib.import_module(f"fabcv.{name}")
    raise AttributeError(f"module 'fabcv' has no attribute {name!r}")
