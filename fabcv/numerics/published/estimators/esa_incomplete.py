"""ESA on stacks of blocks with missing cells. With none missing it is the paper's ESA.

Each step fills the missing cells from the current fit and takes the truncated SVD, which finds weak
factors. Alternating least squares on the observed cells then removes the bias of the imputation,
which matters for strong factors and for long runs of missing cells.
"""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.incomplete import IncompleteMatrix, row_variance
from fabcv.numerics.linalg.masked import regress, ridge_for, scores_of
from fabcv.numerics.linalg.weighted_svd import Truncation, WeightedSVD
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.variances import lowest_variance, usable_variance
from fabcv.numerics.theory import spikes

MOST_SWEEPS, _LEAST_GAIN = 40, 1e-4


@dataclass
class Blocks:
    values: Floats  # (block, variable, observation), less a first fit of the known effects
    observed: Bools
    terms: Floats  # (block, term, observation), orthonormal rows, or rows of zeros

    def __getitem__(self, which: Bools) -> "Blocks":
        return Blocks(self.values[which], self.observed[which], self.terms[which])

    def initial_variance(self) -> Floats:
        variance = row_variance(self.values, self.observed, self.terms.shape[1])
        mean_square = row_squares(self.values) / np.maximum(self.observed.sum(axis=2), 1)
        return usable_variance(variance, mean_square)


@dataclass
class BlockFit:
    """The signal is `coefficients @ basis`. Known effects come first in both, then the factors."""

    coefficients: Floats  # (block, variable, term + factor)
    basis: Floats  # (block, term + factor, observation), orthonormal rows
    ridge: Floats  # (block, term + factor), for regressing further variables on the basis
    squares: Floats  # (block, variable), of the residuals in the observed cells

    def __setitem__(self, which: Bools, other: "BlockFit") -> None:
        self.coefficients[which], self.basis[which] = other.coefficients, other.basis
        self.ridge[which], self.squares[which] = other.ridge, other.squares


def _fit_rows(blocks: Blocks, right: Floats, sizes: Floats, noise: Floats) -> BlockFit:
    basis = np.concatenate([blocks.terms, right], axis=1)
    unpenalised = np.zeros(blocks.terms.shape[:2])
    ridge = np.hstack([unpenalised, ridge_for(sizes, noise, blocks.values.shape[1])])
    coefficients = regress(blocks.values, blocks.observed, basis, ridge)
    residual = (blocks.values - coefficients @ basis) * blocks.observed
    return BlockFit(coefficients, basis, ridge, row_squares(residual))


def _without(matrix: Floats, terms: Floats) -> Floats:
    return matrix - matrix @ terms.swapaxes(1, 2) @ terms


def _sweep(blocks: Blocks, coefficients: Floats, scales: Floats, noise: Floats) -> BlockFit:
    effects, loadings = np.split(coefficients, [blocks.terms.shape[1]], axis=2)
    loadings = loadings * scales[..., None]
    whitened = (blocks.values - effects @ blocks.terms) * blocks.observed * scales[..., None]
    scores = scores_of(whitened, blocks.observed, loadings, noise, whitened.shape[2])
    _, sizes, right = linalg.svd(np.linalg.qr(loadings, mode="r") @ _without(scores, blocks.terms))
    return _fit_rows(blocks, right, sizes, noise)


def _weighted_noise(blocks: Blocks, fit: BlockFit, scales: Floats) -> Floats:
    return (fit.squares * scales**2).sum(axis=1) / np.maximum(blocks.observed.sum(axis=(1, 2)), 1)


def _leading(filled: Floats, terms: Floats, scales: Floats, k: int) -> Truncation:
    return WeightedSVD(_without(filled, terms)).truncate(
        scales[:, None], np.array([k]), with_right=True, negligible=np.inf
    )


def first_components(blocks: Blocks, initial: Floats, k: int) -> Truncation:
    """What the first step finds, which serves every rank up to k."""
    return _leading(blocks.values, blocks.terms, initial**-0.5, k)


def weighted_fit(
    blocks: Blocks,
    k: int,
    scales: Floats,
    previous: BlockFit | None,
    least_gain: float,
    found: Truncation | None = None,
) -> BlockFit:
    """Rank k under fixed weights, sweeping while the residual falls by `least_gain` a sweep."""
    filled = blocks.values
    if previous is None:
        cells = np.maximum(blocks.observed.sum(axis=(1, 2)), 1)
        noise = (row_squares(filled) * scales**2).sum(axis=1) / cells
    else:
        noise = _weighted_noise(blocks, previous, scales)
        filled = np.where(blocks.observed, filled, previous.coefficients @ previous.basis)
    found = found or _leading(filled, blocks.terms, scales, k)
    fit = _fit_rows(blocks, found.right[:, 0, :k], found.values[:, 0, :k], noise)
    noise = _weighted_noise(blocks, fit, scales)
    # Sweeps can gain little if the filled values hardly moved. Each block stops on its own, or
    # one repeat's held-out cells could steer another's fit.
    moved = (fit.coefficients @ fit.basis - filled) * ~blocks.observed
    worthwhile = least_gain * (fit.squares * scales**2).sum(axis=1)
    live = (row_squares(moved) * scales**2).sum(axis=1) > worthwhile
    for _ in range(MOST_SWEEPS):
        if not live.any():
            break
        stop_if_cancelled()
        fit[live] = _sweep(blocks[live], fit.coefficients[live], scales[live], noise[live])
        before, noise = noise, _weighted_noise(blocks, fit, scales)
        live &= noise < (1 - least_gain) * before
    return fit


def alternate_blocks(
    blocks: Blocks,
    initial: Floats,
    k: int,
    steps: int,
    least_gain: float,
    first: Truncation | None = None,
) -> tuple[BlockFit, Floats, Floats]:
    """The fit, the scales that its last step used, and the variances that follow from it."""
    dof = blocks.observed.sum(axis=2) - blocks.terms.shape[1]
    total, variance, fit = blocks.initial_variance(), initial, None
    for _ in range(steps):
        scales = np.maximum(variance, lowest_variance(variance, initial)) ** -0.5
        fit = weighted_fit(blocks, k, scales, fit, least_gain, None if fit else first)
        # A variable with no cells to spare is fitted exactly, which says nothing of its noise.
        variance = np.where(dof > k, fit.squares / np.maximum(dof, 1), total)
    assert fit is not None
    return fit, scales, variance


def as_blocks(prepared: IncompleteMatrix) -> Blocks:
    return Blocks(prepared.matrix[None], prepared.observed[None], prepared.terms[None])


def from_loadings(
    prepared: IncompleteMatrix, loadings: Floats, scales: Floats, variance: Floats, effects: Floats
) -> Estimate:
    """`loadings` (variable, factor) go with orthonormal scores.

    A weak factor kept whole predicts missing cells worse than one diluted by imputing means.
    So factors are shrunk toward their best size, by no more than two such dilutions would.
    """
    left, values, _ = linalg.svd(loadings * scales[:, None])
    (n_variables, dof), seen = prepared.shape, prepared.observed.mean()
    noise = max(np.mean(variance * scales**2), 1e-30 * values[0] ** 2 / dof) / seen
    gains = np.maximum(spikes.best_gain(values**2 / (dof * noise), n_variables / dof), seen**2)
    return Estimate(left.T, values, scales, variance, effects, gains)


def esa_incomplete(data: IncompleteMatrix, k: int, start: Floats, steps: int) -> Estimate:
    fit, scales, variance = alternate_blocks(as_blocks(data), start[None], k, steps, _LEAST_GAIN)
    effects, loadings = np.split(fit.coefficients[0], [len(data.terms)], axis=1)
    return from_loadings(data, loadings, scales[0], variance[0], effects @ data.to_coefficients)
