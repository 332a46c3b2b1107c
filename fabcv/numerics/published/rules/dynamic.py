"""Rules for the number of dynamic factors: the shocks that drive series, at once and with lags.

Each takes (variable, time), about the variables' means, and standardises it.
"""

import math

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.published.rules import econometric
from fabcv.numerics.published.rules.choice import Choice, Request, applies_given, tail_sums
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.seeds import Stream, generator

LAGS = 2


def _standardised(series: Floats) -> Floats:
    applies_given(len(series) >= 8 and series.shape[1] >= 30, "at least 8 series and 30 times")
    centred = series - series.mean(axis=1, keepdims=True)
    return centred / np.sqrt(np.maximum(row_squares(centred), 1e-300) / series.shape[1])[:, None]


def _by_ic2(series: Floats, request: Request) -> Choice:
    return econometric.ic2(Spectra(CompleteMatrix.raw(series)), request)


def amengual_watson(series: Floats, request: Request) -> Choice:
    """Bai and Ng's IC2, of what the past of the static factors leaves unpredicted."""
    series = _standardised(series)
    # The lagged factors may use up half of the times, and IC2 fails near the last eigenvalue.
    limit = request.search_limit(min(len(series), series.shape[1] // (LAGS + 1)) // 2)
    static = _by_ic2(series, Request(k_max=limit.rank)).rank
    factors = linalg.svd(series)[2][:static]
    lagged = [factors[:, LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    past, present = np.vstack([np.ones(series.shape[1] - LAGS), *lagged]), series[:, LAGS:]
    found = _by_ic2(present - present @ linalg.pinv(past) @ past, Request(k_max=static))
    return Choice(found.rank, found.curve, limit=limit, cut_short=static >= limit.rank)


def dynamic_eigenvalues(series: Floats, window: int) -> Floats:
    """Of the spectral density under Bartlett's lag window, averaged over the frequencies."""
    if len(series) > (count := series.shape[1]):  # a rotation of the series keeps the eigenvalues
        series = np.linalg.qr(series)[1]
    lags = np.arange(window + 1)
    covariances = np.array([series[:, lag:] @ series[:, : count - lag].T / count for lag in lags])
    covariances *= np.where(lags, 1 - lags / (window + 1), 0.5)[:, None, None]
    total = np.zeros(len(series))
    for step, half in enumerate(np.fft.rfft(covariances, 2 * window + 1, axis=0)):
        stop_if_cancelled()
        total += linalg.eigvalsh(half + half.conj().T) * (2 if step else 1)
    return total / (2 * window + 1)


def hallin_liska(series: Floats, request: Request) -> Choice:
    """Their logarithmic criterion with the first penalty, tuned on nested parts of the data."""
    series = _standardised(series)
    limit = request.search_limit(min(series.shape) // 2)
    order = generator(request.seed, Stream.NULL_DATA).permutation(len(series))
    criteria, ranks = [], np.arange(limit.rank + 1)
    for share in econometric.NESTED_SHARES:
        size, count = (math.ceil(share * side) for side in series.shape)
        window = int(0.75 * math.sqrt(count))
        part = series[order[:size], :count]
        values = dynamic_eigenvalues(part - part.mean(axis=1, keepdims=True), window)
        rates = np.array([math.sqrt(window / count), window**-2, 1 / size])
        penalty = -rates.sum() * math.log(rates.max())
        unexplained = np.maximum(tail_sums(values)[: limit.rank + 1] / size, 1e-12)
        criteria.append(np.log(unexplained) + econometric.CONSTANTS * ranks * penalty)
    return econometric.first_stable(criteria, limit)
