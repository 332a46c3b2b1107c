"""What laboratories' tables hold beside measurements: a constant sum, and rows of limits."""

import warnings

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints

MOST_PARTS = 50  # among more, the sum ties each to the others too little to matter
_MOST_SEARCHED, _FEWEST_OBSERVATIONS = 500, 10
_STEADY = 0.2  # a constant sum's deviation, over that of a sum of independent parts
_MOST_LIMITS, _NEARLY_ALL = 3, 0.8


@np.errstate(all="ignore")
def constant_sum(values: Floats) -> tuple[range, float] | None:
    """Neighbouring variables that add up to about 1, 100 or the like, and their sum.

    If they are all the variables, and few, any sum counts.
    """
    values = values[:, ~np.isnan(values).any(axis=0)]
    size, count = values.shape
    if count < _FEWEST_OBSERVATIONS or size < 3:
        return None
    edges = np.arange(size + 1) if size <= _MOST_SEARCHED else np.array([0, size])

    def before_edges(part: Floats) -> Floats:
        return np.insert(np.cumsum(part, axis=0), 0, 0, axis=0)[edges]

    def in_runs(part: Floats) -> Floats:
        return before_edges(part) - before_edges(part)[:, None]

    # The variance of each run's sum follows from the covariances of the cumulative sums.
    products = np.cov(before_edges(values), bias=True)
    variance = np.diag(products) + np.diag(products)[:, None] - 2 * products
    total, parts = in_runs(values.mean(axis=1)), edges - edges[:, None]
    unsteadiness = variance / in_runs(values.var(axis=1))
    is_round = np.abs(total / 10 ** np.round(np.log10(total)) - 1) < 0.03
    found = (parts >= 3) & (in_runs(np.sum(values < 0, axis=1)) == 0) & (unsteadiness < _STEADY**2)
    found &= (is_round | (parts == size) & (size <= MOST_PARTS)) & (variance < (0.03 * total) ** 2)
    if not found.any():
        return None
    start, stop = np.unravel_index(np.where(found, unsteadiness, np.inf).argmin(), found.shape)
    return range(edges[start], edges[stop]), float(total[start, stop])


def _has_two_digits(values: Floats) -> Bools:
    digits = values / 10 ** (np.floor(np.log10(values)) - 1)
    return np.abs(digits - np.round(digits)) < 1e-4


def _misfits(values: Floats) -> Floats:
    """How far each observation is from the usual proportions, which a dilute sample keeps."""
    logs = np.log(values)
    logs -= np.nanmean(logs, axis=1, keepdims=True)
    return np.nanstd(logs, axis=0)


@np.errstate(all="ignore")
def limit_observations(values: Floats) -> Ints:
    """Those below the rest in nearly every variable, and unlike a sample that is merely dilute."""
    if values.shape[1] < _FEWEST_OBSERVATIONS or (values < 0).any(axis=1).mean() > 1 - _NEARLY_ALL:
        return np.arange(0)
    values = np.where(values > 0, values, np.nan)
    # A value below its limit is often given as half of it, and is then no measurement.
    least = np.fmin.reduce(values, axis=1, keepdims=True)
    halved = (values == least) & (values == 2 * least).any(axis=1, keepdims=True)
    values[halved] = np.nan
    seen = np.count_nonzero(~np.isnan(values), axis=0)
    logs = np.log(values / np.fmax.reduce(values, axis=1, keepdims=True))
    order = np.argsort(
        np.where(seen >= max(5, len(values) / 2), np.nansum(logs, axis=0) / seen, np.inf)
    )
    lowest, rest = order[:_MOST_LIMITS], order[_MOST_LIMITS:]
    ratios = values[:, lowest] / np.fmin.reduce(values[:, rest], axis=1, keepdims=True)

    def share(cells: Bools, observations: Ints = lowest) -> Floats:
        return cells.sum(axis=0) / np.maximum(seen[observations], max(5, len(values) / 2))

    if not (below := share(ratios <= 1) >= _NEARLY_ALL).any():
        return np.arange(0)
    rounded = share(_has_two_digits(values[:, lowest])) >= _NEARLY_ALL
    others_rounded = share(_has_two_digits(values[:, rest[:1]]), rest[:1]) >= 0.5
    with warnings.catch_warnings(action="ignore"):  # of empty variables
        misfits = _misfits(values)
        misfit = misfits[lowest] > 1.5 * np.nanquantile(misfits[rest], 0.75)
    is_the_limit = share((values[:, lowest] == 2 * least) & (halved.sum(axis=1, keepdims=True) > 1))
    stands_out = (rounded & ~others_rounded) | (share(ratios <= 0.5) >= _NEARLY_ALL)
    no_sample = misfit | (is_the_limit >= 0.25) | (share(ratios <= 0.1) >= 0.5)
    return np.sort(lowest[below & stands_out & no_sample])
