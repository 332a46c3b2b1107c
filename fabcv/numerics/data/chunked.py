"""One pass over a Dask array, tile by tile, on whichever scheduler Dask is set to use."""

import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from operator import getitem
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data import tiles
from fabcv.numerics.data.submatrix import Submatrix, Sums, Tile, added
from fabcv.numerics.data.tiles import Chunks, tiles_of
from fabcv.numerics.parallel import stop_if_cancelled, threads, worker_count, workers

# Called with the share of a pass that was just finished.
Advance = Callable[[float], None]
_SUMMED_AT_ONCE = 4
_PATIENCE = 0.2  # seconds between looks at whether the work was cancelled


class FaultyTile(Exception):
    """It holds values that cannot be used. The caller has the labels to say which."""


def current_client() -> Any:
    """That of `dask.distributed`, if Dask would compute on one."""
    import dask.base

    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    distributed = sys.modules.get("distributed")
    return owner if distributed and isinstance(owner, distributed.Client) else None


def _on_tile(function: Callable[..., Any], number: int, values: Any, own: Any) -> Any:
    with workers(1):
        try:
            return function(values, own)
        except FaultyTile:
            raise FaultyTile(number) from None


def _unfinished(keys: list[Any], dask_scheduler: Any) -> int:
    """How many tasks these keys still wait for."""
    found, ahead = set(), [dask_scheduler.tasks[key] for key in keys if key in dask_scheduler.tasks]
    while ahead:
        if (task := ahead.pop()) not in found and task.state != "memory":
            found.add(task)
            ahead += task.dependencies
    return len(found)


def _on_cluster(client: Any, tasks: Sequence[Any], advance: Advance) -> list[Any]:
    import distributed

    futures = client.compute(list(tasks))
    try:
        most, share = 0, 0.0
        while waiting := [one for one in futures if one.status != "finished"]:
            stop_if_cancelled()
            for future in (one for one in waiting if one.done()):
                future.result()  # raises what the task raised
            left = client.run_on_scheduler(_unfinished, [one.key for one in waiting])
            # A lost worker adds to what is left, and the bar then waits.
            if (most := max(most, left)) and (step := 1 - left / most - share) > 0:
                advance(step)
                share += step
            with suppress(TimeoutError):
                distributed.wait(waiting, _PATIENCE)
        advance(1 - share)
        return list(client.gather(futures))
    finally:
        with suppress(CancelledError, OSError, RuntimeError):
            client.cancel(futures)


def computed(tasks: Sequence[Any], advance: Advance) -> Sequence[Any]:
    """`dask.compute`, which tells how far it has come and can be cancelled."""
    import dask.callbacks
    import dask.threaded

    if client := current_client():
        # The covariates travel in the graph, from which a lost worker's share can be sent again.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return _on_cluster(client, tasks, advance)

    def finished(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        stop_if_cancelled()
        advance(1 / sum(len(state[part]) for part in ("waiting", "ready", "running", "finished")))

    count = dask.config.get("num_workers", None) or worker_count()
    callbacks = [*dask.callbacks.Callback.active, (None, None, None, finished, None)]
    run = partial(dask.compute, *tasks, callbacks=callbacks)
    if dask.base.get_scheduler() not in (None, dask.threaded.get) or dask.config.get("pool", None):
        return run(num_workers=count)
    with threads(count) as pool:
        return run(pool=pool)


def over_tiles(
    array: Any, chunks: Chunks, function: Callable[[Any, Any], tuple[Sums, Any]],
    own: Sequence[Any], advance: Advance,
) -> tuple[Sums, list[Any]]:  # fmt: skip
    """`function` takes a tile and its item of `own`, and gives some sums and something to keep.

    A tile whose item is None is not read. The sums are added in an order that never changes.
    """
    from dask import delayed

    task, shared = partial(delayed, pure=False, traverse=False), delayed(function, pure=False)
    blocks = array.rechunk(chunks, method="tasks").to_delayed().ravel()
    done = [
        task(_on_tile)(shared, number, block, task(item))
        for number, (block, item) in enumerate(zip(blocks, own, strict=True))
        if item is not None
    ]
    sums, kept = ([task(getitem)(one, part) for one in done] for part in (0, 1))
    while len(sums) > 1:
        starts = range(0, len(sums), _SUMMED_AT_ONCE)
        sums = [task(added)(*sums[start : start + _SUMMED_AT_ONCE]) for start in starts]
    total, *kept = computed([*sums, *kept], advance)
    return total, kept


def joined(parts: list[Floats], chunks: Chunks) -> Floats:
    """(..., cell), from each tile's (..., cell). `parts` is used up."""
    shape, leading = tuple(map(sum, chunks)), parts[0].shape[:-1]
    whole = np.empty((*leading, *shape), parts[0].dtype)
    for tile in reversed(tiles_of(chunks)):
        place = whole[(slice(None),) * len(leading) + tile]
        place[...] = parts.pop().reshape(place.shape)
    return whole.reshape(*leading, math.prod(shape))


def _picked(values: Any, positions: tuple[Ints, ...]) -> tuple[Sums, Any]:
    return {}, np.asarray(values)[np.ix_(*positions)]


def gathered(array: Any, positions: Sequence[Ints], advance: Advance) -> Floats:
    """`array[np.ix_(*positions)]` for sorted positions, from the chunks that hold any of them."""
    places, own = [], []
    for tile in tiles_of(array.chunks):
        pairs = list(zip(positions, tile, strict=True))
        place = [slice(*np.searchsorted(at, [cut.start, cut.stop])) for at, cut in pairs]
        local = tuple(at[part] - cut.start for (at, cut), part in zip(pairs, place, strict=True))
        own.append(local if all(map(len, local)) else None)
        places += [tuple(place)] * (own[-1] is not None)
    found = np.empty([len(at) for at in positions], array.dtype)
    parts = over_tiles(array, array.chunks, _picked, own, advance)[1]
    for where, part in zip(places, parts, strict=True):
        found[where] = part
    return found


@dataclass(frozen=True)
class ChunkedSubmatrix(Submatrix):
    """`values` is a Dask array (variable, *sides). Each pass asks `next_pass` for its bar."""

    next_pass: Callable[[], Advance] = field(default=lambda: lambda _: None)

    @property
    def tile_cells(self) -> int:
        return tiles.TILE_CELLS

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs to know where its tile lies, and neither the graph nor the bar."""
        return vars(self) | {"values": SimpleNamespace(shape=self.values.shape), "next_pass": None}

    def _slab(self, rows: Ints, columns: Any) -> Floats:
        places = np.unravel_index(np.arange(self.width)[columns], self.values.shape[1:])
        positions, inverses = zip(*map(np.unique_inverse, (rows, *places)), strict=True)
        found = gathered(self.values, positions, self.next_pass())
        return found[inverses[0]][:, *inverses[1:]]

    def _cuts_variables(self, by_observation: bool) -> bool:
        """Any other tile would need every chunk at once."""
        return self.is_wide

    def cuts(self, wide: bool) -> tuple[int, ...]:
        """Those of the whole array, since a tile is read whole, however little of it is wanted."""
        return Submatrix.cuts(self.unselected(), wide)

    @property
    def chunks(self) -> Chunks:
        whole: list[tuple[int, ...]] = [(side,) for side in self.values.shape]
        whole[not self.is_wide] = self.cuts(self.is_wide)
        return tuple(whole)

    def over(
        self, function: Callable[[Tile], tuple[Sums, Any]], *, by_observation: bool = False
    ) -> tuple[Sums, list[Any]]:
        def one(block: Any, place: tuple[Ints, slice, slice]) -> tuple[Sums, Any]:
            (rows, columns, span), values, link = place, block.reshape(len(block), -1), self.link
            if self.is_wide:
                part = Submatrix(values, self.rows[rows] - span.start, self.columns, link)
            else:
                own = None if self.columns is None else self.columns[columns] - span.start
                if link is not None and link.sizes is not None:
                    link = replace(link, sizes=link.sizes[span])
                part = Submatrix(values, self.rows, own, link)
            return function(Tile(part.take(), rows, columns, self._grid_of(columns, span)))

        places = [
            at if at[0].size and at[1].stop > at[1].start else None
            for at in self._places(self.is_wide)
        ]
        return over_tiles(self.values, self.chunks, one, places, self.next_pass())


def as_sparse(matrix: Any, advance: Advance) -> Any:
    """In memory, with never more than a few chunks dense."""

    def compressed(values: Any, _: Any) -> tuple[Sums, Any]:
        return {}, scipy.sparse.csr_array(values)

    parts = over_tiles(matrix, matrix.chunks, compressed, [()] * matrix.npartitions, advance)[1]
    across = matrix.numblocks[1]
    rows = [parts[start : start + across] for start in range(0, len(parts), across)]
    return scipy.sparse.block_array(rows, format="csr")
