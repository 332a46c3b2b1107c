"""Recent rules that learn the noise from the data's own spectrum."""

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.published.rules.choice import Choice, Request, applies_given, count_above
from fabcv.numerics.published.rules.spectra import Spectra


def screenot(spectra: Spectra, request: Request) -> Choice:
    """Donoho, Gavish and Romanov (2023): the best hard threshold under any correlated noise."""
    applies_given(spectra.size >= 4, "at least 4 variables and 4 degrees of freedom")
    sizes, aspect = np.sqrt(spectra.covariance), spectra.size / max(spectra.prepared.shape)
    bound = request.search_limit(spectra.size // 2 - 1)
    limit = bound.rank
    if not limit or not sizes[limit]:
        return count_above(sizes, sizes[limit])
    # The leading values are replaced by what a noise spectrum's edge would have had there.
    rise = (1 - (np.arange(limit) / limit) ** (2 / 3)) / (2 ** (2 / 3) - 1)
    noise = np.concatenate(
        [1 + rise * (1 - sizes[2 * limit] / sizes[limit]), sizes[limit:] / sizes[limit]]
    )

    def elasticity(point: float) -> float:
        """Of the D-transform. The best threshold is where it is −4."""
        margins = point**2 - noise**2
        first, slope = np.mean(point / margins), -np.mean((point**2 + noise**2) / margins**2)
        second = aspect * first + (1 - aspect) / point
        return float(point * (slope / first + (aspect * slope - (1 - aspect) / point**2) / second))

    best = scipy.optimize.brentq(
        lambda point: elasticity(point) + 4, noise[0] * (1 + 1e-12), 10 * noise[0]
    )
    choice = count_above(sizes, best * sizes[limit])
    choice.limit = bound
    return choice


def _noise_scales(vectors: Floats, sizes: Floats, level: float) -> Floats:
    """From the diagonal of the resolvent at i × level, by the Dyson equation."""
    resolvent = 1 / level + vectors**2 @ (level / (sizes**2 + level**2) - 1 / level)
    return (1 / resolvent - level) / np.sqrt(len(vectors) - level * resolvent.sum())


def dyson_equalizer(spectra: Spectra, request: Request) -> Choice:
    """Landa and Kluger (2023): scale rows and columns to whiten the noise, then count."""
    matrix = as_float(spectra.prepared.matrix)
    left, sizes, right = linalg.svd(matrix)
    level = float(np.median(sizes))
    applies_given(level > 1e-12 * sizes[0], "noise in at least half of the directions")
    rows, columns = (_noise_scales(vectors, sizes, level) for vectors in (left, right.T))
    applies_given(rows.min() > 0 and columns.min() > 0, "no observation that is exactly the mean")
    whitened = squared_singular_values(matrix / np.sqrt(columns), rows**-0.5)
    return count_above(np.sqrt(whitened), float(np.sqrt(matrix.shape).sum()))
