"""The paper's simulation study: scenarios, a runner, our stored run, and the published tables."""

from fabcv.numerics.theory.thresholds import detection_threshold, estimation_threshold
from fabcv.study.paper import published
from fabcv.study.runner import run, score
from fabcv.study.scales import stored
from fabcv.study.scenarios import CATEGORIES, SCENARIOS, categorize
from fabcv.study.tables import (
    early_stopping,
    early_stopping_by_size,
    oracle_matches,
    rank_selection,
    worst_case,
)

__all__ = [
    "CATEGORIES", "SCENARIOS", "categorize", "detection_threshold", "early_stopping",
    "early_stopping_by_size", "estimation_threshold", "oracle_matches", "published",
    "rank_selection", "run", "score", "stored", "worst_case",
]  # fmt: skip
