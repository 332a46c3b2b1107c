"""Imputes a block of the data, which spans its shorter side."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.bridge import Bridge
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.link import Link
from fabcv.numerics.linalg.masked import known_effects
from fabcv.numerics.model.conditional import Conditional, Gaps, Normal
from fabcv.numerics.model.gross_errors import gross_errors
from fabcv.numerics.model.neighbours import are_alike, with_neighbours


@dataclass(frozen=True)
class Block:
    values: Floats  # (variable, observation), as they came; NaN wherever nothing is modelled
    rows: Ints  # among all the variables
    terms: Floats
    of_variables: bool  # whether the longer side is the variables
    sides: tuple[int, ...]  # of the series or the map along the longer side

    def screened(self, link: Link) -> tuple[Self, Bools]:
        """With its gross errors on this scale taken for gaps; and those. No line is left empty."""
        sides = self.values.shape[1:] if self.of_variables else self.sides
        errors = gross_errors(link.linked(self.values, 1), self.terms, sides)
        errors &= (~np.isnan(self.values) & ~errors).any(axis=0)
        return replace(self, values=np.where(errors, np.nan, self.values)), errors


@dataclass(frozen=True)
class Standard:
    """The way to standard units, for all the variables."""

    link: Link  # with no size factors: depth is one more thing that the variables share
    effects: Floats  # (variable, term)
    units: Floats

    def values(self, block: Block) -> Floats:
        linked = self.link.linked(block.values, 1)
        return (linked - self.effects[block.rows] @ block.terms) / self.units[block.rows, None]

    def refitted(self, block: Block, errors: Bools) -> Self:
        """From a screened block, for the variables with gross `errors`, in it or beyond it."""
        values, effects, units = self.link.linked(block.values, 1), self.effects, self.units
        ranges = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
        beyond = (ranges > 0) & (ranges < units[block.rows]) & (not block.of_variables)
        some = errors.any(axis=1) | beyond
        rows, values, effects, units = block.rows[some], values[some], effects.copy(), units.copy()
        effects[rows] = known_effects(np.nan_to_num(values), ~np.isnan(values), block.terms)[0]
        units[rows] = np.nanstd(values, axis=1)
        return replace(self, effects=effects, units=units)

    def linked(self, block: Block, values: Floats) -> Floats:
        if self.link.pseudocount is not None:  # an error in a logarithm can be vast in the values
            values = np.fmin(values, np.fmax.reduce(self.values(block), axis=1)[:, None] + 1)
        return values * self.units[block.rows, None] + self.effects[block.rows] @ block.terms


@dataclass(frozen=True)
class Prediction:
    """Of a block's missing cells (variable, observation), in standard units."""

    means: Floats
    variances: Floats
    errors: Callable[[np.random.Generator], Floats]  # draws them, with those variances
    alike: bool = False  # whether the neighbours are worth a trial


def _by_lines(
    normal: Normal, values: Floats, terms: Floats, sides: tuple[int, ...], *, neighbours: bool
) -> Prediction:
    lines = normal.lines(values, terms)
    empty = np.isnan(lines).all(axis=1, keepdims=True)
    given = Conditional(normal.covariance, Gaps(np.isnan(lines) & ~empty))
    means = given.means(np.nan_to_num(lines))
    shares = given.line_variances(means)[:, None]
    alike = bool(sides) and are_alike(given, means, sides)
    if neighbours:
        seen: Bools = ~np.isnan(lines.T)
        pulls = normal.covariance.pulls(means).T * seen
        bridge = Bridge(seen, Grid.of(sides, None))
        shares = shares * bridge.unexplained(pulls).T
        means = with_neighbours(given, means, sides)

    def turned(lines: Floats) -> Floats:
        return lines if normal.of_variables else lines.T

    def errors(rng: np.random.Generator) -> Floats:
        noise = bridge.drawn(pulls, rng).T if neighbours else rng.standard_normal(lines.shape)
        return turned(given.errors(noise) * np.sqrt(shares))

    return Prediction(
        normal.values(means, terms), turned(given.variances() * shares), errors, alike
    )


def _across(block: Block, values: Floats, rng: np.random.Generator) -> Prediction:
    """With the shorter side as the lines. Their covariance is the block's own."""
    seen = ~np.isnan(values)
    place = np.ix_(seen.any(axis=1), seen.any(axis=0))
    terms = block.terms[:, seen.any(axis=0)]
    normal = Normal.learned(values[place], terms, rng, of_variables=not block.of_variables)
    found = _by_lines(normal, values[place], terms, (), neighbours=False)

    def placed(part: Floats) -> Floats:
        whole = np.zeros(values.shape)
        whole[place] = part
        return whole

    return Prediction(
        placed(found.means), placed(found.variances), lambda rng: placed(found.errors(rng))
    )


@dataclass(frozen=True)
class Imputer:
    standard: Standard
    normal: Normal  # of the lines of the longer side
    neighbours: bool = False
    across: bool = False  # whether it takes the lines of the shorter side in their place

    @classmethod
    def learned(
        cls, standard: Standard, block: Block, rng: np.random.Generator, start: Normal | None = None
    ) -> Self:
        values, wide = standard.values(block), block.of_variables
        return cls(
            standard, Normal.learned(values, block.terms, rng, of_variables=wide, start=start)
        )

    def refined(self, block: Block, rng: np.random.Generator) -> Self:
        if self.across:
            return self
        return replace(self, normal=self.learned(self.standard, block, rng, self.normal).normal)

    def predicted(self, block: Block, rng: np.random.Generator) -> Prediction:
        values = self.standard.values(block)
        # A block at the edge of a masked map may have too few lines for a covariance of its own.
        if self.across and min((~np.isnan(values)).any(axis=a).sum() for a in (0, 1)) > 3 + len(
            block.terms
        ):
            return _across(block, values, rng)
        return _by_lines(self.normal, values, block.terms, block.sides, neighbours=self.neighbours)

    def moments(self, block: Block, found: Prediction) -> tuple[Floats, Floats]:
        """The means and the deviations, in the data's units."""
        standard, variances = self.standard, found.variances
        if not standard.link.is_identity:
            variances = np.minimum(variances, 1)
        variances = variances * standard.units[block.rows, None] ** 2
        return standard.link.moments(standard.linked(block, found.means), variances)

    def drawn(
        self, block: Block, found: Prediction, widening: float, rng: np.random.Generator
    ) -> Floats:
        linked = self.standard.linked(block, found.means + widening * found.errors(rng))
        return self.standard.link.rates(linked)
