"""Truncated SVDs of the same matrices under many row weightings.

Arrays are stacked as (block, rank, ...). Factor axes are padded with zeros up to the largest
rank, so that all blocks and ranks go through each NumPy call together.
"""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.dense import leading_eigenpairs
from fabcv.numerics.parallel import stop_if_cancelled

STACKED_UP_TO = 40
# A Gram matrix knows its eigenvalues to 1e-16 of the largest. Anything needed that is smaller
# than this share of the largest is computed again by SVD.
GRAM_RANGE = 1e-8
ROUGH_RANGE = 1e-13  # where two digits are enough


@dataclass
class Truncation:
    """Leading singular triplets of weighted blocks, and what they leave of each weighted row."""

    left: Floats  # (block, rank, factor, variable)
    values: Floats  # (block, rank, factor)
    right: Floats  # (block, rank, factor, observation), or no observations if not asked for
    residual: Floats  # (block, rank, variable), a sum of squares


def reciprocal(values: Floats) -> Floats:
    """1 / values, with 0 for padding and for values lost in the rounding of the first."""
    usable = values > 1e-15 * values[..., :1]
    return np.divide(1, values, out=np.zeros_like(values), where=usable)


class WeightedSVD:
    """By the shorter side's Gram matrix, or else by SVD. With no kernel, this is its NumPy twin."""

    def __init__(self, blocks: Floats, gram_range: float = GRAM_RANGE) -> None:
        self.blocks, self._gram_range = blocks, gram_range
        n_variables, n_observations = blocks.shape[1:]
        self._gram = blocks @ blocks.swapaxes(1, 2) if n_variables <= n_observations else None
        self._squares = row_squares(blocks)[:, None]

    def first(self, scales: Floats, rank: int) -> Truncation:
        """One weighting (block, variable)."""
        return self.truncate(scales[:, None], np.array([rank]))

    def truncate(
        self,
        scales: Floats,
        ranks: Ints,
        *,
        with_right: bool = False,
        with_left: bool = True,
        negligible: Floats | float = 0.0,
    ) -> Truncation:
        """Rank `ranks[r]` of `scales[b, r, :, None] * blocks[b]`.

        Residuals below `negligible` need not be accurate, and vectors that are not asked for may be
        left out.
        """
        kept = np.arange(ranks[-1]) < ranks[:, None]
        eigenvalues, vectors = self._eigenpairs(scales, ranks)
        residual: Floats | None = None
        if self._gram is not None and eigenvalues.shape[-1] == scales.shape[-1]:
            # With the whole spectrum at hand, the residual is a sum and nothing cancels.
            rest = eigenvalues * (np.arange(scales.shape[-1]) >= ranks[:, None])
            residual, needed = (rest[:, :, None] @ vectors**2)[:, :, 0], rest.max(axis=-1)
        eigenvalues = np.maximum(eigenvalues[..., : ranks[-1]], 0) * kept
        vectors = vectors[..., : ranks[-1], :] * kept[..., None]
        values = np.sqrt(eigenvalues)
        inverse = reciprocal(values)[..., None]
        blocks = self.blocks[:, None]
        if self._gram is None:
            right = vectors
            left = (right @ blocks.swapaxes(2, 3)) * scales[:, :, None] * inverse
        else:
            left = vectors
            right = (left * scales[:, :, None] * inverse) @ blocks if with_right else left[..., :0]
        if residual is None:
            residual = self._squares * scales**2 - (eigenvalues[:, :, None] @ left**2)[:, :, 0]
            needed = np.maximum(residual, negligible).min(axis=-1)
        found = Truncation(left, values, right, residual)

        last = eigenvalues[:, np.arange(len(ranks)), ranks - 1]
        coarse = np.minimum(last, needed) <= self._gram_range * eigenvalues[..., 0]
        redo_by_svd(found, self.blocks, scales, ranks, coarse)
        return found

    def _eigenpairs(self, scales: Floats, ranks: Ints) -> tuple[Floats, Floats]:
        top = int(ranks[-1])
        size = self.blocks.shape[2] if self._gram is None else self.blocks.shape[1]
        if size <= STACKED_UP_TO:
            return leading_eigenpairs(self._weighted_gram(slice(None), scales), size)
        values = np.zeros((*scales.shape[:2], top))
        vectors = np.zeros((*values.shape, size))
        for block, index in np.ndindex(*scales.shape[:2]):
            stop_if_cancelled()
            gram = self._weighted_gram(slice(block, block + 1), scales[None, None, block, index])
            k = int(ranks[index])
            values[block, index, :k], vectors[block, index, :k] = leading_eigenpairs(gram[0, 0], k)
        return values, vectors

    def _weighted_gram(self, blocks: slice, scales: Floats) -> Floats:
        if self._gram is None:
            weighted = self.blocks[blocks, None] * scales[..., None]
            return weighted.swapaxes(2, 3) @ weighted
        gram = self._gram[blocks, None] * scales[..., None]
        gram *= scales[..., None, :]
        return gram


def redo_by_svd(
    found: Truncation, blocks: Floats, scales: Floats, ranks: Ints, wanted: Bools
) -> None:
    """Replaces the problems that `wanted` (block, rank) marks."""
    top, (numbers, indices) = ranks[-1], np.nonzero(wanted)
    batch = max(1, 2**16 // blocks[0].size)
    for start in range(0, len(numbers), batch):
        stop_if_cancelled()
        where = numbers[start : start + batch], indices[start : start + batch]
        left, values, right = dense.svd(blocks[where[0]] * scales[where][..., None])
        kept = np.arange(values.shape[1]) < ranks[where[1], None]
        found.residual[where] = (left**2 @ (values**2 * ~kept)[..., None])[..., 0]
        found.values[where] = (values * kept)[:, :top]
        if found.left.size:
            found.left[where] = left.swapaxes(1, 2)[:, :top] * kept[:, :top, None]
        if found.right.size:
            found.right[where] = right[:, :top] * kept[:, :top, None]
