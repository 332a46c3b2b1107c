"""Scales variables and observations in turn, until the factors' residuals are even both ways."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.design import orthonormalise
from fabcv.numerics.linalg.compress import root_of
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.cells import Cells, Sums
from fabcv.numerics.noise.levels import levels_of, tempered
from fabcv.numerics.published.estimators.whitening import clearance, identifiable_rank, whiten
from fabcv.numerics.theory import spikes
from fabcv.numerics.theory.moderation import moderate

_NO_NOISE = 1e-12  # of the whole sum of squares, which a Gram matrix holds to about 1e-15
_KNOWN = 1e3  # a known effect stands in as a factor this many times as strong as all the data
_WARY_ROUNDS, _FEW = 2, 5  # one factor for so many variables is few enough


@dataclass
class Balance:
    """What the last fit showed, in the data's own units."""

    variance: Floats
    levels: Floats | None  # as estimated, before any tempering
    loadings: Floats
    noiseless: bool = False

    @property
    def k(self) -> int:
        return self.loadings.shape[1]


@dataclass
class Fitted:
    """That fit itself, `left @ right`, which can be nearly as large as the data."""

    left: Floats
    right: Floats
    leverages: tuple[Floats, Floats]


def detected(
    squares: Floats, total: float, shape: tuple[int, int], least: float = 0
) -> tuple[int, float]:
    """How many components stand out from the rest, and the mean square of that rest.

    They must also stand out from noise whose mean square is `least`. The long side counts only up
    to a point, past which the least unevenness would stand out too.
    """
    taken = np.arange(len(squares) + 1)
    left_over = np.maximum(total - np.append(0, squares.cumsum()), _NO_NOISE * total / 2)
    rest = left_over / np.maximum((shape[0] - taken) * (shape[1] - taken), 1)
    sides = (
        min(shape[0], policy.ENOUGH_EACH * shape[1]),
        min(shape[1], policy.ENOUGH_EACH * shape[0]),
    )
    share = max(sides) / max(shape)
    values = np.sqrt(np.maximum(squares, 0) * share / np.maximum(rest[:-1], least))
    width = 1 - 1 / spikes.bulk_edge(min(sides) / max(sides))
    clear = clearance(values, sides) > 1 + policy.MARGIN * width
    # Many equal factors hide each other, until the last of them is reached.
    k = int(np.max(np.flatnonzero(clear) + 1, initial=0))
    return k, float(rest[k])


def _own_factor(leverage: Floats, fitted: int) -> Floats:
    """Whether each is nearly a factor of its own, which then leaves no residual to judge it by."""
    count = len(leverage)
    if not 0 < fitted < count:
        return np.zeros(count, bool)
    chance = scipy.special.betaincinv(fitted / 2, (count - fitted) / 2, 1 - 0.01 / count)
    return leverage > max(chance, 0.5)


def _new_levels(
    sums: Sums,
    counts: Floats,
    right: Floats,
    sizes: Floats,
    n_terms: int,
    known: Floats,
    own: Bools,
) -> Floats | None:
    k = len(sizes)
    free = np.maximum(1 - row_squares(right.T), 1e-12)
    dof = np.maximum(counts - k, 1e-9)
    squares = sums.by_observation / (dof * free)
    whole = sums.by_observation[own] + sizes**2 @ right[n_terms:, own] ** 2
    whole /= np.maximum(counts[own], 1)
    squares[own] = np.maximum(squares[own], np.minimum(squares[own] / free[own], whole))
    dof[row_squares(right[:n_terms].T) > 1 - 1e-6] = 1e-9  # a known effect of its own
    if sums.fourth_powers is not None:
        # Heavy tails make a mean square less sure than its number of cells says.
        shares = sums.fourth_powers / np.maximum(sums.by_observation, 1e-150) ** 2
        kurtosis = np.average(shares * (counts + 2), weights=dof)
        dof = dof * 2 / (max(kurtosis, 3) - 1)
        del shares
    # An observation draws the factors toward itself, which hides a part of any error in its level.
    dof *= np.where(own, 1, free**2)
    squares *= known
    del free
    return levels_of(squares, dof)


def _levels_among_many(cells: Cells, variance: Floats, terms: Floats, most: int) -> Floats:
    """A start for wide data, where errors in the levels could use up all the factors allowed.

    The levels are the noise variances of the transposed data, whose search adds factors slowly.
    """
    gram, axes = cells.observation_products(variance**-0.5), orthonormalise(terms)[0]
    gram += _NO_NOISE * np.trace(gram) * np.eye(len(gram))  # an observation may be all 0
    gram += _KNOWN * np.trace(gram) * axes.T @ axes
    transposed = CompleteMatrix.of(root_of(gram), cells.shape[0], centred=False)
    levels = whiten(transposed, None, most=most + len(terms))[0].noise.variance
    return np.maximum(levels / levels.mean(), policy.LOWEST_LEVEL)


def _basis(
    cells: Cells, rows: Floats, columns: Floats, axes: Floats, effects: Floats, vectors: Floats
) -> Floats:
    """The `axes` and then the factors, over the observations. `vectors` are on the short side."""
    if cells.shape[0] >= cells.shape[1]:
        return np.vstack([axes, vectors])
    basis = cells.under(rows, columns, np.pad(vectors, ((len(axes), 0), (0, 0))))
    basis[: len(axes)] = axes
    for row, slopes in zip(basis[len(axes) :], vectors @ effects, strict=True):
        row -= slopes @ axes
        row /= np.linalg.norm(row)
    return basis


def balance(cells: Cells, terms: Floats) -> tuple[Balance, Fitted]:
    """`terms` are the known effects. The cells are left with the last fit's replacements."""
    (n_variables, count), n_terms = cells.shape, len(terms)
    shape = n_variables, count - n_terms
    most = min(identifiable_rank(*shape), min(shape) // 2, policy.MOST_FACTORS)
    total_variance, totals = cells.start(centred=bool(n_terms))
    variance, tried = total_variance, np.zeros(count, bool)
    aspect = 2 if count <= 2 * policy.MOST_FACTORS else policy.ENOUGH_EACH
    if n_variables > aspect * count and identifiable_rank(count, n_variables) > n_terms:
        known = _levels_among_many(cells, total_variance, terms, most)
    else:  # just enough that one observation cannot be a factor. A few that agree still can
        usual = max(np.median(totals), 1e-3) * (1 + np.sqrt(count / n_variables))
        known = np.maximum(totals / usual, 1)
    del totals
    number = 0
    while True:
        rows, columns = variance**-0.5, known**-0.5
        axes = orthonormalise(terms * columns)[0]
        effects = cells.times(rows, columns, axes)
        squares, vectors, total = cells.leading(rows, columns, effects, axes, max(most, 1))
        k, noise = detected(squares[:most], total, shape)
        noiseless, seen = noise * shape[0] * shape[1] < 4 * _NO_NOISE * total, k
        # At first the noise is uneven, and among many observations that looks like factors. So many
        # would be fitted that the variances could no longer be told from them.
        if number < _WARY_ROUNDS and not noiseless and shape[0] < shape[1]:
            level = 1 if number else total / (shape[0] * shape[1])
            plain = detected(squares[:most], total, shape, level)[0]
            k, noise = detected(squares[: min(max(plain, shape[0] // _FEW), most)], total, shape)
        sizes, vectors = np.sqrt(squares[:k]), vectors[:k]
        right = _basis(cells, rows, columns, axes, effects, vectors)
        left, right = cells.fitted(rows, columns, right, n_terms, sizes, noise)
        leverage = row_squares(np.linalg.qr(left[:, n_terms:])[0]) if k else np.zeros(n_variables)
        leverages = leverage, row_squares(right.T)
        if noiseless:
            levels = None
            break
        sums = cells.residuals(rows, columns, left, right)
        free = np.maximum(1 - leverage, 1e-6)
        free *= np.minimum(2 * free, 1)  # or a variance that is too low would stay so
        dof = np.maximum(cells.counts[0] - n_terms - k, 0.5)
        ratios = np.clip(sums.by_variable * variance / (dof * free) / total_variance, 1e-12, 2)
        ratios = moderate(ratios, dof)
        moved = np.log(ratios * total_variance / variance)
        variance = ratios * total_variance
        # Each is tried once as a noisy one. If it then comes back as a factor, it is one.
        own = _own_factor(leverages[1], len(right)) & ~tried & (number < policy.MOST_ROUNDS - 2)
        tried |= own
        levels = _new_levels(sums, cells.counts[1], right, sizes, n_terms, known, own)
        before, known = known, np.ones(count) if levels is None else tempered(levels, n_variables)
        # The levels have mean 1, so the variances take up any change in their common scale.
        variance = variance / np.average(
            known / before, weights=sums.by_observation / known * before
        )
        shifts = np.log(known / before)
        change = max(moved.std(), shifts.std(), abs(moved.mean()) / 4, shifts.max() / 5)
        settled = number and k == seen and not own.any() and change < policy.SETTLED
        if settled or (number := number + 1) == policy.MOST_ROUNDS:
            break
        del right, leverages, sums, levels, before, shifts  # each is as long as the data
    left /= rows[:, None]
    right /= columns
    return Balance(variance, levels, left[:, n_terms:], noiseless), Fitted(left, right, leverages)
