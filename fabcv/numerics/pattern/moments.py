"""The covariance of a few variables with missing cells, about their known effects, by EM."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, row_chunks
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.parallel import stop_if_cancelled

_MOST_STEPS = 60


@dataclass
class Moments:
    """`values` (variable, observation) are about standard, and NaN where missing."""

    values: Floats
    terms: Floats

    @cached_property
    def basis(self) -> Floats:
        return basis_of(self.terms)

    @property
    def count(self) -> int:
        return self.values.shape[1]

    def of(self, observations: Ints) -> "Moments":
        return Moments(self.values.take(observations, 1), self.terms.take(observations, 1))

    @cached_property
    def gaps(self) -> list[tuple[Ints, Ints]]:
        """Observations that miss equally many variables, and (observation, gap) which those are."""
        missing = np.isnan(self.values)
        counts, groups = missing.sum(axis=0), []
        for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
            alike = np.flatnonzero(counts == count)
            for chunk in row_chunks(len(alike), int(count) ** 2):
                rows = np.nonzero(missing[:, alike[chunk]].T)[1]
                groups.append((alike[chunk], rows.reshape(-1, count)))
        return groups

    def _about_effects(self, filled: Floats) -> tuple[Floats, Floats]:
        effects = filled @ self.basis.T
        return filled @ filled.T - effects @ effects.T, effects

    def first_look(self) -> Floats:
        """With zeros in the missing cells, and then scaled back to each variable's variance."""
        roots = np.sqrt(np.maximum((~np.isnan(self.values)).sum(axis=1), 1))
        return self._about_effects(np.nan_to_num(self.values))[0] / roots / roots[:, None]

    def _expected(self, covariance: Floats, effects: Floats) -> tuple[Floats, Floats, float]:
        """The products and effects that complete data would give, and the deviance as it is."""
        size, precision = len(covariance), np.linalg.inv(covariance)
        residual = self.values - effects @ self.basis
        for columns, rows in self.gaps:
            residual[rows, columns[:, None]] = 0
        unseen, deviance = np.zeros(size * size), self.count * np.linalg.slogdet(covariance)[1]
        for columns, rows in self.gaps:
            cells = rows[:, :, None] * size + rows[:, None]
            block = precision.take(cells)
            spread = np.linalg.inv(block)
            pull = np.take_along_axis(residual[:, columns].T @ precision, rows, axis=1)
            residual[rows, columns[:, None]] = -(spread @ pull[..., None])[..., 0]
            unseen += np.bincount(cells.ravel(), spread.ravel(), size * size)
            deviance += np.linalg.slogdet(block)[1].sum()
        products, change = self._about_effects(residual)
        deviance += np.vdot(precision, products + change @ change.T)
        products += unseen.reshape(size, size)
        return products / self.count, effects + change, float(deviance) / self.count

    def maximised(
        self, best: Callable[[Floats], Floats], start: Floats, tolerance: float
    ) -> tuple[Floats, float]:
        """A model's most likely covariance, and its deviance for each observation.

        `best` gives that covariance from the one of complete data.
        """
        covariance, effects, deviance = start, np.zeros((len(start), len(self.basis))), np.inf
        for _ in range(_MOST_STEPS):
            stop_if_cancelled()
            before = deviance
            expected, effects, deviance = self._expected(covariance, effects)
            covariance = best(expected)
            if before - deviance < tolerance:
                break
        return covariance, deviance
