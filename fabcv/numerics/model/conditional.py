"""The missing cells of each line, given its others; and the covariance of lines with gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, Ints, row_squares
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.linalg.masked import known_effects, normal_matrices
from fabcv.numerics.model.constants import CLEAR_ERRORS, IMPUTATIONS, PRIOR_CELLS
from fabcv.numerics.model.covariance import Covariance
from fabcv.numerics.parallel import stop_if_cancelled
from fabcv.numerics.theory.moderation import moderate

_MORE_ROUNDS, _TOLERANCE = 4, 0.15  # times as many, until the means move by so many standard errors


@dataclass(frozen=True)
class _Group:
    """Lines with equally many gaps. Those with the same gaps share a pattern."""

    lines: Ints
    patterns: Ints  # (pattern, missing cell)
    pattern_of: Ints

    @cached_property
    def cells(self) -> tuple[Ints, Ints]:
        return self.lines[:, None], self.patterns[self.pattern_of]


@dataclass(frozen=True)
class Gaps:
    missing: Bools  # (line, cell)

    @cached_property
    def groups(self) -> list[_Group]:
        counts, packed, found = self.missing.sum(axis=1), np.packbits(self.missing, axis=1), []
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        for count in np.unique(counts[counts > 0]):
            lines = np.flatnonzero(counts == count)
            _, first, pattern_of = np.unique(keys[lines], return_index=True, return_inverse=True)
            patterns = np.nonzero(self.missing[lines[first]])[1].reshape(-1, count)
            found.append(_Group(lines, patterns, pattern_of))
        return found


@dataclass(frozen=True)
class Conditional:
    """The missing cells' covariance is the inverse of their part of the precision.

    Where the components are few, Woodbury's formula needs only a system as large as those.
    """

    covariance: Covariance
    gaps: Gaps

    @cached_property
    def _excess(self) -> Floats:
        """The basis, each row times the root of its variance beyond the rest's."""
        one = self.covariance
        return one.basis * np.sqrt(np.maximum(one.variances / one.rest - 1, 0))[:, None]

    @cached_property
    def _systems(self) -> list[Floats]:
        one, groups = self.covariance, self.gaps.groups
        if one.is_whole:
            return [
                one.precision.take(g.patterns[:, :, None] * len(one.basis) + g.patterns[:, None])
                for g in groups
            ]
        seen = ~self.gaps.missing[self.gaps.missing.any(axis=1)]
        return [normal_matrices(seen, self._excess) + np.eye(len(one.basis))]

    @cached_property
    def _inverses(self) -> list[Floats]:
        inverses = list(map(np.linalg.inv, self._systems))
        if not self.covariance.is_whole:
            return inverses
        return [one[g.pattern_of] for one, g in zip(inverses, self.gaps.groups, strict=True)]

    def times(self, pulls: Floats) -> Floats:
        """It reads the missing cells alone, and gives 0 in the others."""
        one, missing, found = self.covariance, self.gaps.missing, np.zeros_like(pulls)
        if one.is_whole:
            for group, inverse in zip(self.gaps.groups, self._inverses, strict=True):
                found[group.cells] = (inverse @ pulls[group.cells][..., None])[..., 0]
            return found
        lines = missing.any(axis=1)
        white = pulls[lines] * missing[lines] * one.scales
        white += (self._inverses[0] @ (white @ self._excess.T)[..., None])[..., 0] @ self._excess
        found[lines] = white * missing[lines] * one.scales * one.rest
        return found

    def means(self, lines: Floats) -> Floats:
        known = np.where(self.gaps.missing, 0, lines)
        return known - self.times(self.covariance.pulls(known))

    def errors(self, noise: Floats) -> Floats:
        """From white noise. A simulated line's gaps differ from their means as a real one's do."""
        return self.times(self.covariance.pulls(self.covariance.coloured(noise)))

    def means_and_errors(self, lines: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Where few lines share their gaps, to solve for both is much faster than to invert."""
        one, groups = self.covariance, self.gaps.groups
        if not one.is_whole or 3 * sum(len(group.patterns) for group in groups) < len(lines):
            return self.means(lines), self.errors(noise)
        means, errors = np.where(self.gaps.missing, 0, lines), np.zeros(lines.shape)
        pulls = np.dstack([-one.pulls(means), one.pulls(one.coloured(noise))])
        for group, system in zip(groups, self._systems, strict=True):
            solved = np.linalg.solve(system[group.pattern_of], pulls[group.cells])
            means[group.cells], errors[group.cells] = np.moveaxis(solved, 2, 0)
        return means, errors

    def variances(self) -> Floats:
        one, missing = self.covariance, self.gaps.missing
        found = np.zeros(missing.shape)
        if one.is_whole:
            for group, inverse in zip(self.gaps.groups, self._inverses, strict=True):
                found[group.cells] = np.einsum("lii->li", inverse)
            return found
        for line, inverse in zip(np.flatnonzero(missing.any(axis=1)), *self._inverses, strict=True):
            part = self._excess[:, missing[line]]
            found[line, missing[line]] = 1 + (inverse @ part * part).sum(axis=0)
        return found * one.rest * one.scales**2

    def distances(self, means: Floats) -> Floats:
        """Mahalanobis' squared distance of each line's observed cells, from its `means`."""
        return np.maximum(np.einsum("lc,lc->l", self.covariance.pulls(means), means), 0)

    def line_variances(self, means: Floats) -> Floats:
        """Each line's variance over the covariance's, drawn toward 1."""
        dof = np.maximum((~self.gaps.missing).sum(axis=1) - self.covariance.effects, 0)
        return (self.distances(means) + PRIOR_CELLS) / (dof + PRIOR_CELLS)

    def residuals(self, lines: Floats) -> Floats:
        """Each observed cell less its prediction from the others, over that's deviation.

        The deviation is that in a whole line, so the residuals beside a gap are a little small.
        """
        found = self.covariance.pulls(self.means(lines)) * np.sqrt(self.covariance.unpredictable)
        return np.where(self.gaps.missing, np.nan, found)

    def log_likelihoods(self, lines: Floats) -> Floats:
        """Of each line's observed cells."""
        one, missing = self.covariance, self.gaps.missing
        logs = np.full(len(lines), one.log_determinant)
        if one.is_whole:
            for group, system in zip(self.gaps.groups, self._systems, strict=True):
                logs[group.lines] += np.linalg.slogdet(system)[1][group.pattern_of]
        else:
            gappy = missing.any(axis=1)
            logs[gappy] = np.linalg.slogdet(self._systems[0])[1]
            logs[gappy] += ~missing[gappy] @ np.log(one.rest * one.scales**2)
        seen = (~missing).sum(axis=1)
        return -(self.distances(self.means(lines)) + logs + seen * np.log(2 * np.pi)) / 2


@dataclass(frozen=True)
class Normal:
    """The distribution of the observations; or, if `of_variables`, of the variables."""

    covariance: Covariance
    of_variables: bool
    effects: Floats  # (variable, term) for observations. Each variable's line has its own.

    def lines(self, values: Floats, terms: Floats) -> Floats:
        """From (variable, observation)."""
        return values if self.of_variables else (values - self.effects @ terms).T

    def values(self, lines: Floats, terms: Floats) -> Floats:
        return lines if self.of_variables else lines.T + self.effects @ terms

    @classmethod
    def _of_completed(
        cls, values: Floats, errors: Floats, terms: Floats, scales: Floats, *, of_variables: bool
    ) -> Self:
        if of_variables:
            parts, own = np.array([values, errors]), basis_of(terms / scales)
            return cls(Covariance.of(parts, scales, len(values), own), True, np.empty(0))
        effects = values @ linalg.pinv(terms)
        parts = np.array([(values - effects @ terms).T, errors])
        count, none = max(len(errors) - len(terms), 1), np.empty((0, len(scales)))
        return cls(Covariance.of(parts, scales, count, none), False, effects)

    @classmethod
    def learned(
        cls, values: Floats, terms: Floats, rng: np.random.Generator,
        *, of_variables: bool, start: Self | None = None,
    ) -> Self:  # fmt: skip
        """From (variable, observation) in standard units, by stochastic EM.

        Each round draws the missing cells, and estimates the covariance of the completed lines.
        """
        seen = ~np.isnan(values)
        if of_variables:
            values = values[seen.sum(axis=1) > min(len(terms), seen.sum(axis=1).max() - 1)]
        else:
            values, terms = values[:, seen.any(axis=0)], terms[:, seen.any(axis=0)]
        gaps = Gaps(np.isnan(values if of_variables else values.T))
        (count, size), effects = gaps.missing.shape, np.zeros((len(values), len(terms)))
        white = Covariance(np.ones(size), np.empty((0, size)), np.empty(0), 1.0)
        found = start or cls(white, of_variables, effects)
        least = IMPUTATIONS // 2 if start else IMPUTATIONS
        for number in range(1, _MORE_ROUNDS * least + 1):
            stop_if_cancelled()
            given, lines = Conditional(found.covariance, gaps), found.lines(values, terms)
            lines, errors = given.means_and_errors(lines, rng.standard_normal(lines.shape))
            errors *= np.sqrt(own := given.line_variances(lines))[:, None]
            # Each cell's scale goes half way to that of what the others cannot predict of it.
            residuals = found.covariance.pulls(lines + errors) * found.covariance.unpredictable
            noise = row_squares(residuals.T / own**0.25) / np.sum(own**-0.5)
            noise = np.maximum(noise, 1e-10)
            noise = moderate(noise, np.full(size, float(count))) if size > 2 else noise
            scales = np.sqrt(found.covariance.scales * np.sqrt(noise))
            before, completed = found, found.values(lines, terms)
            found = cls._of_completed(completed, errors, terms, scales, of_variables=of_variables)
            # Gaps that depend on other variables bias the means, and that bias fades slowly.
            drift = 0 if of_variables else np.mean(((found.effects - before.effects) @ terms) ** 2)
            if number >= least and drift * count <= _TOLERANCE**2 * len(terms):
                break
        return found


def of_observations(values: Floats, terms: Floats, rng: np.random.Generator) -> Normal:
    """From (variable, observation) in any units. The variances are within error of the data's."""
    seen = ~np.isnan(values)
    effects = known_effects(np.nan_to_num(values), seen, terms)[0]
    values, dof = values - effects @ terms, np.maximum(seen.sum(axis=1) - len(terms), 1)
    units = np.sqrt(np.maximum(np.nansum(values**2, axis=1) / dof, 1e-200))
    found = Normal.learned(values / units[:, None], terms, rng, of_variables=False)
    reach = np.exp(CLEAR_ERRORS * np.sqrt(2 / dof))
    variances = np.clip(found.covariance.diagonal, 1 / reach, reach) * units**2
    effects += found.effects * units[:, None]
    return Normal(found.covariance.with_diagonal(variances), False, effects)
