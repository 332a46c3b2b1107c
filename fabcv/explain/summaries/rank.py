"""The rank: what chose it, and how sure that choice is."""

from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.findings import finding, stored
from fabcv.explain.summaries.certainty import certainty
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.rank.bcv.curve import predicted_share
from fabcv.numerics.rank.rules.table import SELECTORS
from fabcv.results.schema import chooser_of, curve_of, has_bcv

MOST_OF_IT = 0.9


def _three_senses(result: xr.Dataset) -> list[str]:
    """People ask "how many factors" in three senses. BCV answers the second."""
    rank, shares = int(result["n_factors"]), predicted_share(curve_of(result).by_rank())
    lines: list[str] = []
    if rank:
        few = min(int(np.argmax(shares >= MOST_OF_IT)), rank)
        lines.append(finding("main_factors", count=few, share=shares[few]))
    lines.append(finding("useful_factors", count=rank))
    detectable = int(result.attrs.get("detectable", 0))
    if detectable > rank + (0 if rank < 4 else max(1, rank // 5)):
        lines.append(finding("detectable_factors", count=detectable))
    return lines


def how_chosen(result: xr.Dataset) -> str:
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    return others.get(chooser := chooser_of(result)) or f"chosen by {SELECTORS[chooser].title}"


def describe_rank(result: xr.Dataset) -> Summary:
    rank, chooser = int(result["n_factors"]), chooser_of(result)
    headline = f"{counted(rank, 'factor')}, {how_chosen(result)}."
    reading, warnings = how_read(result), stored(result.attrs, "warnings")
    described = Summary(headline, [*reading], warnings, {}, [rank], reading=reading)
    if chooser in SELECTORS and SELECTORS[chooser].draws:
        described.notes.insert(0, finding("seed", seed=result.attrs["seed"]))
    if has_bcv(result):
        described.plausible_ranks, sentences = certainty(result)
        described.notes[:0] = [*_three_senses(result), *sentences]
    return described


def rank_and_plausible(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"n_factors": int(result["n_factors"]), "plausible_ranks": described.plausible_ranks}
