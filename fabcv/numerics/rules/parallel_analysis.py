"""Rules that compare the eigenvalues with those of data that has no factors."""

import sys
from collections.abc import Callable

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float, row_chunks, row_squares
from fabcv.numerics.linalg import kernel
from fabcv.numerics.parallel import imap
from fabcv.numerics.rules.choice import Choice, Request, count_above
from fabcv.numerics.rules.spectra import Spectra
from fabcv.numerics.seeds import Stream, generator

USUAL_DRAWS = 99


def _unit_rows(matrix: Floats) -> Floats:
    return matrix / np.sqrt(row_squares(matrix))[:, None]


def _against_null(
    observed: Floats,
    request: Request,
    draw: Callable[[np.random.Generator], Floats],
    unit: float = 1,
) -> Choice:
    def null_eigenvalues(rng: np.random.Generator) -> Floats:
        # Single precision is far finer than the spread between draws.
        matrix = draw(rng).astype(np.float32, copy=False)
        short = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        return linalg.eigvalsh(as_float(short @ short.T))[: len(observed)]

    streams = generator(request.seed, Stream.NULL_DATA).spawn(request.draws or USUAL_DRAWS)
    null = np.array(list(imap(null_eigenvalues, streams)))
    # This plotting position makes the level exactly 5% with 19 or 99 draws.
    return count_above(observed, unit * np.quantile(null, 0.95, axis=0, method="weibull"))


def _shuffled(matrix: Floats, rng: np.random.Generator) -> Floats:
    """`rng.permuted(matrix, axis=1)`, by the kernel if there is one."""
    if not kernel.library() or sys.byteorder != "little":
        return rng.permuted(matrix, axis=1)
    shuffled, draws = np.array(matrix, order="C"), np.empty(0, np.uint32)
    for rows in row_chunks(*matrix.shape):
        while True:
            # A cell takes under two draws on average, and each raw number holds two.
            more = max(matrix[rows].size - len(draws) // 2, 0) + 8
            draws = np.concatenate([draws, rng.bit_generator.random_raw(more).view(np.uint32)])
            if (used := kernel.shuffle(shuffled[rows], draws)) >= 0:
                break
            shuffled[rows] = matrix[rows]
        draws = draws[used:]
    return shuffled


def permutation(spectra: Spectra, request: Request) -> Choice:
    """Buja and Eyuboglu (1992): shuffle each variable on its own."""
    matrix = _unit_rows(spectra.centred.matrix).astype(np.float32)
    return _against_null(spectra.correlation, request, lambda rng: _shuffled(matrix, rng))


def horn(spectra: Spectra, request: Request) -> Choice:
    """Horn (1965): Gaussian data of the same shape, here at the 95th percentile."""
    shape = spectra.centred.shape
    return _against_null(
        spectra.correlation, request, lambda rng: _unit_rows(rng.standard_normal(shape))
    )


def kaiser(spectra: Spectra, request: Request) -> Choice:
    """Kaiser (1960): correlation eigenvalues above 1."""
    return count_above(spectra.correlation, 1.0)


def sign_flip(spectra: Spectra, request: Request) -> Choice:
    """Hong, Sheng and Dobriban (2020): random signs keep every cell's own noise variance."""
    prepared = spectra.prepared
    size = np.sqrt(prepared.variance.max())
    matrix = (prepared.matrix / size).astype(np.float32)

    def flipped(rng: np.random.Generator) -> Floats:
        return matrix * (1 - 2 * rng.integers(2, size=matrix.shape, dtype=np.int8))

    return _against_null(spectra.covariance, request, flipped, size**2 / prepared.dof)


def deterministic(spectra: Spectra, request: Request) -> Choice:
    """Dobriban and Owen (2019): the edge of the spectrum of noise with the variables' variances."""
    prepared = spectra.prepared
    variances = row_squares(as_float(prepared.compact)) / prepared.dof
    relative, aspect = variances / variances.max(), spectra.n_variables / spectra.n_observations

    def inverse_transform(point: float) -> float:
        return float(1 / point + aspect * np.mean(relative / (1 - relative * point)))

    edge = scipy.optimize.minimize_scalar(
        inverse_transform, bounds=(0, 1), method="bounded", options={"xatol": 1e-10}
    )
    return count_above(spectra.covariance, edge.fun * variances.max())
