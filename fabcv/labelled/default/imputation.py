"""Cuts a table into blocks along its longer side, checks on a sample, and imputes each block."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fabcv._support.memory import IN_CHUNKS, check_memory
from fabcv._support.progress import stage
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.survey import Survey, known_effects
from fabcv.numerics.data.tiles import even_parts, flat_positions, is_lazy, sample_positions
from fabcv.numerics.model.check import Check, checked
from fabcv.numerics.model.constants import ENOUGH
from fabcv.numerics.model.imputer import Block, Standard
from fabcv.numerics.model.scale import are_answers
from fabcv.numerics.model.whitening import SHORT
from fabcv.numerics.parallel import Progress, imap, no_progress
from fabcv.numerics.seeds import Stream, generator
from fabcv.numerics.theory.moderation import moderate

_SAMPLED_CELLS, _BLOCK_CELLS = 2**19, 2**21


@dataclass(frozen=True)
class _Layout:
    """Which cells are modelled, and how they lie."""

    wide: bool
    sides: tuple[int, ...]  # along the longer side
    variables: Bools
    observations: Bools
    terms: Floats  # over all the observations

    def block(self, values: Floats, lines: Ints, sides: tuple[int, ...]) -> tuple[Block, Any]:
        """From the `values` of these lines of the longer side. Also its place in those."""
        short = np.flatnonzero(self.observations if self.wide else self.variables)
        rows, columns = (lines, short) if self.wide else (short, lines)
        place = np.s_[:, short] if self.wide else np.s_[short, :]
        values = np.where(self.variables[rows, None], values[place], np.nan)
        sides = tuple(side for side in sides if side > 1) or (1,)
        return Block(values, rows, self.terms[:, columns], self.wide, sides), place

    @property
    def short(self) -> int:
        return len(self.observations if self.wide else self.variables)

    def length(self, cells: int) -> int:
        """Enough lines for a covariance of the shorter side."""
        return max(cells // self.short, ENOUGH * min(self.short, SHORT))


def _layout_of(table: Table, counts: Ints) -> _Layout:
    data, source, grid = table.matrix.data, table.source, table.matrix.layout.get("grid")
    variables, observations = np.zeros(len(data), bool), np.zeros(source.width, bool)
    variables[table.rows] = observations[source.positions] = True
    if source.is_wide and grid:  # a place that was seen once can still follow its neighbours
        variables[source.rows[counts[source.rows] <= len(table.design)]] = True
    terms = np.zeros((len(table.design), source.width))
    terms[:, source.positions] = table.design.terms
    sides = (grid["sizes"] if grid else [len(data)]) if source.is_wide else data.shape[1:]
    return _Layout(source.is_wide, tuple(sides), variables, observations, terms)


def _standard(table: Table, link: Link, cells: Survey) -> Standard:
    source, size, removed = table.source, len(table.matrix.data), table.removed
    if source.link and (link.is_identity or source.link.sizes is not None):
        near = link.linked(cells.means[source.rows], 1)
        removed = known_effects(replace(source, link=link), table.design, near)
    varying = source.rows[removed.variance > 0]
    dof = np.maximum(cells.seen[varying] - len(table.design), 1.0)
    variances = moderate(removed.variance[removed.variance > 0], dof)
    units, effects = np.full(size, np.median(variances)), np.zeros((size, len(table.design)))
    units[varying], effects[source.rows] = variances, removed.coefficients
    return Standard(link, effects, np.sqrt(units))


def _standards(table: Table, cells: Survey) -> list[Standard]:
    """The data's own scale, unless another was asked for; and the fitted one."""
    fitted = [replace(link, sizes=None)] if (link := table.source.link) else []
    own = [Link()] * (not fitted or table.settings.noise == "auto")
    return [_standard(table, link, cells) for link in own + fitted]


def _sample(table: Table, layout: _Layout) -> Block:
    """It follows from the shape, and from how much of the longer side is empty."""
    present = (layout.variables if layout.wide else layout.observations).mean()
    length, shape = round(layout.length(_SAMPLED_CELLS) / present), (1, *layout.sides)
    positions = sample_positions(shape, length, np.random.default_rng(0))
    lines = flat_positions(positions, shape)
    whole = table.source.unselected()
    values = (whole.only(lines) if layout.wide else whole.at(lines)).take()
    return layout.block(values, lines, tuple(map(len, positions[1:])))[0]


@dataclass(frozen=True)
class Imputation:
    layout: _Layout
    check: Check
    sampled: Ints  # the variables that the check's arrays are over
    bounds: Floats  # (2, variable)
    fallback: Standard  # whose known effects are all that a constant variable has
    empty: Bools  # of the variables
    seed: int
    link: Link  # the fitted scale. On their own, skewed values would all have gross errors.
    screened: Ints  # the variables that had gross errors in the sample

    @classmethod
    def of(cls, table: Table, cells: Survey) -> Self:
        stage("Checking on hidden cells")
        layout, standards = _layout_of(table, cells.seen), _standards(table, cells)
        sample, size, seed = _sample(table, layout), len(layout.variables), table.settings.seed
        bounds, empty = np.outer([-np.inf, np.inf], np.ones(size)), cells.seen == 0
        bounds[0, cells.negative == 0] = 0
        if are_answers(sample.values):
            bounds[:] = [[np.nanmin(sample.values)], [np.nanmax(sample.values)]]
        sample, errors = sample.screened(link := standards[-1].link)
        scales = [one.refitted(sample, errors) for one in standards]
        check = checked(sample, scales, bounds, generator(seed, Stream.IMPUTING))
        screened = sample.rows[errors.any(axis=1)]
        return cls(layout, check, sample.rows, bounds, standards[0], empty, seed, link, screened)

    def of_part(self, part: Any, start: int, draws: int) -> Floats:
        """The filled values, their errors and the draws, of a part that begins at this line."""
        layout, imputer = self.layout, self.check.imputer
        values = np.asarray(part, float).reshape(len(part), -1)
        found = np.empty((2 + draws, *values.shape))
        lines = start + np.arange(values.shape[not layout.wide])
        rows, columns = np.arange(len(layout.variables)), np.arange(len(layout.observations))
        rows, columns = (lines, columns) if layout.wide else (rows, lines)
        known = self.fallback.effects[rows] @ layout.terms[:, columns]
        found[:], found[1] = self.fallback.link.rates(known), 0
        sides = len(lines) // math.prod(layout.sides[1:]), *layout.sides[1:]
        block, place = layout.block(values, lines, sides)
        if (missing := np.isnan(values)).any():
            rng = np.random.default_rng([self.seed, Stream.IMPUTING, start])
            widening, modelled = self.check.widening, layout.variables[block.rows, None]
            block, errors = block.screened(self.link)
            if layout.wide:  # the sample may not have had these variables
                imputer = replace(imputer, standard=imputer.standard.refitted(block, errors))
            predicted = imputer.predicted(block, rng)
            means, deviations = imputer.moments(block, predicted)
            drawn = (imputer.drawn(block, predicted, widening, rng) for _ in range(draws))
            for layer, one in zip(found, [means, deviations * widening, *drawn], strict=True):
                layer[place] = np.where(modelled, one, layer[place])
        for layer in (found[0], *found[2:]):
            np.clip(layer, *self.bounds[:, rows, None], out=layer)
            np.copyto(layer, values, where=~missing)
        found[1, ~missing] = 0
        found[:, self.empty[rows]] = found[:, :, ~layout.observations[columns]] = np.nan
        return found.reshape(len(found), *part.shape)

    def whole(self, data: Any, draws: int, advance: Progress = no_progress) -> Any:
        """The same of all the `data` (variable, ...). It is lazy if that is."""
        layout, axis = self.layout, int(not self.layout.wide)
        first, inner = layout.sides[0], math.prod(layout.sides[1:])
        count = min(math.ceil(first * inner / layout.length(_BLOCK_CELLS)), first)
        starts = np.cumsum([0, *even_parts(first, count)]) * inner
        edges = starts if layout.wide else starts // inner
        if is_lazy(data):
            return self._lazily(data, draws, axis, tuple(np.diff(edges).tolist()), starts)
        check_memory(8 * (2 + draws) * data.size, "Imputing this data", IN_CHUNKS)
        found = np.empty((2 + draws, *data.shape))

        def fill(number: int) -> None:
            place = (slice(None),) * axis + (slice(*edges[number : number + 2]),)
            found[:, *place] = self.of_part(data[place], int(starts[number]), draws)

        advance(0, count)
        for _ in imap(fill, range(count)):
            advance(1, 0)
        return found

    def held_out(self) -> tuple[Floats, float]:
        """The squared error over that of the mean: by variable, and over them all."""
        errors = np.zeros((2, len(self.empty)))
        errors[:, self.sampled] = self.check.errors
        errors = np.column_stack([errors, errors.sum(axis=1)])
        ratios = errors[0] / np.where(errors[1] > 0, errors[1], np.nan)
        return ratios[:-1], float(ratios[-1])

    def _lazily(self, data: Any, draws: int, axis: int, cuts: tuple[int, ...], starts: Ints) -> Any:
        def fill(part: Any, block_id: tuple[int, ...]) -> Floats:
            return self.of_part(part, int(starts[block_id[1 + axis]]), draws)

        data = data.rechunk(dict.fromkeys(range(data.ndim), -1) | {axis: cuts})
        meta, chunks = np.empty((0,) * (data.ndim + 1)), ((2 + draws,), *data.chunks)
        return data.map_blocks(fill, new_axis=0, chunks=chunks, dtype=float, meta=meta)
