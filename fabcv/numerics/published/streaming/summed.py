"""Very many observations, known by the sums of their products."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix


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


def mixed_observations(root: Floats, dof: int, count: int, rng: np.random.Generator) -> Floats:
    """The first `count` observations after a uniformly random rotation of all `dof`.

    Their law depends on the data through `root` alone, so they are drawn without reading it. The
    rotation's rows are normal ones made orthonormal, and Bartlett's triangle stands for the rest.
    """
    size = len(root)
    first, rest = rng.standard_normal((size, count)), np.tril(rng.standard_normal((size, size)), -1)
    np.fill_diagonal(rest, np.sqrt(rng.chisquare(dof - count - np.arange(size))))
    lower = np.linalg.cholesky(first @ first.T + rest @ rest.T)
    return scipy.linalg.solve_triangular(lower, root.T, trans="T", lower=True).T @ first
