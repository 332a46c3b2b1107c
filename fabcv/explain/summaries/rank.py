"""The rank: what chose it, and how sure that choice is."""

from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.findings import code_of, finding, stored
from fabcv.explain.summaries.certainty import certainty
from fabcv.explain.summaries.noise import scale_of
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.published.bcv.curve import predicted_share
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.results.schema import chooser_of, curve_of, has_bcv

MOST_OF_IT = 0.9


def _other_counts(result: xr.Dataset, plausible: list[int]) -> list[str]:
    """People also ask how many factors matter, and how many exist. Those counts may differ."""
    rank, shares = int(result["n_factors"]), predicted_share(curve_of(result).by_rank())
    main = min(int(np.argmax(shares >= MOST_OF_IT)), rank)
    detectable = int(result.attrs.get("detectable", 0))
    if main >= min(plausible[0], 0.75 * rank, rank - 1):
        main = 0
    if detectable > max(plausible[-1], 1.25 * rank):
        return [finding("detectable_factors", count=detectable, main=main)]
    return [finding("main_factors", main=main, share=shares[main])] if main else []


def how_chosen(result: xr.Dataset) -> str:
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    return others.get(chooser := chooser_of(result)) or f"chosen by {SELECTORS[chooser].title}"


def describe_rank(result: xr.Dataset) -> Summary:
    rank, chooser = int(result["n_factors"]), chooser_of(result)
    headline = f"{counted(rank, 'factor')}, {how_chosen(result)}."
    reading, warnings = how_read(result), stored(result.attrs, "warnings")
    # Reports and the widget put what was read last, where an offer would be missed.
    plain = [note for note in reading if code_of(note) != "looks_ordinal"]
    described = Summary(headline, reading, warnings, {}, [rank], reading=plain)
    if chooser in SELECTORS and SELECTORS[chooser].draws:
        described.notes.insert(0, finding("seed", seed=result.attrs["seed"]))
    if has_bcv(result):
        described.plausible_ranks, notes = certainty(result)
        described.notes[:0] = notes + _other_counts(result, described.plausible_ranks)
    described.notes[:0] = scale_of(result)
    return described


def rank_and_plausible(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"n_factors": int(result["n_factors"]), "plausible_ranks": described.plausible_ranks}
