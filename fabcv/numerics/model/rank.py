"""BCV on whitened data, whose observations and variables may be rotated at random.

A repeat holds out a part of the variables, as they are. The others are rotated at random into as
many as the block holds in, so that a factor of a few variables is in every block, as is one of a
few observations. The weights are known, so one SVD of the block serves every rank.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.data.summed import haar_columns
from fabcv.numerics.data.tiles import sample_length, sample_positions
from fabcv.numerics.linalg.product_svd import ProductSVD
from fabcv.numerics.model.constants import (
    AGREEMENT,
    CYCLES_BY_SIDE,
    ENOUGH,
    FOLDS,
    MORE_REPEATS,
)
from fabcv.numerics.model.residuals import ROUNDING
from fabcv.numerics.model.whitening import Whitened
from fabcv.numerics.parallel import Progress, imap
from fabcv.numerics.published.bcv import policy
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.numerics.published.bcv.partitions import Partitions, held_in_fraction
from fabcv.numerics.published.bcv.search import CrossValidation
from fabcv.numerics.published.estimators.whitening import identifiable_rank
from fabcv.numerics.seeds import Stream, generator

_TOLERANCE = 0.05  # of a block's eigenvalues, which leaves only those of the noise unconverged
Shaping = Callable[[int, int], tuple[int, int]]
_BATCH_CELLS = 2**17
_SCORED_CELLS = 2**21  # with very many variables, the cycles are so few that they score these


def perrys_block(size: int, dof: int) -> tuple[int, int]:
    """The squarest block of Perry's area that leaves out a fold of each side."""
    area = held_in_fraction(size, dof) * size * dof
    fewer, more = (side - max(round(side / FOLDS), 1) for side in sorted((size, dof)))
    short = min(max(round(math.sqrt(area)), 2), fewer)
    long = min(max(round(area / short), 2), more)
    return (short, long) if size <= dof else (long, short)


def largest_block(size: int, dof: int) -> tuple[int, int]:
    """All but a fold of each side. The long one counts only as far as the noise was whitened."""
    height, count = (side - max(round(side / FOLDS), 1) for side in (size, dof))
    return min(height, ENOUGH * count), min(count, ENOUGH * height)


def _rotation(members: Ints, count: int, total: int, rng: np.random.Generator) -> Any:
    """`count` orthonormal rows for each row of `members`, which they sum with random signs."""
    groups = np.arange(members.shape[1]) % count
    weights = rng.choice([-1.0, 1.0], members.shape) / np.sqrt(np.bincount(groups))[groups]
    rows = groups + count * np.arange(len(members))[:, None]
    shape = len(members) * count, total
    return scipy.sparse.csr_array((weights.ravel(), (rows.ravel(), members.ravel())), shape)


def _folds(size: int, cycles: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The variables that each repeat holds out, and the others in a random order."""
    orders = rng.permuted(np.tile(np.arange(size), (cycles, 1)), axis=1)
    starts = np.arange(FOLDS)[:, None] * size // FOLDS
    rolled = orders[:, (starts + np.arange(size)) % size].reshape(-1, size)
    out = max(size // FOLDS, 1)
    return rolled[:, :out], rng.permuted(rolled[:, out:], axis=1)


def _errors(outside: Floats, slopes: Floats, products: Floats, gram: Floats) -> Floats:
    """Sums of squares (..., rank from 0, held-out variable) in the held-out observations.

    `outside` holds those at rank 0, and `slopes` (..., factor, variable) the regressions on the
    block's scores. `products` and `gram` are those of the held-out scores with the variables and
    with each other.
    """
    change = (2 * np.tril(gram, -1) + gram * np.eye(gram.shape[-1])) @ slopes
    change -= products
    change -= products
    change *= slopes
    errors = np.concatenate([outside[..., None, :], change], axis=-2)
    for rank in range(1, errors.shape[-2]):  # much faster than `cumsum` along this axis
        errors[..., rank, :] += errors[..., rank - 1, :]
    return errors


def _inverse_roots(squares: Floats) -> Floats:
    """0 for what is lost in rounding, which then predicts nothing."""
    usable = squares > ROUNDING * squares[..., :1]
    return np.where(usable, squares, np.inf)[..., None] ** -0.5


@dataclass(frozen=True)
class _ByGram:
    """For a short side. The observations are rotated uniformly, once for each cycle."""

    rows: Floats
    white: Whitened
    block: tuple[int, int]

    def errors(self, held_out: Ints, held_in: Ints, k: int, rng: np.random.Generator) -> Floats:
        (size, width), (height, count), repeats = self.rows.shape, self.block, len(held_in)
        turns = haar_columns(repeats // FOLDS, self.white.terms, self.white.dof, count, rng)
        turns = np.repeat(turns, FOLDS, axis=0)
        rotation = _rotation(held_in, height, size, rng)
        rotated = (rotation @ self.rows).reshape(repeats, height, width)
        blocks = rotated @ turns
        short = blocks if height <= count else blocks.mT
        squares, vectors = linalg.leading_eigenpairs(short @ short.mT, k)
        inverse = _inverse_roots(squares)
        others = inverse * vectors @ short
        left, right = (vectors, others) if short is blocks else (others, vectors)
        whole, inside = inverse * left @ rotated, (inverse > 0) * right @ turns.mT
        scores = whole - inside
        scored = self.rows[held_out]
        outside = row_squares(scored) - row_squares(scored @ turns)
        slopes, products = np.split(np.hstack([inside, scores]) @ scored.mT, 2, axis=1)
        return _errors(outside, slopes, products, scores @ whole.mT)


@dataclass(frozen=True)
class _Block:
    values: Any
    rows: Any
    columns: Any

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape[0], self.columns.shape[0]

    def times(self, vectors: Floats) -> Floats:
        return self.values.times(vectors @ self.columns) @ self.rows.T

    def under(self, vectors: Floats) -> Floats:
        return self.values.under(vectors @ self.rows) @ self.columns.T


@dataclass(frozen=True)
class _ByProducts:
    """Where both sides are long. The observations are then rotated as the variables are."""

    squares: Floats
    white: Whitened
    block: tuple[int, int]

    def errors(self, held_out: Ints, held_in: Ints, k: int, rng: np.random.Generator) -> Floats:
        seeds = rng.spawn(len(held_in))
        return np.array(
            list(
                imap(lambda one: self._repeat(*one, k), zip(held_out, held_in, seeds, strict=True))
            )
        )

    def _repeat(self, held_out: Ints, held_in: Ints, rng: np.random.Generator, k: int) -> Floats:
        values, (height, count), dof = self.white.values, self.block, self.white.dof
        size, width = values.shape
        rows = _rotation(held_in[None], height, size, rng)
        columns = _rotation(rng.permutation(width)[None], count, width, rng)
        solver = ProductSVD(_Block(values, rows, columns), _TOLERANCE)  # type: ignore[arg-type]
        left, sizes, right = solver.triplets(np.ones(height), k)
        scores, inside = values.under(_inverse_roots(sizes**2) * left @ rows), right @ columns
        scores -= scores @ columns.T @ columns
        slopes, products = np.split(values.times(np.vstack([inside, scores]))[:, held_out], 2)
        errors = _errors(
            self.squares[held_out] - row_squares(slopes.T), slopes, products, scores @ scores.T
        )
        # That leaves the block's own residuals in every rank's error. They have their share of it.
        return errors - np.maximum(errors[-1], 0) * (count - k) / (dof - k)


@dataclass(frozen=True)
class _Repeats:
    """Batches of cycles over the folds. A batch follows from the seed and its number alone."""

    scorer: _ByGram | _ByProducts
    squares: Floats  # of each variable
    seed: int
    cycles: int  # in a batch

    def batch(self, k: int, number: int) -> tuple[Ints, Ints, Floats]:
        """The variables held out and held in, and the errors in standard units."""
        rng, dof = (
            np.random.default_rng([self.seed, Stream.PARTITIONS, number]),
            self.scorer.white.dof,
        )
        held_out, held_in = _folds(len(self.squares), self.cycles, rng)
        errors = self.scorer.errors(held_out, held_in, max(k, 1), rng)[:, : k + 1]
        errors *= (dof / (dof - self.scorer.block[1]) / self.squares[held_out])[:, None]
        errors[errors < 1e3 * ROUNDING] = 0
        return held_out, held_in, errors


def _repeats_for(white: Whitened, block_of: Shaping, seed: int) -> tuple[_Repeats, Ints, int]:
    """Also the variables that take part, and how many cycles there may be."""
    size, dof = white.shape
    if not white.is_short:
        return (
            _Repeats(
                _ByProducts(white.squares, white, block_of(size, dof)), white.squares, seed, 1
            ),
            np.arange(size),
            1,
        )
    # The block is no larger for more variables, and a sample of them can judge it.
    length = sample_length(white.values.shape[1])
    sampled = sample_positions((size, 1), length, generator(seed, Stream.SAMPLE))[0]
    scorer, cells = (
        _ByGram(white.values.dense(sampled), white, block_of(len(sampled), dof)),
        len(sampled) * min(size, dof),
    )
    first = math.ceil(min(CYCLES_BY_SIDE / min(size, dof), _SCORED_CELLS / cells))
    together = min(max(_BATCH_CELLS // (FOLDS * cells), 1), first)
    return _Repeats(scorer, row_squares(scorer.rows), seed, together), sampled, first


def cross_validate(
    white: Whitened, *, k_max: int | None, reps: int | None, seed: int, progress: Progress,
    least_error: bool = False, by_variable: bool = True, block_of: Shaping = perrys_block,
) -> CrossValidation:  # fmt: skip
    """Ranks double until they are well past the choice, and repeats until resamples agree."""
    repeats, sampled, first = _repeats_for(white, block_of, seed)
    block, each, parts = repeats.scorer.block, FOLDS * repeats.cycles, list[Any]()
    k = min(policy.USUAL_RANKS if k_max is None else k_max, largest := min(block) - 1)
    count = reps or each * math.ceil(first / repeats.cycles)
    most = count if reps or not white.is_short else MORE_REPEATS * count
    while True:
        progress(0, count - each * len(parts))
        for part in imap(partial(repeats.batch, k), range(len(parts), math.ceil(count / each))):
            progress(min(each, count - each * len(parts)), 0)
            parts.append(part)
        means = np.concatenate([part[2].mean(axis=2) for part in parts])[:count]
        curve = Curve.of(means, None if least_error else block)
        support = curve.support(FOLDS, generator(seed, Stream.RESAMPLING))
        if k_max is None and k < min(largest, policy.LEAST_GROWTH * curve.rank):
            k, parts = min(2 * k, largest), []
        elif count < most and support[curve.rank] < AGREEMENT:
            count *= 2
        else:
            break
    held_out, held_in = (np.concatenate([part[at] for part in parts])[:count] for at in (0, 1))
    cube = np.full((count, k + 1, white.shape[0]), np.nan) if by_variable else None
    for number, errors in zip(
        range(count * by_variable), chain(*(part[2] for part in parts)), strict=False
    ):
        cube[number][:, sampled[held_out[number]]] = errors  # type: ignore[index]
    partitions = Partitions(np.sort(sampled[held_in]), np.tile(np.arange(block[1]), (count, 1)))
    return CrossValidation(curve, means, cube, support, partitions, block, largest)


def detected_rank(white: Whitened, seed: int) -> int:
    """For `denoise`. The largest block sees weak factors too, which help once they are shrunk."""
    found = cross_validate(
        white, k_max=None, reps=None, seed=seed, progress=lambda *_: None, by_variable=False,
        least_error=True, block_of=largest_block,
    )  # fmt: skip
    return min(found.rank, identifiable_rank(*white.shape))
