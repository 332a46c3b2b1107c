"""Four experiments on our estimator and on the newer rules.

Each gives `ratio`, a method's squared error over that of ESA at the oracle's rank, and
`n_factors`. The methods were developed on seed 1, and these runs use seed 0.
"""

import itertools
from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.provenance import provenance
from fabcv.labelled.simulate import SCENARIOS
from fabcv.numerics.published.rules.table import SELECTORS, SelectorName
from fabcv.paper import scales
from fabcv.paper.comparisons import methods
from fabcv.paper.comparisons.hard_cases import NOISES
from fabcv.study.execute import execute
from fabcv.study.grid import DIMENSIONS, NOISE_DISPERSIONS, SIZES, Grid, size_label
from fabcv.study.measure import Case
from fabcv.study.runner import run

PARTS = ("cases", "race", "noises", "maps")
SEED = 0
_SCENARIOS = tuple(SCENARIOS)
_IN_THE_STUDY: tuple[SelectorName, ...] = ("bcv", "pa", "ed", "er", "ic1", "ne", "kaiser")
_NEW = tuple(n for n in (*methods.ESTIMATES, *SELECTORS) if n not in _IN_THE_STUDY)
_SETTINGS: dict[str, dict[str, Any]] = {
    "quick": {
        "cases": (_SCENARIOS, [(20, 100), (50, 50), (100, 20)], NOISE_DISPERSIONS, 1),
        "race": ([2, 5], [(50, 50)], [1], 1),
        "noises": ([(50, 50)], 2),
        "maps": ([4], [1.0], 1),
    },
    "full": {
        "cases": (_SCENARIOS, SIZES, NOISE_DISPERSIONS, 20),
        "race": (_SCENARIOS, SIZES, [1], 20),
        "noises": ([(50, 50), (200, 1000), (1000, 200)], 20),
        "maps": ([4, 5], [0.1, 1.0], 20),
    },
}

Execute = Callable[[Callable[[Any], dict[str, Any]], list[Any]], list[dict[str, Any]]]


def _on_paper_cases(
    grid: Grid, names: tuple[str, ...], study: xr.Dataset, each: Execute
) -> xr.Dataset:
    scores = grid.arrange([r["scores"] for r in each(methods.OnPaperCase(names), grid.cases())])
    cells = {name: grid.coordinates()[name] for name in DIMENSIONS}
    study = study.sel(cells).sel(estimator="esa", drop=True)
    theirs = study["n_factors"].sel(selector=list(_IN_THE_STUDY)).transpose(*DIMENSIONS, ...)
    by_rank = study["error"].transpose(*DIMENSIONS, "k").values
    ranks = np.concatenate([scores[..., 0], theirs], axis=-1)
    capped = np.minimum(np.nan_to_num(ranks).astype(int), by_rank.shape[-1] - 1)
    errors = np.where(np.isnan(ranks), np.nan, np.take_along_axis(by_rank, capped, axis=-1))
    own = ~np.isnan(scores[..., 1])
    errors[..., : len(names)][own] = scores[..., 1][own]
    dims = (*DIMENSIONS, "approach")
    return xr.Dataset(
        {"ratio": (dims, errors / by_rank.min(axis=-1, keepdims=True)), "n_factors": (dims, ranks)},
        coords={**grid.coordinates(), "approach": [*names, *_IN_THE_STUDY]},
    )


def _against_bcv(records: list[dict[str, Any]], coordinates: dict[str, Any]) -> xr.Dataset:
    shape = [len(labels) for labels in coordinates.values()]
    scores = np.array([record["scores"] for record in records])
    oracle = np.array([[record["oracle"]] for record in records])
    columns = {
        "ratio": scores[..., 1] / oracle,
        "n_factors": scores[..., 0],
        "diagnostic_fired": np.array([record["fired"] for record in records], float),
    }
    arrays = {name: (list(coordinates), values.reshape(shape)) for name, values in columns.items()}
    return xr.Dataset(arrays, coords=coordinates)


def _noises(sizes: list[tuple[int, int]], replicates: int, each: Execute) -> xr.Dataset:
    cells = itertools.product(NOISES, sizes, range(replicates))
    tasks = [(noise, Case(2, *size, 1.0, one, SEED)) for noise, size, one in cells]
    coordinates = {
        "noise": list(NOISES),
        "size": [size_label(*size) for size in sizes],
        "replicate": list(range(replicates)),
        "approach": ["denoise", "bcv", "bcv unmixed"],
    }
    return _against_bcv(each(methods.under_other_noise, tasks), coordinates)


def _maps(ranks: list[int], variances: list[float], replicates: int, each: Execute) -> xr.Dataset:
    cells: dict[str, Any] = {
        "planted_rank": ranks,
        "mean_variance": variances,
        "replicate": list(range(replicates)),
    }
    records = each(methods.on_planted_map, list(itertools.product(*cells.values())))
    return _against_bcv(records, {**cells, "approach": ["denoise", "bcv"]})


def _checkpoint(folder: str | Path | None, scale: str, part: str) -> Path | None:
    return Path(folder, f"beyond-{scale}-{part}.sqlite") if folder else None


def compute(
    part: str, scale: str, study: xr.Dataset, checkpoints: str | Path | None = None,
    approaches: tuple[str, ...] = _NEW, **how: Any,
) -> xr.Dataset:  # fmt: skip
    """`study` supplies ESA's errors by rank, and the ranks of the paper's methods."""
    cells = _SETTINGS[scale][part]
    settings = {"part": part, "cells": cells, "seed": SEED}
    file = _checkpoint(checkpoints, scale, part)
    how = {"n_jobs": 1 if scale == "quick" else None, "scheduler": None, "progress": None} | how

    def each(function: Callable[[Any], dict[str, Any]], tasks: list[Any]) -> list[dict[str, Any]]:
        return execute(function, tasks, settings, checkpoint=file, **how)

    if part == "noises":
        result = _noises(cells[0], cells[1], each)
    elif part == "maps":
        result = _maps(cells[0], cells[1], cells[2], each)
    else:
        grid = Grid.checked(cells[0], cells[1], cells[2], cells[3], SEED)
        result = _on_paper_cases(
            grid, approaches if part == "race" else ("denoise", "threshold"), study, each
        )
    return result.assign_attrs(provenance("study", SEED, settings), simulated="yes")


def at_scale(
    scale: str, checkpoints: str | Path | None = None, **how: Any
) -> dict[str, xr.Dataset]:
    if validation.one_of("scale", scale, scales.SCALES) == "stored":
        with as_file(files("fabcv.paper") / "data" / "comparisons.nc") as path:
            return {part: xr.load_dataset(path, group=part, engine="h5netcdf") for part in PARTS}
    if scale == "quick":
        cells, file = _SETTINGS[scale]["cases"], _checkpoint(checkpoints, scale, "study")
        study = run(*cells, selectors=_IN_THE_STUDY, seed=SEED, checkpoint=file, n_jobs=1)
    else:
        study = scales.at_scale(scale, checkpoints=checkpoints, **how)
    return {part: compute(part, scale, study, checkpoints, **how) for part in PARTS}


@shared_docs
def standings(cases: xr.Dataset) -> pd.DataFrame:
    """Rank the methods by their error over that of ESA at its best rank.

    Parameters
    ----------
    cases : xarray.Dataset
        The part ``"race"`` or ``"cases"`` of `Run.beyond`.

    Returns
    -------
    pandas.DataFrame
        Each method's mean ratio, that of its worst case, and the number of cases in which it ran.

    {beyond}
    >>> paper.standings(parts["race"])["approach"][0]
    'denoise'
    """
    by_case = cases["ratio"].astype(float).mean("replicate").to_series().dropna()
    table = by_case.groupby("approach").agg(mean_ratio="mean", worst_ratio="max", cases="count")
    return table.reset_index().sort_values(["mean_ratio", "approach"], ignore_index=True)
