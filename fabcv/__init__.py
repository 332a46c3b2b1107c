"""Bi-cross-validation for factor analysis: how many factors to keep, and what the signal is."""

import importlib as _importlib
import typing as _typing

from fabcv._support.provenance import VERSION as _VERSION
from fabcv.errors import FitWarning, InputError
from fabcv.io.examples import example
from fabcv.io.store import load, save
from fabcv.labelled.from_covariance import from_covariance
from fabcv.labelled.simulate import simulate
from fabcv.versions import show_versions

if _typing.TYPE_CHECKING:
    from fabcv.io.read import read
    from fabcv.labelled.associate import associate
    from fabcv.labelled.bcv import bcv
    from fabcv.labelled.compare import compare
    from fabcv.labelled.covariance import covariance
    from fabcv.labelled.denoise import denoise
    from fabcv.labelled.embed import embed
    from fabcv.labelled.evaluate import evaluate
    from fabcv.labelled.fit import fit
    from fabcv.labelled.impute import impute
    from fabcv.labelled.reconstruct import reconstruct
    from fabcv.labelled.rotate import rotate
    from fabcv.labelled.summary import summary
    from fabcv.labelled.transform import transform

__version__ = _VERSION
__all__ = [
    "FitWarning", "InputError", "associate", "bcv", "compare", "covariance", "denoise", "embed",
    "evaluate", "example", "fit", "from_covariance", "impute", "load", "read", "reconstruct",
    "rotate", "save", "show_versions", "simulate", "summary", "transform",
]  # fmt: skip

# These bring in many modules, or matplotlib, ipywidgets or scikit-learn, so they wait to be used.
_MODULES = ("classroom", "paper", "plot", "sklearn", "study", "widgets")
_VERBS = (
    "associate", "bcv", "compare", "covariance", "denoise", "embed", "evaluate", "fit", "impute",
    "reconstruct", "rotate", "summary", "transform",
)  # fmt: skip
_FUNCTIONS = {"read": "io.read"} | {verb: f"labelled.{verb}" for verb in _VERBS}


def __getattr__(name: str) -> _typing.Any:
    if name in _MODULES:
        return _importlib.import_module(f"fabcv.{name}")
    if name in _FUNCTIONS:
        return getattr(_importlib.import_module(f"fabcv.{_FUNCTIONS[name]}"), name)
    raise AttributeError(f"module 'fabcv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *_FUNCTIONS]
