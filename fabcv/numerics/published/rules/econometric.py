"""Rules from econometrics, on the covariance eigenvalues."""

import math

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.published.rules.choice import (
    Choice,
    Limit,
    Request,
    applies_given,
    by_factor,
    tail_sums,
)
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.seeds import Stream, generator

CONSTANTS = np.arange(1, 1001)[:, None] / 100
NESTED_SHARES = np.linspace(0.75, 1, 6)


def eigenvalue_difference(spectra: Spectra, request: Request) -> Choice:
    """Onatski (2010): the last eigengap wider than twice the slope of the noise's edge."""
    applies_given(spectra.size >= 6, "at least 6 variables and 6 degrees of freedom")
    values, limit = spectra.covariance, request.search_limit(spectra.size - 5)
    eigengaps = -np.diff(values[: limit.rank + 1])
    rank, seen = limit.rank, set()
    # The calibration can cycle rather than converge. It then ends on the first repeated rank.
    while rank not in seen:
        seen.add(rank)
        positions = np.arange(rank, rank + 5) ** (2 / 3)
        delta = 2 * abs(np.polyfit(positions, values[rank : rank + 5], 1)[0])
        wide = np.flatnonzero((eigengaps >= delta) & (eigengaps > 0))
        rank = int(wide[-1]) + 1 if wide.size else 0
    return Choice(rank, by_factor(eigengaps), by_factor(np.full(limit.rank, delta)), limit)


def _with_mock_eigenvalue(
    spectra: Spectra, request: Request, fewer: int = 0
) -> tuple[Floats, Limit]:
    """Ahn and Horenstein's spectrum from position 0, and their largest rank."""
    applies_given(spectra.size >= 10, "at least 10 variables and 10 degrees of freedom")
    values = spectra.covariance
    limit = Limit(min(int((values >= values.mean()).sum()) - fewer, spectra.size // 10), "rule")
    if request.k_max is not None and request.k_max < limit.rank:
        limit = Limit(request.k_max, "k_max")
    return np.concatenate([[values.sum() / math.log(spectra.size)], values]), limit


@np.errstate(divide="ignore", invalid="ignore")
def _larger_ratio_beyond(values: Floats, limit: Limit) -> bool:
    """Whether the spectrum's steepest drop, in its first half, lies past the ranks that count."""
    half = values[: max(len(values) // 2, limit.rank + 1) + 1]
    return bool(np.nan_to_num(half[:-1] / half[1:]).argmax() > limit.rank)


@np.errstate(divide="ignore")
def eigenvalue_ratio(spectra: Spectra, request: Request, *, fewer: int = 0) -> Choice:
    """Ahn and Horenstein (2013): the largest ratio of neighbouring eigenvalues.

    `fewer` lowers the count in their largest rank, to show what the paper's run probably did.
    """
    values, limit = _with_mock_eigenvalue(spectra, request, fewer)
    ratios = values[: limit.rank + 1] / values[1 : limit.rank + 2]
    return Choice(
        int(ratios.argmax()), ratios, limit=limit, cut_short=_larger_ratio_beyond(values, limit)
    )


@np.errstate(divide="ignore")
def _information_criterion(spectra: Spectra, request: Request, penalty: float) -> Choice:
    limit = request.search_limit(spectra.size - 1)
    unexplained = tail_sums(spectra.covariance)[: limit.rank + 1] / spectra.n_variables
    criterion = np.log(unexplained) + penalty * np.arange(limit.rank + 1)
    return Choice(int(criterion.argmin()), criterion, limit=limit)


def _rate(spectra: Spectra) -> float:
    return 1 / spectra.n_variables + 1 / spectra.n_observations


def ic1(spectra: Spectra, request: Request) -> Choice:
    """Bai and Ng (2002), their first criterion."""
    return _information_criterion(spectra, request, -_rate(spectra) * math.log(_rate(spectra)))


def ic2(spectra: Spectra, request: Request) -> Choice:
    return _information_criterion(spectra, request, _rate(spectra) * math.log(spectra.size))


def ic3(spectra: Spectra, request: Request) -> Choice:
    return _information_criterion(spectra, request, math.log(spectra.size) / spectra.size)


@np.errstate(divide="ignore", invalid="ignore")
def growth_ratio(spectra: Spectra, request: Request) -> Choice:
    """Ahn and Horenstein (2013): the largest ratio of successive falls in log residual variance."""
    values, limit = _with_mock_eigenvalue(spectra, request)
    falls = -np.diff(np.log(tail_sums(values)[: limit.rank + 3]))
    ratios = falls[:-1] / falls[1:]
    # Noise-free data has an infinite fall at its rank.
    rank = int(np.where(np.isinf(falls[:-1]), np.inf, np.nan_to_num(ratios)).argmax())
    return Choice(rank, ratios, limit=limit, cut_short=_larger_ratio_beyond(values, limit))


def tuned_criterion(spectra: Spectra, request: Request) -> Choice:
    """Alessi, Barigozzi and Capasso (2010): IC1, with its penalty multiplied by a constant.

    That is the least constant at which nested parts of the data agree on a rank below the largest.
    The paper leaves the parts open: these are six, from three quarters of each side to all of it.
    """
    applies_given(spectra.size >= 8, "at least 8 variables and 8 degrees of freedom")
    matrix, rng = spectra.prepared.matrix, generator(request.seed, Stream.NULL_DATA)
    limit = request.search_limit(3 * spectra.size // 4 - 2)
    orders, ranks = [rng.permutation(side) for side in matrix.shape], np.arange(limit.rank + 1)
    criteria = []
    for share in NESTED_SHARES:
        rows, columns = (np.sort(order[: round(share * len(order))]) for order in orders)
        values = (
            squared_singular_values(matrix[np.ix_(rows, columns)])
            if share < 1
            else spectra.covariance
        )
        rate = 1 / len(rows) + 1 / (share * spectra.n_observations)
        unexplained = np.maximum(tail_sums(values)[: limit.rank + 1] / values.sum(), 1e-12)
        criteria.append(np.log(unexplained) - CONSTANTS * ranks * rate * math.log(rate))
    return first_stable(criteria, limit)


def first_stable(criteria: list[Floats], limit: Limit) -> Choice:
    """From a criterion (constant, rank) for each nested part of the data. The last is all of it."""
    chosen = np.argmin(criteria, axis=2)
    stable = (chosen == chosen[-1]).all(axis=0) & (chosen[-1] < limit.rank)
    at = int(stable.argmax()) if stable.any() else -1
    return Choice(int(chosen[-1, at]), criteria[-1][at], limit=limit)
