"""The part of the caller's array that is fitted."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.tiles import even_parts, flat_positions, sample_positions
from fabcv.numerics.parallel import imap

Sums = dict[str, Any]
_TILE_CELLS = 2**18
_FEWEST_LINES = 64  # of a tile, across its short side
_SIDE_OF_A_PATCH = 8  # at least, in the sample of a map


@dataclass(frozen=True)
class Tile:
    """A fresh float64 copy of some cells, and where they lie in the Submatrix."""

    values: Floats
    variables: Ints
    observations: slice
    grid: Grid


def added(*parts: Sums) -> Sums:
    total: Sums = {}
    for part in parts:
        total |= {name: total[name] + one if name in total else one for name, one in part.items()}
    return total


@dataclass(frozen=True)
class Submatrix:
    """Some rows and columns of the caller's array, of any dtype and layout. Never written to.

    NaN is missing. Subclasses hold the array sparse, or in Dask's chunks.
    """

    values: Any
    rows: Ints
    columns: Ints | None = None
    link: Link | None = None  # its size factors are those of all the array's columns
    sides: tuple[int, ...] = ()  # of the map on which the array's columns lie, if they do

    @classmethod
    def whole(cls, values: Any, sides: tuple[int, ...] = ()) -> Self:
        return cls(values, np.arange(len(values)), sides=tuple(side for side in sides if side > 1))

    @property
    def tile_cells(self) -> int:
        return _TILE_CELLS

    @property
    def width(self) -> int:
        """Of the whole array."""
        return math.prod(self.values.shape[1:])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.width if self.columns is None else len(self.columns)

    @property
    def is_wide(self) -> bool:
        """Whether it has more variables than observations."""
        return self.shape[0] > self.shape[1]

    @property
    def grid(self) -> Grid:
        return Grid.of(self.sides, self.columns)

    @property
    def positions(self) -> Ints:
        """Of its observations, among the array's."""
        return np.arange(self.width) if self.columns is None else self.columns

    @property
    def ready(self) -> bool:
        """Whether the array could serve as a prepared matrix just as it is."""
        values = self.values
        plain = values.dtype == float and values.flags.c_contiguous and self.link is None
        return bool(plain and values.shape == self.shape)

    def _slab(self, rows: Ints, columns: Ints | slice) -> NDArray[Any]:
        if (np.diff(rows) == 1).all():
            return self.values[rows[0] : rows[-1] + 1, columns]
        return self.values[rows if isinstance(columns, slice) else rows[:, None], columns]

    def take(self, rows: slice | Ints = slice(None), columns: slice = slice(None)) -> Floats:
        """A fresh float64 copy, on the link's scale."""
        these = columns if self.columns is None else self.columns[columns]
        slab = np.array(self._slab(self.rows[rows], these), dtype=np.float64, order="C")
        if self.link is None:
            return slab
        return self.link.linked(slab, 1 if self.link.sizes is None else self.link.sizes[these])

    def unselected(self) -> Self:
        """All of the array, as it came."""
        return replace(self, rows=np.arange(len(self.values)), columns=None, link=None)

    def only(self, kept: NDArray[Any]) -> Self:
        return replace(self, rows=self.rows[kept])

    def at(self, observations: NDArray[Any] | slice) -> Self:
        columns = self.positions[observations]
        return replace(self, columns=None if len(columns) == self.width else columns)

    def linked(self, link: Link, size_factors: Floats) -> Self:
        """The size factors are those of its own observations."""
        everywhere = np.ones(self.width)
        everywhere[self.positions] = size_factors
        return replace(self, link=replace(link, sizes=everywhere))

    def sample(self, length: int) -> tuple[Ints, Ints, Grid]:
        """All of the shorter side and about `length` of the longer: their places, and the grid.

        It follows from the shape alone, so that seeds differ only in what they are meant to.
        """
        (size, count), grid, rng = self.shape, self.grid, np.random.default_rng(0)
        rows, columns = np.arange(size), np.arange(count)
        if self.is_wide:
            return sample_positions((size, 1), length, rng)[0], columns, grid
        if count <= length:
            return rows, columns, grid
        if len(grid.shape) == 1:
            return rows, sample_positions((1, count), length, rng)[1], grid
        shape = 1, *self.sides
        positions = sample_positions(shape, length * self.width // count, rng, _SIDE_OF_A_PATCH)
        sampled = flat_positions(positions, shape)
        present = np.flatnonzero(np.isin(sampled, self.positions, kind="table"))
        if 2 * len(present) < length:  # the map's values lie elsewhere
            return replace(self, sides=()).sample(length)
        grid = Grid.of(
            tuple(map(len, positions[1:])), present if len(present) < len(sampled) else None
        )
        return rows, np.searchsorted(self.positions, sampled[present]), grid

    def _cuts_variables(self, by_observation: bool) -> bool:
        return self.is_wide and not by_observation

    def cuts(self, wide: bool) -> tuple[int, ...]:
        """The tiles' lengths along the array's variables if `wide`, or else its next axis."""
        size, count = self.shape
        length = len(self.values) if wide else (self.sides or [self.width])[0]
        lines = max(self.tile_cells // (count if wide else size), _FEWEST_LINES)
        return even_parts(
            length, int(np.clip((size if wide else count) // lines, 1, -(-length // 4)))
        )

    def _places(self, wide: bool) -> list[tuple[Ints, slice, slice]]:
        """Each tile's variables and observations, and the range of the array that holds them."""
        cuts, (size, count) = self.cuts(wide), self.shape
        edges = np.cumsum([0, *cuts]) * (1 if wide else self.width // sum(cuts))
        spans = list(itertools.starmap(slice, itertools.pairwise(edges.tolist())))
        if wide:
            order = np.argsort(self.rows, kind="stable")
            parts = np.split(order, np.searchsorted(self.rows[order], edges[1:-1]))
            return [(part, slice(0, count), span) for part, span in zip(parts, spans, strict=True)]
        ends = itertools.pairwise(np.searchsorted(self.positions, edges).tolist())
        every = np.arange(size)
        return [(every, slice(*pair), span) for pair, span in zip(ends, spans, strict=True)]

    def _grid_of(self, observations: slice, span: slice) -> Grid:
        if observations == slice(0, self.shape[1]) or len(self.sides) < 2:
            return self.grid
        sides = (span.stop - span.start) // math.prod(self.sides[1:]), *self.sides[1:]
        return Grid(
            sides, None if self.columns is None else self.columns[observations] - span.start
        )

    def over(
        self, function: Callable[[Tile], tuple[Sums, Any]], *, by_observation: bool = False
    ) -> tuple[Sums, list[Any]]:
        """One pass. `function` gives some sums of a tile, and something to keep.

        A tile spans the shorter side, or all the variables if it is wanted `by_observation`.
        """

        def one(place: tuple[Ints, slice, slice]) -> tuple[Sums, Any]:
            rows, columns, span = place
            return function(
                Tile(self.take(rows, columns), rows, columns, self._grid_of(columns, span))
            )

        places = self._places(self._cuts_variables(by_observation))
        places = [at for at in places if at[0].size and at[1].stop > at[1].start]
        total: Sums = {}
        kept = []
        for sums, part in imap(one, places):
            total = added(total, sums)
            kept.append(part)
        return total, kept

    def margins(
        self, function: Callable[[Tile], tuple[Any, Any]], *, by_observation: bool = False
    ) -> tuple[Floats, Floats]:
        """Totals (..., variable) and (..., observation), from each tile's. Either may be 0."""
        wide = self._cuts_variables(by_observation)

        def one(tile: Tile) -> tuple[Sums, Any]:
            parts = function(tile)
            return {"short": parts[wide]}, parts[not wide]

        sums, kept = self.over(one, by_observation=by_observation)
        long = np.concatenate(kept, axis=-1) if np.ndim(kept[0]) else np.zeros(())
        if wide and long.ndim and (np.diff(self.rows) < 0).any():
            long[..., np.argsort(self.rows, kind="stable")] = long.copy()
        return (long, sums["short"]) if wide else (sums["short"], long)

    def column_sums(self, weights: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        """Of the weighted values, and of the variables' `exposures` in the observed cells."""

        def sums(tile: Tile) -> tuple[int, Floats]:
            values, own = tile.values.T, exposures[tile.variables]
            weighted = values @ weights[tile.variables]
            if not np.isnan(weighted).any():
                return 0, np.array([weighted, np.full(len(weighted), own.sum())])
            seen = ~np.isnan(values)
            return 0, np.array([np.where(seen, values, 0) @ weights[tile.variables], seen @ own])

        found = self.margins(sums)[1]
        return found[0], found[1]
