"""The simulation study: every selector on every data set of a grid."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.provenance import provenance
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.simulate import Scenario
from fabcv.numerics.published.rules.table import SelectorName
from fabcv.results.schema import settings_of
from fabcv.study import fingerprints
from fabcv.study.checkpoint import CHECKPOINT_VERSION
from fabcv.study.execute import execute
from fabcv.study.grid import DIMENSIONS, NOISE_DISPERSIONS, SIZES, Grid, distinct
from fabcv.study.measure import (
    STUDY_SELECTORS,
    VERSUS,
    Measurement,
    OwnSelector,
    StudySelectorName,
)
from fabcv.study.readings import READINGS, ReadingName

PAPER_SELECTORS: tuple[SelectorName, ...] = ("pa", "ed", "er", "ic1", "ne", "bcv")
Selectors = Iterable[StudySelectorName | OwnSelector] | Mapping[str, OwnSelector]


def _named(selectors: Selectors) -> dict[str, OwnSelector | None]:
    if isinstance(selectors, Mapping):
        for name, function in selectors.items():
            if not callable(function):
                raise InputError(f"The selector {name!r} must be a function, not {function!r}.")
        return {str(name): function for name, function in selectors.items()}

    def name_of(selector: Any) -> str:
        if callable(selector):
            return str(getattr(selector, "__name__", type(selector).__name__))
        return validation.one_of("A selector", selector, STUDY_SELECTORS)

    listed: Any = list(selectors) if isinstance(selectors, Iterable) else selectors
    names = distinct("selectors", selectors if isinstance(selectors, str) else listed, name_of)
    return {name: m if callable(m) else None for name, m in zip(names, listed, strict=True)}


def _settings(grid: Grid, measurement: Measurement) -> dict[str, Any]:
    return {
        # Checkpoints of the printed reading do not name it.
        **{name: value for name, value in asdict(grid).items() if value != "printed"},
        "scenarios": [list(pair) for pair in grid.scenarios.items()],
        "selectors": [
            [n, own and fingerprints.of_code(own)] for n, own in measurement.selectors.items()
        ],
        "early_stopping": measurement.early_stopping,
        "k_max": measurement.k_max,
        "reps": measurement.reps,
        "permutations": READINGS[grid.reading].permutations,
        "format_version": CHECKPOINT_VERSION,
    }


def _states(measurement: Measurement) -> str:
    return " ".join(fingerprints.of_state(own) for own in measurement.selectors.values() if own)


def with_scores(results: xr.Dataset) -> xr.Dataset:
    """Add the oracle's rank and each selector's REE, which follow from the errors by rank."""
    error, rank = results["error"], results["n_factors"]
    chosen = error.isel(k=rank.fillna(0).astype(int)).drop_vars("k").where(rank.notnull())
    best = error.min("k")
    # With no signal the best error is 0, and matching it is no loss.
    ree = ((chosen - best) / best).where(chosen != best, 0.0)
    return results.assign(
        oracle_rank=error.fillna(np.inf).argmin("k"),
        ree=ree.transpose(*DIMENSIONS, "selector", "estimator"),
    )


@shared_docs
def run(
    scenarios: Iterable[Scenario] | Mapping[str, Scenario] = (1, 2, 3, 4, 5, 6),
    sizes: Iterable[tuple[int, int]] = SIZES,
    noise_dispersions: Iterable[float] = NOISE_DISPERSIONS,
    replicates: int | Iterable[int] = 100,
    *,
    selectors: Selectors = PAPER_SELECTORS,
    early_stopping: bool = False,
    k_max: int = 16,
    reps: int = 12,
    reading: ReadingName = "printed",
    seed: int = 0,
    checkpoint: str | Path | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate a grid of data sets and score rank selectors on them. The defaults are the paper's.

    Parameters
    ----------
    scenarios : list or dict, default 1 to 6
        Anything that `fabcv.simulate` takes, in a list, or in a dict that names each.
    sizes : list of (int, int), default the paper's ten
        Pairs (variables, observations).
    noise_dispersions : list of float, default (0, 1, 10)
        Variances of the noise variances.
    replicates : int or list of int, default 100
        How many data sets in each case, or their numbers, to extend an earlier run.
    selectors : list or dict, default the paper's six
        Names of rules, or your own functions from a DataArray (variable, observation) to a rank.
        A dict names the functions.
    early_stopping : bool, default False
        Also record the six comparisons of the paper's Appendix A.2.
    k_max : int, default 16
        The largest rank. A selector's higher answer counts as this.
    reps : int, default 12
        BCV's number of random partitions.
    reading : {"printed", "inferred"}, default "printed"
        The paper as it is printed, or what its authors most likely ran. The second was inferred
        from the published numbers, and changes the order of the strengths, PA, ER, NE and QMLE.
    {seed}
    {batch}
    {running}

    Returns
    -------
    xarray.Dataset
        Over (scenario, size, noise_dispersion, replicate): ``n_factors`` (selector); the squared
        ``error`` in the signal (estimator, k); ``oracle_rank`` (estimator), the rank of least
        error; ``ree`` (selector, estimator), the error at the chosen rank over the least, minus 1;
        ``data_seed``; and, if asked for, ``best_error`` (versus).

    {references}

    Examples
    --------
    >>> results = run([2], [(50, 50)], [1], replicates=2, selectors=["er"], n_jobs=1)
    >>> results["n_factors"].squeeze().values.tolist()
    [2.0, 2.0]
    """
    grid = Grid.checked(scenarios, sizes, noise_dispersions, replicates, seed, reading)
    measurement = Measurement(
        _named(selectors),
        validation.whole_number("k_max", k_max, least=1),
        validation.whole_number("reps", reps, least=1),
        early_stopping=validation.flag("early_stopping", early_stopping),
    )
    settings, cases = _settings(grid, measurement), grid.cases()
    records = execute(
        measurement, cases, settings, checkpoint=checkpoint, n_jobs=validation.job_count(n_jobs),
        scheduler=scheduler, progress=progress, state=partial(_states, measurement),
    )  # fmt: skip
    n_ranks = measurement.k_max + 1
    errors = [[row + [None] * (n_ranks - len(row)) for row in r["error"]] for r in records]
    ranks = grid.arrange([record["n_factors"] for record in records])
    results = xr.Dataset(
        {
            "n_factors": ((*DIMENSIONS, "selector"), ranks),
            "error": ((*DIMENSIONS, "estimator", "k"), grid.arrange(errors)),
            "data_seed": (DIMENSIONS, grid.arrange([case.seed for case in cases], np.int64)),
        },
        coords={
            **grid.coordinates(),
            "selector": list(measurement.selectors),
            "estimator": ["esa", "svd"],
            "k": np.arange(n_ranks),
        },
        attrs={**provenance("study", grid.seed, settings), "simulated": "yes"},
    )
    if early_stopping:
        best = grid.arrange([record["best_error"] for record in records])
        results = results.assign(best_error=((*DIMENSIONS, "versus"), best))
        results = results.assign_coords(versus=list(VERSUS))
    return with_scores(results)


def grid_of(results: xr.Dataset) -> Grid:
    """The grid of a study's results, or of any selection from them that keeps its dimensions."""
    if "error" not in results or not set(DIMENSIONS) <= set(results.dims):
        raise InputError(
            f"This needs a study's results with all of the dimensions {', '.join(DIMENSIONS)}. "
            "Select with lists, as in .sel(scenario=[2])."
        )
    settings = settings_of(results)
    specs = dict(settings["scenarios"])
    sides = results["n_variables"].values.tolist(), results["n_observations"].values.tolist()
    return Grid(
        {label: specs[label] for label in results["scenario"].values.tolist()},
        list(zip(*sides, strict=True)),
        results["noise_dispersion"].values.tolist(),
        results["replicate"].values.tolist(),
        settings["seed"],
        settings.get("reading", "printed"),
    )


@shared_docs
def score(
    results: xr.Dataset,
    selectors: Selectors,
    *,
    checkpoint: str | Path | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Add selectors to a finished study. Its data sets are drawn again, and nothing is refitted.

    Parameters
    ----------
    {study}
    selectors : list or dict
        Names of rules, or your own functions from a DataArray (variable, observation) to a rank.
        A dict names the functions.
    {batch}
    {running}

    Returns
    -------
    xarray.Dataset
        The results, with the new selectors after the old.

    Examples
    --------
    >>> results = run([2], [(50, 50)], [1], replicates=2, selectors=["er"], n_jobs=1)
    >>> score(results, {"always 3": lambda data: 3}, n_jobs=1)["selector"].values.tolist()
    ['er', 'always 3']
    """
    grid, settings = grid_of(results), settings_of(results)
    measurement = Measurement(_named(selectors), settings["k_max"], settings["reps"], errors=False)
    taken = [name for name in measurement.selectors if name in results["selector"].values]
    if taken:
        raise InputError(f"The results already hold {listing(taken)}. Use another name.")
    added = _settings(grid, measurement)
    records = execute(
        measurement, grid.cases(), added, checkpoint=checkpoint,
        n_jobs=validation.job_count(n_jobs), scheduler=scheduler, progress=progress,
        state=partial(_states, measurement),
    )  # fmt: skip
    earlier = results["n_factors"].transpose(*DIMENSIONS, "selector")
    ranks = np.concatenate([earlier, grid.arrange([r["n_factors"] for r in records])], axis=-1)
    names = [*earlier["selector"].values.tolist(), *measurement.selectors]
    wider = results.drop_dims("selector").assign(n_factors=(earlier.dims, ranks))
    settings["selectors"] += added["selectors"]
    return with_scores(
        wider.assign_coords(selector=names).assign_attrs(settings=json.dumps(settings))
    )
