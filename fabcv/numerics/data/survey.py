"""Two looks at every cell, however the data is held: what is there, and the known effects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.data.design import Design, Removed, orthonormalise
from fabcv.numerics.data.sparse import prepare_sparse
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix, Sums, Tile
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.masked import normal_matrices
from fabcv.numerics.linalg.operator import with_values

# Sums of squares are found as differences, which leaves this share of them as rounding error.
_FLAT = 1e-12


@dataclass(frozen=True)
class Survey:
    """Counts of cells and their sums, by variable; and by observation, the cells and two hashes."""

    seen: Ints
    nonzero: Ints
    negative: Ints
    infinite: Ints
    sums: Floats
    seen_by_observation: Ints
    hashes: Ints  # of the even variables, and of the odd ones

    @property
    def means(self) -> Floats:
        return self.sums / np.maximum(self.seen, 1)

    def copies(self) -> Bools:
        """The observations that repeat an earlier one, beyond chance.

        Rows of a few discrete values often agree by chance, and then far more of them agree in half
        of the variables. A copy agrees in half of them only with those that it agrees with in all.
        """
        whole = self.hashes.sum(axis=0)
        if np.diff(np.sort(whole)).all():
            return np.zeros(len(whole), bool)
        _, first, group, sizes = np.unique_all(whole)
        suspects = np.flatnonzero(first[group] != np.arange(len(whole)))
        for half in self.hashes:
            ordered, own = np.sort(half), half[suspects]
            alike = np.searchsorted(ordered, own, "right") - np.searchsorted(ordered, own)
            suspects = suspects[alike == sizes[group[suspects]]]
        return np.bincount(suspects, minlength=len(whole)) > 0


def _bits(values: Floats) -> Ints:
    """0 for a zero. Whole numbers differ only in their high bits, so those are folded down."""
    bits = values.view(np.uint64)
    return bits ^ (bits >> np.uint64(32))


def _quietly(function: Callable[[Tile], Any], tile: Tile) -> Any:
    """A local function with `numpy.errstate` as its decorator could not be sent to a worker."""
    with np.errstate(over="ignore", invalid="ignore"):
        return function(tile)


def survey(source: Submatrix) -> Survey:
    """Of a whole array."""
    size, count = source.shape
    keys = np.zeros((2, size), np.uint64)
    draws = np.random.default_rng(0).integers(2**63, size=size, dtype=np.uint64)
    keys[np.arange(size) % 2, np.arange(size)] = 2 * draws + 1

    def of_slab(slab: Any, _: slice) -> tuple[Floats, Ints]:
        parts = slab.data != 0, slab.data < 0, slab.data
        sums = [with_values(slab, part.astype(float)) @ np.ones(slab.shape[1]) for part in parts]
        return np.array(sums), (with_values(slab, _bits(slab.data)).T @ keys.T).T

    if isinstance(source, SparseSubmatrix):
        sums, hashes = zip(*source.each(of_slab), strict=True)
        nonzero, negative, total = np.sum(sums, axis=0)
        seen, none = np.full(size, count), np.zeros(size)
        return Survey(seen, nonzero, negative, none, total, np.full(count, size), np.hstack(hashes))

    def of_tile(tile: Tile) -> tuple[Floats, Ints]:
        values, (height, width) = tile.values, tile.values.shape
        by_variable = np.zeros((5, height))
        by_observation = np.full((3, width), height, np.uint64)
        by_variable[0], by_variable[4] = width, values.sum(axis=1)
        if not np.isfinite(by_variable[4]).all():
            seen = ~np.isnan(values)
            values[~seen] = 0
            by_variable[0], by_observation[0] = seen.sum(axis=1), seen.sum(axis=0)
            by_variable[3:] = np.isinf(values).sum(axis=1), values.sum(axis=1)
        by_variable[1:3] = np.count_nonzero(values, axis=1), np.count_nonzero(values < 0, axis=1)
        by_observation[1:] = np.einsum("hi,ij->hj", keys[:, tile.variables], _bits(values))
        return by_variable, by_observation

    with np.errstate(over="ignore", invalid="ignore"):
        by_variable, by_observation = source.margins(partial(_quietly, of_tile))
    seen, nonzero, negative, infinite, total = by_variable
    return Survey(
        seen, nonzero, negative, infinite, total, by_observation[0].astype(int), by_observation[1:]
    )


@np.errstate(over="ignore", invalid="ignore")  # the caller reports variances out of range
def known_effects(source: Submatrix, design: Design, near: Floats) -> Removed:
    """Least squares on each variable's observed cells. `near` its mean keeps the sums small."""
    if isinstance(source, SparseSubmatrix):
        return prepare_sparse(source.operator(), design, scale=False, reduce=False)[1]
    about = design if len(design) else Design.of(source.shape[1], center=True)
    (basis, to_terms), size = orthonormalise(about.terms), len(about)
    near = near * about.intercept

    def sums(tile: Tile) -> tuple[Sums, Any]:
        values, terms = tile.values - near[tile.variables, None], basis[:, tile.observations]
        seen = ~np.isnan(values)
        if seen.all():
            normal = np.broadcast_to((terms @ terms.T).ravel(), (len(values), size * size))
        else:
            values[~seen], normal = 0, normal_matrices(seen, terms).reshape(len(values), -1)
        found = np.column_stack([seen.sum(axis=1), row_squares(values), values @ terms.T, normal])
        return ({}, solved(found)) if source.is_wide else ({"sums": found}, None)

    def solved(found: Floats) -> Floats:
        count, squares, along, normal = np.split(found, [1, 2, 2 + size], axis=1)
        sizes, axes = dense.eigh(normal.reshape(-1, size, size))
        inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > _FLAT)
        slopes = np.einsum("vk,vkj,vj,vki->vi", inverse, axes, along, axes, optimize=True)
        left = squares - (slopes * along).sum(axis=1, keepdims=True)
        left[(left <= _FLAT * squares) & np.isfinite(squares)] = 0
        return np.hstack([left / np.maximum(count - len(design), 1), slopes @ to_terms])

    total, kept = source.over(partial(_quietly, sums))
    found = np.vstack(kept) if source.is_wide else solved(total["sums"])
    found[:, 1] += near
    return Removed(found[:, 1 : 1 + len(design)], np.ones(len(found)), found[:, 0])
