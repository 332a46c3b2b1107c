"""Errors against a known signal: by rank, and by number of ESA steps."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.published.estimators.distance import Target
from fabcv.numerics.published.estimators.esa import Alternation, Step
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.qmle import qmle_from
from fabcv.numerics.sampler import Sample

MOST_STEPS = 50
# ESA has converged once no variance moves by more than this share in a step.
CONVERGED = 3e-4
# A variable at this floor is fitted exactly to six digits, and the Gram matrix stays usable.
COLLAPSE_FLOOR = 1e-6
QMLE_STOPPING = {"tolerance": 1e-7, "most_iterations": 500}


class Truth:
    """Squared errors ‖X̂ − X‖² of the paper's estimators on one simulated data set."""

    def __init__(self, sample: Sample, largest_rank: int) -> None:
        self.prepared = CompleteMatrix.raw(sample.data)
        self._sample = sample
        self._ranks = np.arange(1, min(largest_rank, min(sample.data.shape) - 1) + 1)
        target = Target(sample.data, sample.loadings, sample.basis)
        self.energy, self.error = target.energy, target.distance
        self._solver = self.prepared.solver_of_many()
        self._esa = self._alternation(self.prepared.variance)

    def step_error(self, step: Step, which: Ints | slice = slice(None)) -> Floats:
        found = step.truncation
        return self.error(found.left[0, which], found.values[0, which], step.scales[0, which])

    def steps(self, count: int) -> Iterator[Step]:
        """ESA at every rank from 1."""
        yield (step := self._esa.first(self._ranks))
        for _ in range(count - 1):
            yield (step := self._esa.after(step.variance, self._ranks))

    @cached_property
    def _first_steps(self) -> list[Step]:
        return list(self.steps(3))

    @cached_property
    def esa_by_rank(self) -> Floats:
        """Three steps, from rank 0."""
        return np.append(self.energy, self.step_error(self._first_steps[-1]))

    def svd_by_rank(self, variance: Floats | None = None) -> Floats:
        """The truncated SVD, after whitening by `variance` if that is given."""
        scales = np.ones_like(self.prepared.variance) if variance is None else variance**-0.5
        found = self.prepared.solver().first(scales[None], int(self._ranks[-1]))
        # The factors are orthogonal, so each changes the error by an amount of its own.
        alone = self.error(found.left[0, 0, :, None], found.values[0, 0, :, None], scales)
        return self.energy + np.cumsum([0, *(alone - self.energy)])

    def esa_by_steps(self, ranks: Ints) -> Floats:
        """(rank, step) for steps 1 to 50. A rank that has converged keeps its last error."""
        errors = np.empty((len(ranks), MOST_STEPS))
        for number, step in enumerate(self._first_steps):
            errors[:, number:] = self.step_error(step, ranks - 1)[:, None]
        live = np.arange(len(ranks))
        variance = self._esa.floored(step.variance[:, ranks - 1])
        for number in range(len(self._first_steps), MOST_STEPS):
            step = self._esa.after(variance, ranks[live])
            errors[live, number:] = self.step_error(step)[:, None]
            latest = self._esa.floored(step.variance)
            moving = np.abs(latest / variance - 1).max(axis=2)[0] > CONVERGED
            live, variance = live[moving], latest[:, moving]
            if not live.size:
                break
        return errors

    def qmle(self, ranks: Ints, *, unscaled: bool = False) -> Floats:
        """(rank, 1), each from the principal components, of standardised variables by default."""
        first = self._unscaled_step if unscaled else self._first_steps[0]
        errors = []
        for k in ranks:
            where = (0, k - 1)
            left, values = first.truncation.left[where][:k], first.truncation.values[where][:k]
            start = Estimate(left, values, first.scales[where], first.variance[where])
            found = qmle_from(self.prepared, start, **QMLE_STOPPING)
            errors.append(self.error(found.left, found.values, found.scales))
        return np.array(errors)[:, None]

    @cached_property
    def _unscaled_step(self) -> Step:
        return self._alternation(np.ones_like(self.prepared.variance)).first(self._ranks)

    def at_best_rank(self, errors_at: Callable[[Ints], Floats]) -> Floats:
        """The least of each column of `errors_at(ranks)` over all ranks, trying only some.

        Ranks are added upward until every column has passed its minimum, and downward while
        Eckart and Young's bound leaves room for a lower error.
        """
        largest, oracle = int(self._ranks[-1]), max(int(self.esa_by_rank.argmin()), 1)
        low, high = oracle, min(oracle + 1, largest)
        table = errors_at(np.arange(low, high + 1))
        while high < largest and (table.argmin(axis=0) == len(table) - 1).any():
            high += 1
            table = np.vstack([table, errors_at(np.array([high]))])
        best = np.minimum(table.min(axis=0), self.energy)
        signal_values = linalg.svd(self._sample.loadings)[1] ** 2
        lower = np.array([k for k in range(1, low) if signal_values[k:].sum() < best.max()])
        return np.minimum(best, errors_at(lower).min(axis=0)) if lower.size else best

    def _alternation(self, start: Floats) -> Alternation:
        return Alternation(self._solver, start[None], self.prepared.dof, COLLAPSE_FLOOR)
