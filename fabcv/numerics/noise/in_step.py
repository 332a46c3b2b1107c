"""The factors that persistent noise cannot have made, because their variables move in step.

Such noise is strong at a few frequencies, and each of those passes for two factors. Once every
frequency is scaled to the same power, only what is in step across several of them stands out.
"""

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.noise.balance import detected

_BALANCINGS = 4


def _even_frequencies(rows: Floats) -> Floats:
    """A peak that is sharper than a random walk's is a shared cycle, and is left standing."""
    waves = scipy.fft.rfft(rows)
    power, weights = np.abs(waves[:, 1:]) ** 2, np.ones(len(rows))
    walk = np.arange(1.0, power.shape[1] + 1) ** -2
    for _ in range(_BALANCINGS):
        levels = weights @ power
        levels = np.maximum(levels, 1e-12 * levels.max() + 1e-150)
        for step in (1, 2):
            levels[:-step] = np.minimum(levels[:-step], 2 * (levels / walk)[step:] * walk[:-step])
        weights = 1 / (power @ (1 / levels) + 1e-100)
    return scipy.fft.irfft(waves / np.sqrt(np.append(levels[0], levels)), rows.shape[1])


def _units(rows: Floats) -> Floats:
    return np.sqrt(row_squares(rows) / rows.shape[1] + 1e-300)[:, None]


def in_step(rows: Floats, n_terms: int, most: int) -> tuple[Floats, Floats]:
    """What those factors leave of the rows (variable, observation), and their scores.

    Strong factors hide the noise's spectrum, so it is measured anew as each few are taken out.
    """
    scores = np.empty((0, rows.shape[1]))
    while len(scores) < most:
        even = _even_frequencies(rows)
        units = _units(even)
        even /= units
        even /= np.maximum(_units(even.T).T, 1)  # or a jump in several series would be a factor
        even /= _units(even)
        shape = len(rows) - len(scores), rows.shape[1] - n_terms - len(scores)
        wanted, tall = min(most - len(scores), min(shape) // 2), len(rows) > rows.shape[1]
        if wanted < 1:
            break
        squares, axes = linalg.leading_eigenpairs(even.T @ even if tall else even @ even.T, wanted)
        if not (k := detected(squares, even.size, shape, even.size / np.prod(shape))[0]):
            break
        axes = axes[:k] @ even.T / np.sqrt(squares[:k, None]) if tall else axes[:k]
        more = axes @ (rows / units)
        rows, scores = rows / units - axes.T @ more, np.vstack([scores, more])
        rows = rows / _units(rows)
    return rows, scores
