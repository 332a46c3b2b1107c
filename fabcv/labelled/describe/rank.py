"""The rank: what chose it, and how sure that choice is."""

from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted
from fabcv.labelled.describe.reading import how_read
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.labels import texts
from fabcv.labelled.result import has_bcv, settings_of
from fabcv.labelled.settings import Settings
from fabcv.numerics.bcv import curve
from fabcv.numerics.rules.table import SELECTORS

PLAUSIBLE_SUPPORT = 0.05
# Ranks whose held-out error is within this share of the least are as good in practice.
FLAT_WITHIN = 0.002


def _certainty(result: xr.Dataset) -> tuple[list[int], str]:
    rank, support = int(result["n_factors"]), result["k_support"].values
    errors = curve.mean_curve(result["bcv_error"].values)
    best = int(errors.argmin())
    # Flat is measured against the gain from fitting too, which is tiny when factors are weak.
    margin = min(FLAT_WITHIN * errors[best], 0.02 * (errors[0] - errors[best]))
    plausible = (support[: len(errors)] >= PLAUSIBLE_SUPPORT) | (errors <= errors[best] + margin)
    others = [int(k) for k in np.flatnonzero(plausible) if k != best]
    sentence = (
        f"Of resampled sets of the {counted(result.sizes['rep'], 'repeat')}, "
        f"{support[best]:.0%} pick rank {best}."
    )
    if others:
        named = ", ".join(f"{k} ({support[k]:.0%})" for k in others)
        sentence += f" The curve is flat there; also plausible: {named}."
    return sorted({rank, best, *others}), sentence


def describe_rank(result: xr.Dataset) -> Summary:
    settings, rank = settings_of(result), int(result["n_factors"])
    chooser = Settings(
        k=settings["k"], selector=settings["selector"], estimator=settings["estimator"]
    ).chooser
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    how = others.get(chooser) or f"chosen by {SELECTORS[chooser].title}"
    headline = f"{counted(rank, 'factor')}, {how}."
    described = Summary(headline, how_read(result), texts(result.attrs, "warnings"), {}, [rank])
    if has_bcv(result):
        described.plausible_ranks, sentence = _certainty(result)
        described.notes.insert(0, sentence)
    return described


def rank_and_doubt(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"n_factors": int(result["n_factors"]), "plausible_ranks": described.plausible_ranks}
