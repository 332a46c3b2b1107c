"""Known effects, their removal by least squares, and rotations of the observations."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_squares


@dataclass(frozen=True)
class Design:
    """Known effects, as rows over the observations. The intercept, if any, is the first."""

    terms: Floats
    intercept: bool

    @classmethod
    def of(cls, n_observations: int, *, center: bool, covariates: Floats | None = None) -> "Design":
        terms = np.ones((int(center), n_observations))
        return cls(terms if covariates is None else np.vstack([terms, covariates]), center)

    def __len__(self) -> int:
        return len(self.terms)


def independent(terms: Floats) -> Ints:
    """The positions of the terms that add something to those before them."""
    basis, kept = np.empty((0, terms.shape[1])), []
    for position, term in enumerate(terms):
        rest = term - (basis @ term) @ basis
        rest -= (basis @ rest) @ basis
        if (length := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(term):
            basis = np.vstack([basis, rest / length])
            kept.append(position)
    return np.array(kept, int)


def orthonormalise(terms: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows with the span of `terms`, and the matrix that takes `terms` to them."""
    lengths = np.sqrt(row_squares(terms))[:, None]
    if len(terms) == 1:
        return terms / lengths, 1 / lengths
    left, values, basis = linalg.svd(terms / lengths)
    return basis, (left / values / lengths).T


def basis_of(terms: Floats) -> Floats:
    """Orthonormal rows with the span of `terms`, some of which may repeat others."""
    lengths = np.linalg.norm(terms, axis=1, keepdims=True)
    sizes, axes = linalg.eigh((unit := terms / np.where(lengths > 0, lengths, 1)) @ unit.T)
    kept = sizes > 1e-12
    return axes[kept] @ unit / np.sqrt(sizes[kept])[:, None]


def random_signs(rng: np.random.Generator, count: int) -> Floats:
    return 1.0 - 2.0 * rng.integers(2, size=count, dtype=np.int8)


def rotate_randomly(rows: Floats, signs: Floats) -> Floats:
    """Rotate the observations: random signs, then an orthonormal DCT. Overwrites `rows`."""
    rows *= signs
    return scipy.fft.dct(rows, norm="ortho", overwrite_x=True)


class Projection:
    """Least squares on the design, and orthonormal coordinates for its residuals.

    Residuals of q effects obey q exact constraints, through which held-out cells would leak.
    Theil's BLUS coordinates drop q columns and stay as near the original ones as possible.
    """

    def __init__(self, terms: Floats) -> None:
        self.dof = terms.shape[1] - len(terms)
        basis, to_coefficients = orthonormalise(terms)
        # Turn the basis so that its last q columns are symmetric and positive semi-definite.
        before, cosines, after = linalg.svd(basis[:, self.dof :])
        turn = after.T @ before.T
        self.basis = turn @ basis
        self.to_coefficients = turn @ to_coefficients
        self.fold = (after.T / (1 + cosines)) @ after

    def remove(self, rows: Floats, *, reduce: bool) -> tuple[Floats, Floats]:
        """The residuals, which overwrite `rows`, and the coefficients."""
        taken = coordinates = rows @ self.basis.T
        if reduce:
            dropped = rows[:, self.dof :] - coordinates @ self.basis[:, self.dof :]
            taken, rows = coordinates + dropped @ self.fold, rows[:, : self.dof]
        rows -= np.dot(taken, self.basis[:, : rows.shape[1]])
        return rows, coordinates @ self.to_coefficients

    def restored(self, reduced: Floats) -> Floats:
        """The residuals that have these coordinates."""
        rows = np.hstack([reduced, -reduced @ self.basis[:, : self.dof].T @ self.fold.T])
        return rows - np.dot(rows @ self.basis.T, self.basis)


@dataclass
class Removed:
    """What was taken out of each row of the source on the way to the prepared matrix."""

    coefficients: Floats  # (variable, term)
    units: Floats  # what each row was divided by
    variance: Floats  # of what remained, before that division; 0 for rows that were left out


# What is left of a variable counts as rounding error below this share of its mean square.
FLAT = 1e-26
