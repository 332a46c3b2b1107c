"""The rank: what chose it, and how sure that choice is."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.findings import Finding, code_of, finding, stored
from fabcv.explain.summaries.certainty import certainty
from fabcv.explain.summaries.noise import scale_of
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.published.bcv.curve import predicted_share
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.results.schema import (
    allows_for_more,
    chooser_of,
    curve_of,
    has_bcv,
    noise_of,
    settings_of,
)

MOST_OF_IT = 0.9
_GOOD_TLI, _LEVEL = 0.95, 0.05
_ONE_COUNT = ("clear_choice", "also_plausible", "many_plausible", "detectable_factors")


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


def _both_counts(fit: xr.Dataset, indices: pd.Series, notes: list[str]) -> Finding | None:
    """Where more factors can be detected than help the signal, and the model needs them."""
    rank, noise = int(fit["n_factors"]), settings_of(fit).get("noise", "paper")
    by_horn, count = int(fit.attrs.get("detectable", 0)), int(indices.get("detectable", -1))
    if count < 0:  # among many variables, only a plain excess is worth a second answer
        count = by_horn if "detectable_factors" in map(code_of, notes) else 0
    elif allows_for_more(noise_of(fit)):  # unwhitened, noisy observations pass for factors
        count = by_horn
    tli, p = (indices.get("tli", 1), indices.get("p", 1)) if rank else (0, indices["bartlett_p"])
    if count <= rank or round(tli, 2) >= _GOOD_TLI or p >= _LEVEL:
        return None
    kept = "" if noise == "paper" else noise  # giving `k` alone would change it
    return finding("both_counts", rank=rank, count=count, tli=tli, noise=kept)


def how_chosen(result: xr.Dataset) -> str:
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    return others.get(chooser := chooser_of(result)) or f"chosen by {SELECTORS[chooser].title}"


def describe_rank(result: xr.Dataset, adequacy: pd.DataFrame | None = None) -> Summary:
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
    both = None
    if adequacy is not None and chooser in SELECTORS and SELECTORS[chooser].counts == "useful":
        both = _both_counts(result, adequacy["value"], described.notes)
    if both:
        described.headline = (
            f"{counted(rank, 'factor')} for the signal, {how_chosen(result)}, or "
            f"{both.fields['count']} for the traits."
        )
        described.notes = [both, *(n for n in described.notes if code_of(n) not in _ONE_COUNT)]
    elif "detectable_factors" in map(code_of, described.notes):
        described.notes = [note for note in described.notes if code_of(note) != "clear_choice"]
    return described


def rank_and_plausible(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"n_factors": int(result["n_factors"]), "plausible_ranks": described.plausible_ranks}
