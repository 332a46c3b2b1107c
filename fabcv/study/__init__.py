"""The paper's simulation study: scenarios, a runner, our stored run, and the published tables."""

import importlib
from typing import TYPE_CHECKING, Any

from fabcv.labelled.simulate import CATEGORIES, SCENARIOS, categorize
from fabcv.numerics.theory.thresholds import detection_threshold, estimation_threshold
from fabcv.study.runner import run, score
from fabcv.study.tables import (
    early_stopping,
    early_stopping_by_size,
    oracle_matches,
    rank_selection,
    worst_case,
)

if TYPE_CHECKING:
    from fabcv.paper.published import published
    from fabcv.paper.scales import stored

__all__ = [
    "CATEGORIES", "SCENARIOS", "categorize", "detection_threshold", "early_stopping",
    "early_stopping_by_size", "estimation_threshold", "oracle_matches", "published",
    "rank_selection", "run", "score", "stored", "worst_case",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """These two belong to `fabcv.paper`, which itself imports this package."""
    if home := {"published": "published", "stored": "scales"}.get(name):
        return getattr(importlib.import_module(f"fabcv.paper.{home}"), name)
    raise AttributeError(f"module 'fabcv.study' has no attribute {name!r}")
