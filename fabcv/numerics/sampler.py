"""The paper's simulated data (Appendix A.1), as arrays; and Wishart's matrices."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.seeds import Stream, generator


@dataclass
class Sample:
    """The signal is `loadings @ basis`, and the rows of `basis` are orthonormal."""

    data: Floats
    loadings: Floats
    basis: Floats
    noise_variance: Floats

    @property
    def signal(self) -> Floats:
        return self.loadings @ self.basis


def inverse_gamma(rng: np.random.Generator, size: int, dispersion: float) -> Floats:
    """Positive draws of mean 1 and variance `dispersion`."""
    if dispersion == 0:
        return np.ones(size)
    return (1 + 1 / dispersion) / rng.gamma(2 + 1 / dispersion, size=size)


def bartlett_triangle(shape: tuple[int, ...], dof: int, rng: np.random.Generator) -> Floats:
    """(*shape, shape[-1]): rows with the inner products of normal ones of length `dof`."""
    size = shape[-1]
    triangle = np.tril(rng.standard_normal((*shape, size)), -1)
    np.einsum("...ii->...i", triangle)[...] = np.sqrt(rng.chisquare(dof - np.arange(size), shape))
    return triangle


def _uniform_frame(rng: np.random.Generator, length: int, count: int) -> Floats:
    frame, upper = np.linalg.qr(rng.standard_normal((length, count)))
    return frame * np.sign(np.diag(upper))


def draw(
    strengths: Floats, n_variables: int, n_observations: int, dispersion: float, seed: int
) -> Sample:
    rng = generator(seed, Stream.SIMULATION)
    variance = inverse_gamma(rng, n_variables, dispersion)
    sigma, sizes = np.sqrt(variance)[:, None], np.sqrt(strengths)
    basis = _uniform_frame(rng, n_observations, len(sizes)).T
    uniform = _uniform_frame(rng, n_variables, len(sizes))
    # This tilt keeps the noisiest variables from also having the largest signal.
    left = linalg.svd(uniform * sizes / sigma)[0]
    # LAPACK's signs are arbitrary, and a seed must give the same data on every machine.
    left = left * np.where((left * uniform).sum(axis=0) < 0, -1, 1)
    loadings = np.sqrt(n_observations) * sigma * left * sizes
    data = sigma * rng.standard_normal((n_variables, n_observations)) + loadings @ basis
    return Sample(data, loadings, basis, variance)
