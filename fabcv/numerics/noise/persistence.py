"""Noise that carries over from one observation to the next: its model, and how it is seen."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, as_float, row_squares
from fabcv.numerics.data.grid import Grid


@dataclass(frozen=True)
class Autoregression:
    """One filter for all variables, which therefore leaves the loadings as they are."""

    # The inverse Cholesky factor of the covariance of a few observations in a row. Its last row is
    # the filter, and the others start that off.
    steps: Floats
    differenced: bool = False  # it then acts on the differences, which are one fewer

    @classmethod
    def of(cls, covariance: Floats) -> "Autoregression":
        return cls(np.linalg.inv(np.linalg.cholesky(covariance / covariance[0, 0])))

    @classmethod
    def first_order(cls, correlation: float) -> "Autoregression":
        return cls.of(np.array([[1, correlation], [correlation, 1]]))

    @property
    def spectrum(self) -> Floats:
        """What it divides each frequency's power by."""
        taps = np.convolve(self.steps[-1], [-1, 1] if self.differenced else [1])
        return 1 / (np.abs(np.fft.rfft(taps, 512)) ** 2 + 1e-6)

    def remove(self, rows: Floats) -> Floats:
        """Rows (row, observation) of independent noise."""
        rows, order = as_float(np.diff(rows) if self.differenced else rows), len(self.steps) - 1
        white = scipy.ndimage.correlate1d(rows, self.steps[-1], origin=order // 2)
        white[:, :order] = rows[:, :order] @ self.steps[:order, :order].T
        return white

    def restore(self, rows: Floats) -> Floats:
        """Differences are summed from 0."""
        order = len(self.steps) - 1
        bands = np.repeat(self.steps[-1, ::-1, None], rows.shape[1], axis=1)
        i, j = np.tril_indices(order)
        bands[i - j, j] = self.steps[i, j]
        if len(rows):
            rows = scipy.linalg.solve_banded((order, 0), bands, rows.T, check_finite=False).T
        return np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0))) if self.differenced else rows


@dataclass(frozen=True)
class Damping:
    """A level for each frequency of the cosine transform, in a map or a long series."""

    spectrum: Floats
    grid: Grid
    differenced = False

    def _scaled(self, rows: Floats, power: float) -> Floats:
        cube = self.grid.spread(as_float(rows))
        axes = range(1, cube.ndim)
        waves = scipy.fft.dctn(cube, axes=axes, norm="ortho") * self.spectrum**power
        return self.grid.gather(scipy.fft.idctn(waves, axes=axes, norm="ortho", overwrite_x=True))

    def remove(self, rows: Floats) -> Floats:
        return self._scaled(rows, -0.5)

    def restore(self, rows: Floats) -> Floats:
        """The inverse, on a full grid."""
        return self._scaled(rows, 0.5)


Persistence = Autoregression | Damping


def peak(persistence: Persistence) -> float:
    """The largest share of the noise in any frequency, over the usual share."""
    return float(persistence.spectrum.max() / np.median(persistence.spectrum))


def lag_one_correlation(
    residual: Floats, scores: Floats, centred: bool, most: float = 0.95
) -> float:
    """The AR(1) coefficient, by Whittle's likelihood.

    False factors soak up the frequencies where such noise is strongest, and a plain
    autocorrelation would come out low. Here each frequency counts by what the scores leave of it.
    """
    power = row_squares(scipy.fft.dct(residual, norm="ortho").T)
    basis = np.linalg.qr(scipy.fft.dct(scores, norm="ortho").T)[0]
    free = np.maximum(1 - row_squares(basis), 0)
    free[0] *= not centred
    cosines = np.cos(np.pi * np.arange(len(power)) / len(power))

    def deviance(coefficient: float) -> float:
        precision = 1 - 2 * coefficient * cosines + coefficient**2
        return float(np.log(power @ precision) - free @ np.log(precision) / free.sum())

    bounds = -most, most
    return float(scipy.optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-3}).x)


def _looks_like_noise(correlations: Floats, chance: float) -> bool:
    """From the correlations at 1 to 6 steps, of which the first is not slight."""
    one, two, three, four, _, six = correlations
    if np.abs(correlations - one ** np.arange(1, 7)).max() < 0.04 + chance:  # autoregressive
        return True
    # Under independent noise, fourth differences are as large as second ones, for their scale.
    second, fourth = (
        1 - (8 * one - 2 * two) / 6,
        1 - (112 * one - 56 * two + 16 * three - 2 * four) / 70,
    )
    return bool(
        abs(six) < 0.12 and two < one**2 + chance and (fourth < 0.6 * second or abs(two) < 0.2)
    )


def noise_is_correlated(residual: Floats, axes: tuple[int, ...]) -> bool:
    """Whether what the factors leave looks like correlated noise, which neighbours cannot remove.

    Such noise is alike in every variable, dies out quickly or geometrically, and has no part that
    is independent from cell to cell. A variable's own signal, under noise, has such a part.
    """
    residual = np.nan_to_num(residual)
    for axis in axes:
        along = np.moveaxis(residual, axis + 1, 1).reshape(
            len(residual), residual.shape[axis + 1], -1
        )
        if along.shape[1] < 12:
            continue
        # From differences, which keep their digits when the correlation is near 1.
        squares = np.array(
            [((along[:, lag:] - along[:, :-lag]) ** 2).mean(axis=(1, 2)) for lag in range(1, 7)]
        )
        correlations = 1 - squares / (2 * (along**2).mean(axis=(1, 2)) + 1e-300)
        chance = 1 / np.sqrt(along[0].size)
        alike = np.subtract(*np.quantile(correlations[0], [0.85, 0.15])) < 0.15 + 3 * chance
        typical = correlations.mean(axis=1)
        if (
            alike
            and abs(typical[0]) > 0.1
            and _looks_like_noise(typical, 3 * chance / np.sqrt(len(along)))
        ):
            return True
    return False
