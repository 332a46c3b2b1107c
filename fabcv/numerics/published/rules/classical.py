"""Rules from classical multivariate analysis, made for many observations of few variables."""

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float, leading_run, row_squares
from fabcv.numerics.published.rules.choice import (
    Choice,
    Request,
    applies_given,
    count_above,
    tail_sums,
)
from fabcv.numerics.published.rules.spectra import Spectra

LEVEL = 0.05


def minimum_average_partial(spectra: Spectra, request: Request) -> Choice:
    """Velicer (1976): the least mean squared correlation left after partialling out components."""
    centred, count = spectra.centred, spectra.n_variables
    left, sizes, _ = linalg.svd(as_float(centred.compact) / np.sqrt(centred.variance)[:, None])
    rank = int(np.count_nonzero(sizes > 1e-10 * sizes[0]))
    limit = request.search_limit(max(rank - 2, 0))
    averages = np.empty(limit.rank + 1)
    for k in range(limit.rank + 1):
        rest = left[:, k:rank] * sizes[k:rank]
        rest /= np.sqrt(np.maximum(row_squares(rest), 1e-300))[:, None]
        averages[k] = (((rest.T @ rest) ** 2).sum() - count) / (count * (count - 1))
    return Choice(int(averages.argmin()), averages, limit=limit)


def _unevenness(spectra: Spectra) -> Floats:
    """For each k, the remaining count times the log of their arithmetic over geometric mean."""
    applies_given(spectra.n_variables <= spectra.n_observations, "more observations than variables")
    values = spectra.covariance / spectra.covariance[0]
    applies_given(values[-1] > 0, "variables that are not exact combinations of each other")
    remaining = np.arange(len(values), 0, -1)
    return remaining * np.log(tail_sums(values) / remaining) - tail_sums(np.log(values))


def minimum_description_length(spectra: Spectra, request: Request) -> Choice:
    """Wax and Kailath (1985), as published."""
    ranks, count = np.arange(spectra.size), spectra.n_observations
    penalty = ranks * (2 * spectra.n_variables - ranks) * np.log(count) / 2
    lengths = count * _unevenness(spectra) + penalty
    return Choice(int(lengths.argmin()), lengths)


def bartlett_lawley(spectra: Spectra, request: Request) -> Choice:
    """Bartlett (1954) and Lawley (1956): the first k whose remaining eigenvalues test as equal."""
    unevenness, values = _unevenness(spectra)[:-1], spectra.covariance
    ranks = np.arange(len(unevenness))
    rest = len(values) - ranks
    means = tail_sums(values)[:-1] / rest
    with np.errstate(divide="ignore"):
        closeness = np.array([((means[k] / (values[:k] - means[k])) ** 2).sum() for k in ranks])
    factor = spectra.n_observations - ranks - (2 * rest**2 + rest + 2) / (6 * rest)
    statistics = (factor + np.minimum(closeness, 1e12)) * unevenness
    critical = scipy.special.chdtri((rest + 2) * (rest - 1) / 2, LEVEL)
    return Choice(leading_run(statistics > critical), statistics, critical)


def optimal_coordinates(spectra: Spectra, request: Request) -> Choice:
    """Cattell's scree (1966), as Raîche and others (2013) compute it.

    An eigenvalue counts while it is at least 1, and on or above the line through the next and the
    last.
    """
    values = spectra.correlation
    applies_given(len(values) >= 3, "at least 3 variables and 3 degrees of freedom")
    slopes = (values[1:-1] - values[-1]) / np.arange(len(values) - 2, 0, -1)
    return count_above(values[:-2], np.maximum(values[1:-1] + slopes, 1))
