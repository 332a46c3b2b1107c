"""Least squares for rows that each miss different cells. Missing cells hold 0 throughout."""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, row_chunks, row_squares
from fabcv.numerics.linalg import dense, kernel

# Keeps the normal equations solvable when a row says nothing about a coefficient.
_LEAST_RIDGE = 1e-13


def normal_matrices(observed: Bools, basis: Floats) -> Floats:
    """B diag(observed) Bᵀ for each row of `observed` (..., row, cell) and B (..., term, cell)."""
    count = basis.shape[-2]
    if observed.shape[-2] < count:
        return (observed[..., None, :] * basis[..., None, :, :]) @ basis.mT[..., None, :, :]
    total = np.zeros((*observed.shape[:-1], count * count))
    for cells in row_chunks(basis.shape[-1], count * count, min_rows=1024):
        part = basis[..., cells]
        products = (part[..., None, :] * part[..., None, :, :]).reshape(
            *part.shape[:-2], count * count, part.shape[-1]
        )
        total += observed[..., cells].astype(float) @ products.mT
    return total.reshape(*observed.shape[:-1], count, count)


def _by_numpy(observed: Bools, basis: Floats, penalty: Floats, products: Floats) -> Floats:
    normal = normal_matrices(observed, basis)
    np.einsum("...ii->...i", normal)[...] += penalty
    return np.linalg.solve(normal, products[..., None])[..., 0]


def solve_masked(observed: Bools, basis: Floats, penalty: Floats, products: Floats) -> Floats:
    """(B diag(observed) Bᵀ + diag(penalty))⁻¹ products, for each block and row."""
    most_missing = int((~observed).sum(axis=2).max())
    if 2 * most_missing > basis.shape[1]:
        if not kernel.library():
            return _by_numpy(observed, basis, penalty, products)
        found, solved = kernel.solve_masked(observed, basis, penalty, products)
        for block in np.flatnonzero(~solved.all(axis=1)):
            rest = block, ~solved[block]
            found[rest] = _by_numpy(observed[rest], basis[block], penalty[rest], products[rest])
        return found
    # B Bᵀ is the identity, so Woodbury's formula needs only a system as large as the missing cells.
    cells = np.argsort(observed, axis=2, kind="stable")[..., :most_missing]
    lost = basis.swapaxes(1, 2)[np.arange(len(basis))[:, None, None], cells]
    lost *= ~np.take_along_axis(observed, cells, axis=2)[..., None]
    damped = lost / (1 + penalty[:, :, None])
    core = np.eye(most_missing) - damped @ lost.swapaxes(2, 3)
    correction = np.linalg.solve(core, damped @ products[..., None]).swapaxes(2, 3) @ damped
    return products / (1 + penalty) + correction[:, :, 0]


def regress(values: Floats, observed: Bools, basis: Floats, ridge: Floats) -> Floats:
    """Coefficients (block, row, term) on orthonormal `basis` (block, term, cell).

    `ridge` (block, term) is noise variance over prior variance. It is charged in proportion to
    the share of a row that is missing, so complete rows get plain least squares, and rows with
    few cells get modest coefficients rather than huge ones.
    """
    coefficients = values @ basis.swapaxes(1, 2)
    missing = 1 - observed.mean(axis=2)
    count = basis.shape[1]
    most_incomplete = np.count_nonzero(missing, axis=1).max() if count else 0
    incomplete_first = np.argsort(missing == 0, axis=1, kind="stable")
    blocks = np.arange(len(values))[:, None]
    for chunk in row_chunks(most_incomplete, count * count, min_rows=1024):
        where = blocks, incomplete_first[:, chunk]
        penalty = missing[where][..., None] * ridge[:, None] + _LEAST_RIDGE
        solved = solve_masked(observed[where], basis, penalty, coefficients[where])
        coefficients[where] = np.where(missing[where][..., None] > 0, solved, coefficients[where])
    return coefficients


def ridge_for(values: Floats, noise: Floats, length: int) -> Floats:
    """The ridge of components with these singular values, spread over `length` rows."""
    tiny = np.finfo(float).tiny
    return np.minimum(noise[:, None] * length, 1e8 * values**2 + tiny) / (values**2 + 1e-8 * tiny)


def scores_of(
    values: Floats, observed: Bools, loadings: Floats, noise: Floats, length: int = 1
) -> Floats:
    """Scores (block, factor, column) of whitened columns on whitened loadings (block, row, factor).

    A priori, each score has mean square 1 / `length`.
    """
    left, sizes, right = dense.svd(loadings)
    ridge = ridge_for(sizes, noise, length)
    found = regress(values.swapaxes(1, 2), observed.swapaxes(1, 2), left.swapaxes(1, 2), ridge)
    inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 1e-15 * sizes[:, :1])
    return right.swapaxes(1, 2) @ (found * inverse[:, None]).swapaxes(1, 2)


def normal_inverses(observed: Bools, terms: Floats) -> tuple[Floats, Floats]:
    """Each row's pseudo-inverse normal matrix, and the projector on what its cells leave open."""
    sizes, directions = dense.eigh(normal_matrices(observed, terms))
    known = sizes > 1e-10 * row_squares(terms).sum(axis=-1)[..., None, None]
    inverses = np.divide(1, sizes, out=np.zeros_like(sizes), where=known)
    transposed = directions.mT
    return (
        transposed @ (directions * inverses[..., None]),
        transposed @ (directions * ~known[..., None]),
    )


def known_effects(values: Floats, observed: Bools, terms: Floats) -> tuple[Floats, Floats]:
    """Each row's coefficients on `terms`, and the projector on those that its cells leave open."""
    if not terms.shape[-2]:
        return np.zeros((*values.shape[:-1], 0)), np.zeros((*values.shape[:-1], 0, 0))
    inverses, left_open = normal_inverses(observed, terms)
    return (inverses @ (values @ terms.mT)[..., None])[..., 0], left_open
