"""Each variable's least squares on the same terms, from its observed cells."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares
from fabcv.numerics.data.design import orthonormalise
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import normal_matrices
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


def _inverses(observed: Bools, basis: Floats, tested: Floats) -> tuple[Floats, Floats, Bools]:
    """Each row's inverse normal matrix, its rank, and whether it fixes the `tested` columns."""
    sizes, directions = linalg.eigh(normal_matrices(observed, basis))
    known = sizes > 1e-10
    weighted = directions * np.divide(1, sizes, out=np.zeros_like(sizes), where=known)[..., None]
    left_open = (((directions * ~known[..., None]) @ tested) ** 2).sum(axis=(1, 2))
    return (
        directions.swapaxes(1, 2) @ weighted,
        known.sum(axis=1),
        left_open <= 1e-12 * (tested**2).sum(),
    )


def regress_all(
    source: Submatrix, terms: Floats, n_tested: int, directions: Floats | None = None
) -> Regression:
    """The first term is the intercept, and the last `n_tested` are tested."""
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
        shift = values[np.arange(len(values)), observed.argmax(axis=1)]
        values -= shift[:, None]
        gaps = np.flatnonzero(~observed.all(axis=1))
        values[gaps] = np.nan_to_num(values[gaps])
        coordinates = values @ basis.T
        if gaps.size:
            inverses, ranks, fixed = _inverses(observed[gaps], basis, tested)
            coordinates[gaps] = (inverses @ coordinates[gaps, :, None])[..., 0]
            found.dof[rows][gaps] = observed[gaps].sum(axis=1) - ranks
            covariance = tested.T @ inverses @ tested
            found.covariance[rows][gaps] = np.where(fixed[:, None, None], covariance, np.nan)
        values -= coordinates @ basis
        values[gaps] *= observed[gaps]
        found.coefficients[rows] = coordinates @ to_terms
        found.coefficients[rows, 0] += shift
        found.variance[rows] = row_squares(values) / np.maximum(found.dof[rows], 1)
        found.along[rows] = values @ directions.T

    run_all(solve, row_chunks(n_variables, max(n_observations, len(terms) ** 2)))
    return found
