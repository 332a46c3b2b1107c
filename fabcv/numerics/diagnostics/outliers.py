"""Observations that stand far out, and factors that are little more than one variable."""

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, as_float

# An outlier holds at least this share of the standardised variance, and this many times as much
# as an observation at the upper quartile. Chance alone gives that about once in a million.
_LEAST_SHARE, _TIMES_THE_USUAL = 0.05, 20


def outlying(sizes: Floats) -> tuple[Ints, float]:
    """The observations whose sums of squares stand out, largest first, and their share of all."""
    large = np.flatnonzero(sizes > _LEAST_SHARE * sizes.sum())
    if large.size:
        large = large[sizes[large] > _TIMES_THE_USUAL * np.quantile(sizes, 0.75)]
    return large[np.argsort(-sizes[large])], float(sizes[large].sum() / sizes.sum())


def predictable_shares(matrix: Floats, left: Floats, scales: Floats, rows: Ints) -> Floats:
    """The share of each row's variance that the factors explain when scored without that row."""
    scores, shares = as_float((left * scales).astype(matrix.dtype) @ matrix), []
    for row in rows:
        own = as_float(matrix[row]) * scales[row]
        without = scores - np.outer(left[:, row], own)
        fitted = np.linalg.lstsq(without.T, own, rcond=1e-6)[0] @ without
        shares.append(fitted @ fitted / (own @ own))
    return np.array(shares)
