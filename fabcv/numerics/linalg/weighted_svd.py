"""Truncated SVDs of the same matrices under many row weightings.

Arrays are stacked as (block, rank, ...). Factor axes are padded with zeros up to the largest
rank, so that all blocks and ranks go through each NumPy call together.
"""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.linalg import dense
from fabcv.numerics.linalg.lanczos import lockstep_eigenpairs
from fabcv.numerics.linalg.lapack import leading_eigenpairs
from fabcv.numerics.parallel import stop_if_cancelled

STACKED_UP_TO = 40
LANCZOS_FROM = 150
# A Gram matrix knows its eigenvalues to 1e-16 of the largest. Anything needed that is smaller
# than this share of the largest is computed again by SVD.
GRAM_RANGE = 1e-8
TIED_WITHIN = 1e-5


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
    """Solves through the Gram matrix of the shorter side, and by SVD where that is too coarse."""

    def __init__(self, blocks: Floats, *, reused: bool = True) -> None:
        self.blocks = blocks
        n_variables, n_observations = blocks.shape[1:]
        # The variables' Gram matrix serves every weighting, which is worth a little extra size.
        slack = 2 if n_observations >= 2 * LANCZOS_FROM else 1.15
        shared = n_variables <= (slack if reused else 1) * n_observations
        self._gram = blocks @ blocks.swapaxes(1, 2) if shared else None
        self._squares = row_squares(blocks)[:, None]
        self._starts: dict[int, Floats] = {}

    def first(self, scales: Floats, rank: int, *, with_right: bool) -> Truncation:
        """One weighting (block, variable). Its spectrum shows where Lanczos is safe later."""
        found = self.truncate(scales[:, None], np.array([rank]), with_right=with_right)
        size = self.blocks.shape[1]
        if self._gram is not None and size >= max(LANCZOS_FROM, 6 * rank):
            values = found.values[:, 0]
            untied = (values[:, 1:] < (1 - TIED_WITHIN) * values[:, :-1]).all(axis=1)
            # A fixed scatter gives the start a share of every eigenvector.
            scatter = np.random.default_rng(0).standard_normal(size) / np.sqrt(size)
            for block in np.flatnonzero(untied):
                self._starts[int(block)] = found.left[block, 0].sum(axis=0) + scatter
        return found

    def truncate(
        self, scales: Floats, ranks: Ints, *, with_right: bool, negligible: Floats | float = 0.0
    ) -> Truncation:
        """Rank `ranks[r]` of `scales[b, r, :, None] * blocks[b]`.

        Residuals below `negligible` need not be accurate.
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
        coarse = np.nonzero(np.minimum(last, needed) <= GRAM_RANGE * eigenvalues[..., 0])
        if coarse[0].size:
            self._redo_by_svd(found, scales, ranks, *coarse)
        return found

    def _eigenpairs(self, scales: Floats, ranks: Ints) -> tuple[Floats, Floats]:
        top = int(ranks[-1])
        size = self.blocks.shape[2] if self._gram is None else self.blocks.shape[1]
        if size <= STACKED_UP_TO:
            return dense.eigh(self._weighted_gram(slice(None), scales))
        values = np.zeros((*scales.shape[:2], top))
        vectors = np.zeros((*values.shape, size))
        for block, block_scales in enumerate(scales):
            pairs = []
            # Lanczos gains from sharing each pass over the Gram matrix, or from sheer size.
            if self._gram is not None and block in self._starts and size * len(ranks) >= 450:
                start = self._starts[block]
                pairs = lockstep_eigenpairs(self._gram[block], block_scales, ranks, start)
            for index in range(len(pairs), len(ranks)):
                stop_if_cancelled()
                gram = self._weighted_gram(slice(block, block + 1), block_scales[None, None, index])
                pairs.append(leading_eigenpairs(gram[0, 0], ranks[index]))
            for index, k in enumerate(ranks):
                values[block, index, :k], vectors[block, index, :k] = pairs[index]
        return values, vectors

    def _weighted_gram(self, blocks: slice, scales: Floats) -> Floats:
        if self._gram is None:
            weighted = self.blocks[blocks, None] * scales[..., None]
            return weighted.swapaxes(2, 3) @ weighted
        gram = self._gram[blocks, None] * scales[..., None]
        gram *= scales[..., None, :]
        return gram

    def _redo_by_svd(
        self, found: Truncation, scales: Floats, ranks: Ints, blocks: Ints, indices: Ints
    ) -> None:
        top = ranks[-1]
        batch = max(1, 2**16 // self.blocks[0].size)
        for start in range(0, len(blocks), batch):
            stop_if_cancelled()
            where = blocks[start : start + batch], indices[start : start + batch]
            left, values, right = dense.svd(self.blocks[where[0]] * scales[where][..., None])
            kept = np.arange(values.shape[1]) < ranks[where[1], None]
            found.residual[where] = (left**2 @ (values**2 * ~kept)[..., None])[..., 0]
            found.values[where] = (values * kept)[:, :top]
            found.left[where] = left.swapaxes(1, 2)[:, :top] * kept[:, :top, None]
            if found.right.size:
                found.right[where] = right[:, :top] * kept[:, :top, None]
