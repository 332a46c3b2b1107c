"""Rules that assume one noise variance for all variables."""

import math

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats
from fabcv.numerics.published.rules.choice import Choice, Request, count_above, tail_sums
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.theory import spikes

# Kritchman and Nadler's own threshold for a level of 0.5%, from the Tracy–Widom tail. The
# exact quantile, 2.42, gives several times that level where one side is short.
_KRITCHMAN_NADLER = (-1.5 * math.log(4 * math.sqrt(math.pi) * 0.005)) ** (2 / 3)


def nadakuditi_edelman(
    spectra: Spectra, request: Request, *, weight: float = 1 / 2, leading: int | None = None
) -> Choice:
    """Nadakuditi and Edelman (2008): the fewest factors that leave a white-noise spread.

    Owen and Wang print the weight for complex data. `leading` cuts the sums short, as they
    probably did.
    """
    values = spectra.covariance[:leading] / spectra.covariance[0]
    if values[-1] == 0:  # no noise is left to judge
        return Choice(int(np.count_nonzero(values)), np.full(len(values), np.nan))
    n_variables, ranks = spectra.n_variables, np.arange(len(values))
    aspect = n_variables / spectra.n_observations
    spread = (n_variables - ranks) * tail_sums(values**2) / tail_sums(values) ** 2
    statistic = n_variables * (spread - 1 - aspect) - aspect
    criterion = weight * (statistic / aspect) ** 2 + 2 * (ranks + 1)
    return Choice(int(criterion.argmin()), criterion)


def _noise_beside(values: Floats, k: int, n_variables: int, n_observations: int) -> float:
    """Kritchman and Nadler's noise variance: the top k eigenvalues have soaked up some of it."""
    aspect, rest = (n_variables - k) / n_observations, values[k:].sum()
    noise = rest / (n_variables - k) / (1 - k / n_observations)
    for _ in range(100):
        half = (values[:k] + noise * (1 - aspect)) / 2
        discriminant = half**2 - values[:k] * noise
        if (discriminant < 0).any():
            break
        soaked = values[:k] - half - np.sqrt(discriminant)
        before, noise = noise, (rest + soaked.sum()) / (n_variables - k)
        if abs(noise - before) <= 1e-9 * before:
            break
    return float(noise)


def kritchman_nadler(spectra: Spectra, request: Request) -> Choice:
    """Kritchman and Nadler (2008): Tracy–Widom tests in turn, each at their level of 0.5%."""
    values, (count, dof) = spectra.covariance, spectra.prepared.shape
    levels = np.full(len(values), np.nan)
    for k in range(1, len(values)):
        edge = spikes.largest_noise_eigenvalue(count - k, dof, _KRITCHMAN_NADLER) / dof
        levels[k - 1] = _noise_beside(values, k, count, dof) * edge
        if values[k - 1] <= levels[k - 1]:
            break
    return count_above(values, levels)


def marchenko_pastur_median(aspect: float) -> float:
    """For an aspect of at most 1. The angle's substitution removes the edges' singularities."""
    root = math.sqrt(aspect)

    def position(angle: float) -> float:
        return (1 - root) ** 2 + 4 * root * math.sin(angle / 2) ** 2

    def density(angle: float) -> float:
        return 2 * math.sin(angle) ** 2 / (math.pi * position(angle))

    def mass_below(angle: float) -> float:
        return float(scipy.integrate.quad(density, 0, angle)[0])

    return position(scipy.optimize.brentq(lambda angle: mass_below(angle) - 0.5, 0.1, math.pi))


def gavish_donoho(spectra: Spectra, request: Request) -> Choice:
    """Gavish and Donoho (2014): the best hard threshold, with the noise read from the median."""
    aspect = spectra.size / max(spectra.prepared.shape)
    known_noise = 2 * (aspect + 1) + 8 * aspect / (
        aspect + 1 + math.sqrt(aspect**2 + 14 * aspect + 1)
    )
    median = np.median(np.sqrt(spectra.covariance)) ** 2
    return count_above(spectra.covariance, known_noise * median / marchenko_pastur_median(aspect))
