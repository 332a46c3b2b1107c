"""The prepared matrix for data with missing cells."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.design import FLAT, Design, Removed, orthonormalise
from fabcv.numerics.data.mixing import mix
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import known_effects


@dataclass
class IncompleteMatrix:
    """Residuals from a first fit of the known effects, with 0 in the missing cells."""

    matrix: Floats  # (variable, observation)
    observed: Bools
    terms: Floats  # (term, observation), an orthonormal basis of the design
    to_coefficients: Floats  # from coordinates in that basis to the design's own terms
    variance: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrix), self.matrix.shape[1] - len(self.terms)

    @property
    def complete(self) -> Bools:
        """The observations that miss nothing."""
        return np.asarray(self.observed.all(axis=0))


def row_variance(residual: Floats, observed: Bools, n_terms: int) -> Floats:
    """About the known effects, or about the mean if there are none."""
    counts = observed.sum(axis=-1)
    if not n_terms:
        mean = residual.sum(axis=-1) / np.maximum(counts, 1)
        residual = (residual - mean[..., None]) * observed
    return row_squares(residual) / np.maximum(counts - n_terms, 1)


@np.errstate(over="ignore", invalid="ignore")  # the caller reports variances out of range
def prepare_incomplete(
    source: Submatrix, design: Design, *, scale: bool
) -> tuple[IncompleteMatrix, Removed]:
    """Like `prepare_complete`. Every row must have an observed cell."""
    matrix = source.take(slice(None))
    observed = ~np.isnan(matrix)
    first = matrix[np.arange(len(matrix)), observed.argmax(axis=1)]
    if design.intercept:
        matrix -= first[:, None]
    matrix[~observed] = 0
    before = row_squares(matrix) / observed.sum(axis=1)
    terms, to_coefficients = orthonormalise(design.terms)
    coordinates = known_effects(matrix, observed, terms)[0]
    matrix -= (coordinates @ terms) * observed
    coefficients = coordinates @ to_coefficients
    if design.intercept:
        coefficients[:, 0] += first
    variance = row_variance(matrix, observed, len(terms))
    variance[(variance <= FLAT * before) & np.isfinite(before)] = 0
    kept = variance != 0
    units = np.sqrt(np.where(kept, variance, 1)) if scale else np.ones(len(matrix))
    matrix /= units[:, None]
    prepared = IncompleteMatrix(
        matrix[kept], observed[kept], terms, to_coefficients, (variance / units**2)[kept]
    )
    return prepared, Removed(coefficients, units, variance)


def mixed(prepared: IncompleteMatrix, rng: np.random.Generator) -> IncompleteMatrix:
    """Rotate each set of observations that miss the same variables among themselves.

    Every mixed cell is then a combination of observed cells alone, with independent noise, so
    holding one out leaks nothing. Mixing filled-in values would.
    """
    patterns = np.ascontiguousarray(np.packbits(prepared.observed, axis=0).T)
    pattern = np.unique(patterns.view(f"V{patterns.shape[1]}").ravel(), return_inverse=True)[1]
    order = np.argsort(pattern, kind="stable")
    both = np.vstack([prepared.matrix, prepared.terms])
    signs = rng.choice([-1.0, 1.0], len(order))
    for group in np.split(order, np.flatnonzero(np.diff(pattern[order])) + 1):
        if len(group) > 1:
            both[:, group] = mix(both[:, group], signs[group])
    matrix, terms = np.split(both, [len(prepared.matrix)])
    return IncompleteMatrix(
        matrix, prepared.observed, terms, prepared.to_coefficients, prepared.variance
    )
