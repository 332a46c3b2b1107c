"""Which other ranks BCV might as well have chosen."""

import itertools
from dataclasses import replace

import numpy as np
import xarray as xr

from fabcv.explain.findings import finding
from fabcv.numerics.arrays import Ints
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.bcv.partitions import cycle_length
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.schema import curve_of, held_in_of, noise_of, shape_of


def _flat(curve: Curve) -> Ints:
    least = curve.mean.min()
    # Flat is measured against the gain from fitting too, which is tiny when factors are weak.
    margin = min(policy.FLAT_WITHIN * least, policy.FLAT_GAIN * (curve.mean[0] - least))
    return np.union1d(curve.ranks[curve.mean <= least + margin], curve.plateau)


def _another_run(result: xr.Dataset, curve: Curve, scored_share: float) -> Ints:
    """What another seed could choose.

    Two runs differ as much as one run of half the repeats differs from the truth. Where only a
    share of the variables was scored, the repeats are worth only that share.
    """
    shape = int(result.sizes["variable"]), shape_of(result)[1]
    cycle = cycle_length(shape, held_in_of(result), observations_too=curve.held_in is not None)
    cycle = noise_of(result).get("folds", cycle)
    rng = generator(int(result.attrs["seed"]), Stream.RESAMPLING)
    picks = curve.support(cycle, rng, scored_share / 2)
    below = picks.cumsum()
    return np.flatnonzero(
        (picks > 0) & (below > policy.UNLIKELY_TAIL) & (below - picks < 1 - policy.UNLIKELY_TAIL)
    )


def _in_runs(ranks: list[int]) -> str:
    runs = np.split(ranks, np.flatnonzero(np.diff(ranks) > 1) + 1)
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )


def in_words(plausible: list[int], rank: int, last_tried: int) -> str:
    if rank < last_tried <= plausible[-1]:
        return f"{_in_runs(plausible)}, and perhaps higher ones"
    return " and ".join(_in_runs(plausible).rsplit(", ", 1))


def smaller_by(curve: Curve) -> str | None:
    """The rule that took a smaller rank than that of the least error, as a finding's code."""
    if curve.least == curve.rank:
        return None
    return "plateau" if replace(curve, cautious=False).rank == curve.rank else "standard_error"


def _how_sure(rank: int, plausible: list[int], last_tried: int) -> list[str]:
    others = [str(k) for k in plausible if k != rank]
    if not others:  # at the end of the search, a warning says what stopped it
        return [finding("clear_choice")] if rank < last_tried else []
    if len(others) <= 2:
        return [finding("also_plausible", count=len(others), ranks=" and ".join(others))]
    return [finding("many_plausible", ranks=in_words(plausible, rank, last_tried))]


def certainty(result: xr.Dataset) -> tuple[list[int], list[str]]:
    """The plausible ranks, and notes that say so."""
    rank, support, curve = int(result["n_factors"]), result["k_support"].values, curve_of(result)
    held_in = result["held_in_variables"].values
    unscored = int((np.bincount(held_in.ravel()) == len(held_in)).sum())
    scored = result.sizes["variable"]
    if "bcv_error_by_variable" in result:
        scored = max(int(result["bcv_error_by_variable"].isel(k=0).notnull().any("rep").sum()), 1)
    found = {
        rank, *_flat(curve), *np.flatnonzero(support >= policy.PLAUSIBLE_SUPPORT),
        *_another_run(result, curve, scored / (scored + unscored)),
    }  # fmt: skip
    # A coarse search skips ranks, and has not ruled out those beside a plausible one.
    for low, high in itertools.pairwise(curve.ranks):
        if low in found or high in found:
            found.update(range(low + 1, high))
    plausible = sorted(map(int, found))
    seed, repeats = result.attrs["seed"], result.sizes["rep"]
    notes = [
        *_how_sure(rank, plausible, curve.ranks[-1]),
        finding("support", seed=seed, share=support[rank], repeats=repeats, rank=rank),
    ]
    if rule := smaller_by(curve):
        notes.append(finding(rule, least=curve.least, rank=rank))
    if unscored > 0.05 * scored:
        notes.append(finding("few_held_out", count=scored, total=scored + unscored))
    return plausible, notes
