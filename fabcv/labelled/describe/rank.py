"""The rank: what chose it, and how sure that choice is."""

from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted
from fabcv.labelled.describe.certainty import certainty
from fabcv.labelled.describe.reading import how_read
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.labels import texts
from fabcv.labelled.result import curve_of, has_bcv, settings_of
from fabcv.labelled.settings import Settings
from fabcv.numerics.rank.bcv.curve import predicted_share
from fabcv.numerics.rank.rules.table import SELECTORS

MOST_OF_IT = 0.9


def _three_senses(result: xr.Dataset) -> list[str]:
    """People ask "how many factors" in three senses. BCV answers the second."""
    rank, shares = int(result["n_factors"]), predicted_share(curve_of(result).by_rank())
    lines = []
    if rank:
        few = min(int(np.argmax(shares >= MOST_OF_IT)), rank)
        lines.append(
            f"Main: {counted(few, 'factor')} carr{'ies' if few == 1 else 'y'} {shares[few]:.0%} of "
            "what can be predicted."
        )
    lines.append(
        f"Useful: {counted(rank, 'factor')} improve{'s' * (rank == 1)} the estimate of the signal. "
        "This is BCV's answer, n_factors."
    )
    detectable = int(result.attrs.get("detectable", 0))
    if detectable > rank + (0 if rank < 4 else max(1, rank // 5)):
        lines.append(
            f"Detectable: about {counted(detectable, 'factor')} stand{'s' * (detectable == 1)} out "
            "from the noise, though some are too weak to help the estimate. To look for traits, as "
            'in a questionnaire, use parallel analysis: `selector="pa"`.'
        )
    return lines


def chooser_of(result: xr.Dataset) -> str:
    settings = settings_of(result)
    return Settings(
        k=settings["k"], selector=settings["selector"], estimator=settings["estimator"]
    ).chooser


def how_chosen(result: xr.Dataset) -> str:
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    return others.get(chooser := chooser_of(result)) or f"chosen by {SELECTORS[chooser].title}"


def describe_rank(result: xr.Dataset) -> Summary:
    rank, chooser = int(result["n_factors"]), chooser_of(result)
    headline = f"{counted(rank, 'factor')}, {how_chosen(result)}."
    described = Summary(headline, how_read(result), texts(result.attrs, "warnings"), {}, [rank])
    if chooser in SELECTORS and SELECTORS[chooser].draws:
        described.notes.insert(0, f"The seed is {result.attrs['seed']}.")
    if has_bcv(result):
        described.plausible_ranks, sentences = certainty(result)
        described.notes[:0] = [*_three_senses(result), *sentences]
    return described


def rank_and_doubt(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"n_factors": int(result["n_factors"]), "plausible_ranks": described.plausible_ranks}
