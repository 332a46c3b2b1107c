"""Rules that compare the correlation eigenvalues with those of data that has no factors."""

from collections.abc import Callable

import numpy as np

from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.lapack import rough_eigenvalues
from fabcv.numerics.parallel import imap
from fabcv.numerics.rules.choice import Choice, Request, count_above
from fabcv.numerics.seeds import Stream, generator
from fabcv.numerics.spectra import Spectra

USUAL_DRAWS = 99


def _unit_rows(matrix: Floats) -> Floats:
    return matrix / np.sqrt(row_squares(matrix))[:, None]


def _against_null(
    spectra: Spectra, request: Request, draw: Callable[[np.random.Generator], Floats]
) -> Choice:
    observed = spectra.correlation

    def null_eigenvalues(rng: np.random.Generator) -> Floats:
        # Single precision is far finer than the spread between draws.
        matrix = draw(rng).astype(np.float32)
        short = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        return rough_eigenvalues(short @ short.T)[: len(observed)]

    streams = generator(request.seed, Stream.NULL_DATA).spawn(request.draws or USUAL_DRAWS)
    null = np.array(list(imap(null_eigenvalues, streams)))
    # This plotting position makes the level exactly 5% with 19 or 99 draws.
    return count_above(observed, np.quantile(null, 0.95, axis=0, method="weibull"))


def permutation(spectra: Spectra, request: Request) -> Choice:
    """Buja and Eyuboglu (1992): shuffle each variable on its own."""
    matrix = _unit_rows(spectra.centred.matrix)
    return _against_null(spectra, request, lambda rng: rng.permuted(matrix, axis=1))


def horn(spectra: Spectra, request: Request) -> Choice:
    """Horn (1965): Gaussian data of the same shape, here at the 95th percentile."""
    shape = spectra.centred.shape
    return _against_null(spectra, request, lambda rng: _unit_rows(rng.standard_normal(shape)))


def kaiser(spectra: Spectra, request: Request) -> Choice:
    """Kaiser (1960): correlation eigenvalues above 1."""
    return count_above(spectra.correlation, 1.0)
