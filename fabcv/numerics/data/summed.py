"""Very many observations, known by the sums of their products."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.sampler import bartlett_triangle


@dataclass
class Summed(CompleteMatrix):
    """`matrix` has only some of the observations, for BCV to hold in. `root` stands for all."""

    root: Floats

    @property
    def compact(self) -> Floats:
        return self.root

    @property
    def drawable(self) -> int:
        return self.matrix.shape[1]

    def mean_squares(self) -> Floats:
        return row_squares(self.root) / self.dof


def about_terms(products: Floats, n_terms: int) -> tuple[Floats, Floats, int]:
    """From the products of terms and then variables: those of the residuals, the coefficients,
    and how many of the terms count.
    """
    sizes, axes = linalg.eigh(products[:n_terms, :n_terms])
    kept = sizes > 1e-10 * sizes.max(initial=0)
    inverse_root = axes[kept] / np.sqrt(sizes[kept])[:, None]
    along = products[n_terms:, :n_terms] @ inverse_root.T
    return products[n_terms:, n_terms:] - along @ along.T, along @ inverse_root, int(kept.sum())


def _normal_and_length(
    shape: tuple[int, ...], dof: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The first `count` columns of normal rows of length `dof`, and what makes those orthonormal.

    Bartlett's triangle stands for the other columns.
    """
    first, rest = rng.standard_normal((*shape, count)), bartlett_triangle(shape, dof - count, rng)
    return first, np.linalg.cholesky(first @ first.mT + rest @ rest.mT)


def rotated_observations(root: Floats, dof: int, count: int, rng: np.random.Generator) -> Floats:
    """The first `count` observations after a uniformly random rotation of all `dof`.

    Their distribution depends on the data through `root` alone, so drawing them reads nothing.
    """
    first, lower = _normal_and_length((len(root),), dof, count, rng)
    return scipy.linalg.solve_triangular(lower, root.T, trans="T", lower=True).T @ first


def haar_columns(
    number: int, terms: Floats, dof: int, count: int, rng: np.random.Generator
) -> Floats:
    """Such rotations (number, column of `terms`, count), of the `dof` that the `terms` leave."""
    width = terms.shape[1]
    if dof - count >= width:
        first, lower = _normal_and_length((number, width), dof, count, rng)
        return np.linalg.solve(lower, first)
    draws = rng.standard_normal((number, dof + len(terms), count))
    draws[:, :width] -= terms.T @ (terms @ draws[:, :width])
    return np.linalg.qr(draws)[0][:, :width]
