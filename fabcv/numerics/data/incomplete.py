"""The prepared matrix for data with missing cells."""

from dataclasses import dataclass, replace

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.design import FLAT, Design, Removed, orthonormalise, rotate_randomly
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.linalg.masked import known_effects


@dataclass
class IncompleteMatrix:
    """Residuals from a first fit of the known effects, with 0 in the missing cells."""

    matrix: Floats  # (variable, observation)
    observed: Bools
    terms: Floats  # (term, observation), an orthonormal basis of the design
    to_coefficients: Floats  # from coordinates in that basis to the design's own terms
    variance: Floats
    design: Design
    has_missing = True

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.matrix), self.matrix.shape[1] - len(self.terms)

    @property
    def complete(self) -> Bools:
        """The observations that miss nothing."""
        return np.asarray(self.observed.all(axis=0))

    @property
    def compact(self) -> Floats:
        return self.matrix

    @property
    def standardised_spectrum(self) -> Floats:
        return squared_singular_values(self.matrix, self.variance**-0.5) / self.shape[1]

    def mean_squares(self) -> Floats:
        return row_squares(self.matrix) / np.maximum(self.observed.sum(axis=1) - len(self.terms), 1)

    def without_missing(self) -> CompleteMatrix:
        """The complete observations, or else all with their variables' means filled in."""
        if (subset := self._complete_observations()) is not None:
            return subset
        filled = self.matrix
        if not len(self.design):
            means = filled.sum(axis=1) / self.observed.sum(axis=1)
            filled = np.where(self.observed, filled, means[:, None])
        return prepare_complete(Submatrix.whole(filled), self.design)[0]

    def _complete_observations(self) -> CompleteMatrix | None:
        """If they are three quarters of all, and every variable and effect varies in them."""
        complete = self.complete
        if complete.sum() < max(len(complete) * 3 / 4, len(self.design) + 3):
            return None
        terms = self.design.terms[:, complete]
        if len(terms) and np.linalg.matrix_rank(terms) < len(terms):
            return None
        rows = Submatrix.whole(self.matrix[:, complete])
        subset = prepare_complete(rows, Design(terms, self.design.intercept))[0]
        return subset if len(subset.matrix) == len(rows.values) else None

    def comparable_rows(self) -> tuple[Floats, int]:
        if (complete := self.complete).sum() < 20 + len(self.terms):
            return self.matrix, self.shape[1]
        # The first fit of the known effects used other cells in each variable.
        matrix, terms = self.matrix[:, complete], self.terms[:, complete]
        matrix = matrix - np.linalg.lstsq(terms.T, matrix.T, rcond=None)[0].T @ terms
        return matrix, matrix.shape[1] - len(terms)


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
        matrix[kept], observed[kept], terms, to_coefficients, (variance / units**2)[kept], design
    )
    return prepared, Removed(coefficients, units, variance)


def rotated(prepared: IncompleteMatrix, rng: np.random.Generator) -> IncompleteMatrix:
    """Rotate each set of observations that miss the same variables among themselves.

    Every rotated cell is then a combination of observed cells alone, with independent noise, so
    holding one out leaks nothing. Rotating imputed values would.
    """
    patterns = np.ascontiguousarray(np.packbits(prepared.observed, axis=0).T)
    pattern = np.unique(patterns.view(f"V{patterns.shape[1]}").ravel(), return_inverse=True)[1]
    order = np.argsort(pattern, kind="stable")
    both = np.vstack([prepared.matrix, prepared.terms])
    signs = rng.choice([-1.0, 1.0], len(order))
    for group in np.split(order, np.flatnonzero(np.diff(pattern[order])) + 1):
        if len(group) > 1:
            both[:, group] = rotate_randomly(both[:, group], signs[group])
    matrix, terms = np.split(both, [len(prepared.matrix)])
    return replace(prepared, matrix=matrix, terms=terms)
