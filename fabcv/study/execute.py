"""Runs a function over numbered tasks, in local processes or on a Dask cluster."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import joblib

from fabcv._support.extras import import_extra
from fabcv._support.progress import progress_bar
from fabcv.errors import InputError
from fabcv.numerics.parallel import core_count
from fabcv.study.checkpoint import Checkpoint

Finished = Generator[tuple[int, Any], None, None]
_QUEUED_ON_CLUSTER = 2000


def _numbered(function: Callable[[Any], Any], position: int, task: Any) -> tuple[int, Any]:
    return position, function(task)


def _locally(function: Callable[[Any], Any], tasks: dict[int, Any], n_jobs: int | None) -> Finished:
    count = min(core_count(n_jobs), len(tasks))
    parallel = joblib.Parallel(count, return_as="generator_unordered")
    yield from parallel(joblib.delayed(_numbered)(function, *task) for task in tasks.items())


def connected(address: str, *, as_default: bool = False) -> Any:
    """A client of the Dask scheduler there."""
    try:
        return import_extra("distributed", "cluster").Client(address, set_as_default=as_default)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error


def _on_cluster(function: Callable[[Any], Any], tasks: dict[int, Any], address: str) -> Finished:
    distributed = import_extra("distributed", "cluster")
    with connected(address) as client:
        futures = (client.submit(_numbered, function, *task, pure=False) for task in tasks.items())
        pending = distributed.as_completed(islice(futures, _QUEUED_ON_CLUSTER), loop=client.loop)
        for future in pending:
            yield future.result()
            pending.update(islice(futures, 1))


def execute(
    function: Callable[[Any], dict[str, Any]],
    tasks: list[Any],
    settings: Mapping[str, Any],
    *,
    checkpoint: str | Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    progress: bool | None,
    state: Callable[[], str] = str,
) -> list[dict[str, Any]]:
    """A record for each task, in order, computing only those that the checkpoint lacks.

    `state` digests what the user's functions hold, which they may change as they run.
    """
    with (
        closing(Checkpoint(checkpoint, settings)) as store,
        store.following(state if checkpoint else str),
    ):
        done = store.records()
        todo = {position: task for position, task in enumerate(tasks) if position not in done}
        if todo:
            finished = (
                _on_cluster(function, todo, scheduler)
                if scheduler
                else _locally(function, todo, n_jobs)
            )
            # No smoothing: data sets differ widely in cost, and the time left would swing.
            shown = {"total": len(tasks), "initial": len(done), "smoothing": 0}
            with closing(finished), progress_bar(progress, "Study", "data set", **shown) as bar:
                for position, record in finished:
                    store.add(position, record)
                    bar.update()
        records = store.records()
    return [records[position] for position in range(len(tasks))]
