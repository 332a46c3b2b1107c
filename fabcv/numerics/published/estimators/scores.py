"""Scores of observations, given the loadings."""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_chunks, subtract_product
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import scores_of
from fabcv.numerics.parallel import imap, run_all

_ALL = slice(None)
# Cells. A Dask worker maps each temporary anew, which is cheap only at sizes that get huge pages.
_HUGE_PAGES = 2**20


def least_squares_scores(
    source: Submatrix,
    coefficients: Floats,
    terms: Floats,
    loadings: Floats,
    weights: Floats,
    noise_variance: Floats,
    *,
    has_missing: bool,
) -> Floats:
    """(factor, observation): weighted regression of each observation, less its known effects.

    `loadings` is (variable, factor). An observation with no observed cell gets NaN.
    """
    scales = np.sqrt(weights)[:, None]
    if not loadings.shape[1]:
        return np.empty((0, source.shape[1]))

    def residuals(rows: slice = _ALL, columns: slice = _ALL) -> Floats:
        values = source.take(rows, columns)
        subtract_product(values, coefficients[rows], terms[:, columns])
        return values

    if has_missing:
        values = residuals()
        values *= scales
        observed = ~np.isnan(values)
        values[~observed] = 0
        noise = np.array([np.mean(noise_variance * weights)])
        scores = scores_of(values[None], observed[None], (loadings * scales)[None], noise)[0]
        return np.where(observed.any(axis=0), scores, np.nan)
    inverse = linalg.pinv(loadings * scales, rtol=1e-15) * scales.T
    scores = np.zeros((len(inverse), source.shape[1]))

    def score(columns: slice) -> None:
        scores[:, columns] = inverse @ residuals(columns=columns)

    if source.shape[0] < source.shape[1]:
        run_all(score, row_chunks(*source.shape[::-1], min_rows=_HUGE_PAGES // source.shape[0]))
        return scores
    chunks = row_chunks(*source.shape, min_rows=4)
    for part in imap(lambda rows: inverse[:, rows] @ residuals(rows), chunks):
        scores += part
    return scores
