"""Rules that compare the eigenvalues with those of data that has no factors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float, leading_run, row_squares
from fabcv.numerics.linalg import kernel
from fabcv.numerics.linalg.dense import eigenvalues_above
from fabcv.numerics.parallel import imap
from fabcv.numerics.published.rules.choice import Choice, Request, count_above
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.seeds import Stream, generator

USUAL_DRAWS = 99


def _unit_rows(matrix: Floats) -> Floats:
    return matrix / np.sqrt(row_squares(matrix))[:, None]


Draw = Callable[[np.random.Generator], Floats]


def _gram(matrix: Floats) -> Floats:
    """Single precision is far finer than the spread between draws."""
    short = (matrix if len(matrix) <= matrix.shape[1] else matrix.T).astype(np.float32, copy=False)
    return short @ short.T


def _streams(request: Request) -> list[np.random.Generator]:
    return generator(request.seed, Stream.NULL_DATA).spawn(request.draws or USUAL_DRAWS)


def _against_null(observed: Floats, request: Request, draw: Draw, unit: float = 1) -> Choice:
    def null_eigenvalues(rng: np.random.Generator) -> Floats:
        return linalg.eigvalsh(as_float(_gram(draw(rng))))[: len(observed)]

    null = np.array(list(imap(null_eigenvalues, _streams(request))))
    # This plotting position makes the level exactly 5% with 19 or 99 draws.
    return count_above(observed, unit * np.quantile(null, 0.95, axis=0, method="weibull"))


def _permutations(spectra: Spectra) -> Draw:
    return partial(kernel.shuffled, _unit_rows(spectra.centred.matrix).astype(np.float32))


def _beats(observed: Floats, gram: Floats) -> bool:
    """Whether each of the eigenvalues `observed` exceeds the Gram matrix's of the same place."""
    unsure = len(observed)
    while unsure:
        before, unsure = unsure, eigenvalues_above(gram, observed[unsure - 1])
        if unsure >= before:
            return False
    return True


def permutation_rank(spectra: Spectra, request: Request, method: Any = "weibull") -> int:
    """The rank of `permutation` alone, from 20 draws at most, by `numpy.quantile`'s `method`.

    Only the two largest draws then count, so most need no eigenvalues.
    """
    observed = spectra.correlation[: request.k_max]
    grams = [_gram(matrix) for matrix in map(_permutations(spectra), _streams(request))]
    assert len(grams) <= 20
    null = np.zeros((len(grams), len(observed)))
    rank, skipped = len(observed), []

    def with_draw(number: int) -> int:
        null[number] = linalg.eigvalsh(as_float(grams[number]))[: len(observed)]
        return leading_run(observed > np.quantile(null, 0.95, axis=0, method=method))

    for number, gram in enumerate(grams):
        if number and _beats(observed[:rank], gram):
            skipped.append(number)
        else:
            rank = with_draw(number)
    # Where one draw is above an eigenvalue that still counts, the runner-up decides.
    while skipped and (null.max(axis=0) >= observed)[:rank].any():
        rank = with_draw(skipped.pop())
    return rank


def permutation(spectra: Spectra, request: Request) -> Choice:
    """Buja and Eyuboglu (1992): shuffle each variable on its own."""
    return _against_null(spectra.correlation, request, _permutations(spectra))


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
