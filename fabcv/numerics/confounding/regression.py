"""Each variable's least squares on the same terms, from its observed cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats, row_chunks, row_squares
from fabcv.numerics.data.design import orthonormalise
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import normal_inverses
from fabcv.numerics.parallel import run_all


@dataclass
class Regression:
    coefficients: Floats  # (variable, term)
    variance: Floats  # of the residuals
    dof: Floats
    # Of the tested terms' coefficients, per unit of variance: (variable, term, term). It is NaN
    # where the observed cells do not fix them.
    covariance: Floats
    along: Floats  # (variable, direction): the residuals' products with given directions


def regress_all(
    source: Submatrix, terms: Floats, n_tested: int, directions: Floats | None = None,
    weights: Callable[[slice], Floats] | None = None,
) -> Regression:  # fmt: skip
    """The first term is the intercept, weighted or not, and the last `n_tested` are tested.

    `weights` gives those of some variables' cells.
    """
    (n_variables, n_observations), (basis, to_terms) = source.shape, orthonormalise(terms)
    directions = np.empty((0, n_observations)) if directions is None else directions
    tested = to_terms[:, -n_tested:]
    found = Regression(
        np.empty((n_variables, len(terms))),
        np.empty(n_variables),
        np.full(n_variables, float(n_observations - len(terms))),
        np.tile(tested.T @ tested, (n_variables, 1, 1)),
        np.empty((n_variables, len(directions))),
    )

    def solve(rows: slice) -> None:
        values = source.take(rows)
        observed = ~np.isnan(values)
        # Shifting first keeps a large mean from swamping the rest.
        first = observed.argmax(axis=1)
        shift = values[np.arange(len(values)), first] / terms[0, first]
        values -= shift[:, None] * terms[0]
        cells = observed if weights is None else observed * weights(rows)
        incomplete = np.flatnonzero((cells != 1).any(axis=1))
        values[incomplete] = np.nan_to_num(values[incomplete])
        coordinates = (values if weights is None else values * cells) @ basis.T
        if incomplete.size:
            inverses, left_open = normal_inverses(cells[incomplete], basis)
            ranks = len(basis) - np.einsum("...ii", left_open).round()
            fixed = ((left_open @ tested) ** 2).sum(axis=(1, 2)) <= 1e-12 * (tested**2).sum()
            coordinates[incomplete] = (inverses @ coordinates[incomplete, :, None])[..., 0]
            found.dof[rows][incomplete] = observed[incomplete].sum(axis=1) - ranks
            covariance = tested.T @ inverses @ tested
            found.covariance[rows][incomplete] = np.where(fixed[:, None, None], covariance, np.nan)
        values -= coordinates @ basis
        values[incomplete] *= observed[incomplete]
        found.coefficients[rows] = coordinates @ to_terms
        found.coefficients[rows, 0] += shift
        found.variance[rows] = row_squares(values if weights is None else values * cells**0.5)
        found.variance[rows] /= np.maximum(found.dof[rows], 1)
        found.along[rows] = values @ directions.T

    run_all(solve, row_chunks(n_variables, max(n_observations, len(terms) ** 2)))
    return found
