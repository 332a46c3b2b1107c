"""Arrays that stay in their files, and are read a chunk at a time on any worker."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.arrays import hdf5
from fabcv.numerics.data import tiles

Chunks = str | int | dict[str, int | str]


def checked_chunks(given: Any) -> Chunks | None:
    def is_size(size: Any) -> bool:
        whole = isinstance(size, Integral) and not isinstance(size, bool)
        return bool(size > 0 or size == -1) if whole else isinstance(size, str) and size == "auto"

    if given is None or all(map(is_size, given.values() if isinstance(given, dict) else [given])):
        return given  # type: ignore[no-any-return]
    raise InputError(
        f'chunks must be "auto", a length, or lengths by dimension as in {{"time": 1000}}, not '
        f"{given!r}."
    )


def chunk_lengths(
    chunks: Chunks, sizes: Mapping[Any, int], stored: tuple[int, ...] | None, layers: int = 1
) -> Any:
    """Where none is given, they are whole `stored` chunks that come to about a tile.

    Dask's own are four times that, and the sample would then cost most of a pass.
    """
    from dask.array.core import normalize_chunks

    given = chunks if isinstance(chunks, dict) else dict.fromkeys(sizes, chunks)
    if unknown := [name for name in given if name not in sizes]:
        raise InputError(f"chunks names {unknown[0]!r}, but the dimensions are {listing(sizes)}.")
    wanted = tuple(given.get(dim, "auto") for dim in sizes)
    cells = max(tiles.TILE_CELLS // layers, math.prod(stored or ()))
    return normalize_chunks(wanted, tuple(sizes.values()), cells, np.dtype("u1"), stored)


def unnamed_sizes(shape: tuple[int, ...]) -> dict[str, int]:
    """By the names that an array with none of its own will get."""
    if len(shape) == 2:
        return {"observation": shape[0], "variable": shape[1]}
    return {f"dim_{axis}": size for axis, size in enumerate(shape)}


@dataclass(frozen=True)
class Stored:
    """It holds only the path, since an open file cannot be sent to a worker."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    place: str | None = None  # in an HDF5 file
    chunks: tuple[int, ...] | None = None  # those that it is stored in

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Any:
        if self.place is None:
            return np.array(np.load(self.path, mmap_mode="r", allow_pickle=False)[key])
        import h5py

        def part() -> Any:
            with h5py.File(self.path, "r") as file:
                node = file[self.place]
                return self._of_sparse(node, key) if hasattr(node, "keys") else node[key]

        try:
            return part()
        except OSError:
            if not hdf5.loaded_codecs_for(self.path):
                raise
        return part()

    def _of_sparse(self, node: Any, key: tuple[Any, ...]) -> Any:
        by_rows = hdf5.sparse_layout(node)[0]
        outer, inner = key if by_rows else key[::-1]
        count, width = self.shape if by_rows else self.shape[::-1]
        wanted = np.arange(count)[outer]
        first, last = (int(wanted.min()), int(wanted.max()) + 1) if wanted.size else (0, 0)
        starts = node["indptr"][first : last + 1]
        parts = [node[name][starts[0] : starts[-1]] for name in ("data", "indices")]
        matrix = scipy.sparse.csr_array((*parts, starts - starts[0]), (last - first, width))
        matrix.check_format()  # SciPy would otherwise trust the indices
        found = matrix[np.ravel(wanted) - first].toarray()[:, inner]
        found = found if np.ndim(wanted) else found[0]
        return found if by_rows else found.T

    def in_chunks(self, chunks: Chunks) -> Any:
        import dask.array as da

        sizes = chunk_lengths(chunks, unnamed_sizes(self.shape), self.chunks)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, sizes, name=False, fancy=False, meta=meta, inline_array=True)
