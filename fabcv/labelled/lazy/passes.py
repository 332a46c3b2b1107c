"""The passes over a lazy matrix: whether they can run, and one bar for them all."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from fabcv._support.memory import available_bytes
from fabcv._support.progress import share_bar
from fabcv.errors import InputError
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.values import observed_counts
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data import tiles
from fabcv.numerics.data.chunked import (
    Advance,
    ChunkedSubmatrix,
    FaultyTile,
    current_client,
    gathered,
    over_tiles,
)
from fabcv.numerics.data.submatrix import Sums
from fabcv.numerics.parallel import worker_count

_COPIES_OF_A_TILE = 6


def _reach(own: tuple[int, ...], cuts: tuple[int, ...]) -> int:
    """The greatest length of the chunks that one tile lies in, along an axis."""
    edges, ends = np.cumsum([0, *own]), np.cumsum([0, *cuts])
    first, last = np.searchsorted(edges, ends[:-1], "right") - 1, np.searchsorted(edges, ends[1:])
    return int((edges[last] - edges[first]).max())


def _chunks_line(matrix: Matrix, chunks: tiles.Chunks) -> str:
    """The tiles themselves, in the input's own dimensions."""
    sizes = {
        dim: -1 if len(cuts) == 1 else max(cuts)
        for dim, cuts in zip(matrix.data.dims, chunks, strict=True)
    }
    if grid := matrix.layout.get("grid"):
        cells, inner = sizes.pop("variable"), math.prod(grid["sizes"][1:])
        first = -1 if cells < 0 else max(cells // inner, 1)
        sizes |= dict.fromkeys(grid["dims"], -1) | {grid["dims"][0]: first}
    named = {matrix.layout["names"].get(dim, dim): size for dim, size in sizes.items()}
    return "chunks={" + ", ".join(f'"{dim}": {size}' for dim, size in named.items()) + "}"


def _check_chunks(matrix: Matrix, chunks: tiles.Chunks) -> None:
    """A tile needs every chunk that it lies in, and the rest of each waits for its own tiles."""
    array = matrix.data.data
    threads = worker_count()
    free = available_bytes()
    where = "is available"
    if client := current_client():
        members = client.run_on_scheduler(_limits)
        threads, free = min(members, key=lambda one: one[1] / one[0], default=(1, sys.maxsize))
        where = "is a worker's limit"
    reach = math.prod(map(_reach, array.chunks, chunks))
    held = array.itemsize * max(reach, 2 * threads * math.prod(array.chunksize))
    working = threads * 8 * _COPIES_OF_A_TILE * math.prod(map(max, chunks))
    if held + working > free:
        remedy = f"Open it with `{_chunks_line(matrix, chunks)}`."
        raise InputError(
            f"Reading the data in these chunks needs about {(held + working) / 1e9:,.1f} GB of "
            f"memory, and {max(free, 0) / 1e9:,.1f} GB {where}. "
            + (remedy if working < free else "Use fewer threads, or more memory.")
        )


def _limits(dask_scheduler: Any) -> list[tuple[int, int]]:
    return [
        (one.nthreads, one.memory_limit or sys.maxsize) for one in dask_scheduler.workers.values()
    ]


class Passes:
    def __init__(
        self,
        matrix: Matrix,
        chunks: tiles.Chunks,
        planned: int,
        bar: Advance,
        open_ended: bool = False,
    ) -> None:
        self.matrix, self.chunks, self.tiles = matrix, chunks, tiles.tiles_of(chunks)
        self.planned, self.made = planned, 0
        self._bar, self._share, self._open_ended = bar, 0.0, open_ended

    def next_pass(self) -> Advance:
        """Each pass has an equal part of what is left, so one more never moves the bar back."""
        part = (1 - self._share) / max(self.planned - self.made, 1 + self._open_ended)
        self.made += 1

        def advance(finished: float) -> None:
            self._share += part * finished
            self._bar(part * finished)

        return advance

    def part(self, where: Sequence[slice | Ints], values: Floats | None = None) -> Matrix:
        """In memory. Its observations keep their numbers, so that what is said of them is true."""
        data = self.matrix.data
        numbers = {
            dim: np.arange(size) for dim, size in data.sizes.items() if dim not in data.coords
        }
        blank = data.copy(deep=False, data=np.broadcast_to(0.0, data.shape)).assign_coords(numbers)
        values = data.data[tuple(where)].compute() if values is None else values
        frame = blank.to_dataset(name="data").drop_vars("data")
        frame = frame.isel(dict(zip(data.dims, where, strict=True)))
        part = frame.assign(data=(data.dims, values, data.attrs))["data"]
        return replace(self.matrix, data=part)

    def sample(self, positions: Sequence[Ints]) -> Matrix:
        return self.part(positions, gathered(self.matrix.data.data, positions, self.next_pass()))

    def over(
        self, function: Callable[[Any, Any], tuple[Sums, Any]], own: Sequence[Any],
        on_fault: Callable[[Matrix, Any], object] = lambda tile, _: observed_counts(tile),
    ) -> tuple[Sums, list[Any]]:  # fmt: skip
        """`on_fault` raises the error of a tile that has one, given its labels and its item."""
        try:
            return over_tiles(self.matrix.data.data, self.chunks, function, own, self.next_pass())
        except FaultyTile as fault:
            on_fault(self.part(self.tiles[fault.args[0]]), own[fault.args[0]])
            raise

    def by_tile(self, terms: Floats | None) -> list[Floats]:
        """Of (term, observation), for tiles of observations."""
        shape = self.matrix.data.shape[1:]
        terms = np.empty((0, *shape)) if terms is None else terms.reshape(len(terms), *shape)
        return [terms[:, *tile[1:]] for tile in self.tiles]


@contextmanager
def passes_over(matrix: Matrix, planned: int, progress: bool | None) -> Iterator[Passes]:
    shape = matrix.data.shape
    # A tile of observations gives a square of products, which should be no larger than it is.
    least = 1 if tiles.is_wide(shape) else min(shape[0], math.prod(shape[1:]) // 12)
    chunks = tiles.tiling(shape, least=least)
    _check_chunks(matrix, chunks)
    with share_bar(progress, "Reading") as advance:
        yield Passes(matrix, chunks, planned, advance)


@contextmanager
def chunked(matrix: Matrix, planned: int, progress: bool | None) -> Iterator[ChunkedSubmatrix]:
    """All of the matrix, as the default model reads it."""
    array = matrix.data.data
    whole = ChunkedSubmatrix.whole(
        array.reshape(len(array), *([side for side in array.shape[1:] if side > 1] or [1])),
        array.shape[1:],
    )
    cuts = iter(whole.chunks[1:])
    _check_chunks(
        matrix, (whole.chunks[0], *((1,) if side == 1 else next(cuts) for side in array.shape[1:]))
    )
    with share_bar(progress, "Reading") as advance:
        passes = Passes(matrix, whole.chunks, planned, advance, open_ended=True)
        yield replace(whole, next_pass=passes.next_pass)
