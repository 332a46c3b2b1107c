"""One pass over the data, which leaves its noise as the paper assumes: white, of one variance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy

from fabcv._support.memory import available_bytes
from fabcv.numerics.arrays import Floats, Ints, subtract_product
from fabcv.numerics.data.complete import copy_dtype
from fabcv.numerics.data.design import Design, Removed, independent, orthonormalise
from fabcv.numerics.data.products import Dense, Streamed
from fabcv.numerics.data.sparse_source import SparseSubmatrix
from fabcv.numerics.data.submatrix import Submatrix, Sums, Tile
from fabcv.numerics.linalg.compress import root_of
from fabcv.numerics.linalg.operator import Operator
from fabcv.numerics.model.lines import Lines, cleaned_lines
from fabcv.numerics.model.noise import Noise, filtered_terms
from fabcv.numerics.model.variances import are_tied, centre_and_spread, floored, moderated
from fabcv.numerics.seeds import Stream

SHORT = 400  # a side up to this length is solved exactly, through its Gram matrix
_LONG = 8  # and so is any side of dense data, if the other is this many times as long
_HELD_SHARE = 1 / 4  # of the free memory
Form = Literal["root", "dense", "sparse", "streamed"]


@dataclass(frozen=True)
class Whitened:
    """The data less its known effects, over the deviations of its noise."""

    values: Dense | Operator | Streamed  # (variable, observation)
    form: Form  # a root has few columns, and the same inner products of rows
    terms: Floats  # an orthonormal basis of the known effects, over the columns of `values`
    dof: int
    variance: Floats  # of each variable's noise
    observations: Ints  # those that the filter leaves
    observation_noise: Floats  # their variances, with median 1
    divisors: Floats  # the part of those that was whitened
    effects: Floats  # (variable, term), with less weight on noisy observations and outliers
    outliers: int  # beyond chance
    noisy: Floats  # the share of each variable's cells that have noise, their own or drawn
    seen: Floats  # and that have their own

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.variance), self.dof

    @cached_property
    def squares(self) -> Floats:
        return self.values.squares()

    @property
    def is_short(self) -> bool:
        return self.form == "root" or min(self.values.shape) <= SHORT


@dataclass(frozen=True)
class _Whitener:
    noise: Noise
    design: Design
    removed: Removed
    seed: int | None  # None imputes conditional means, and not draws

    def lines(self, tile: Tile) -> tuple[Lines, Floats]:
        """Also the tile's known effects, filtered."""
        noise, values = self.noise, tile.values
        place = int(Stream.SAMPLE), int(tile.variables[0]), int(tile.observations.start)
        rng = (
            None
            if self.seed is None
            else np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=place))
        )
        design = replace(self.design, terms=self.design.terms[:, tile.observations])
        tied = are_tied(values) if noise.of_variables else None
        subtract_product(values, self.removed.coefficients[tile.variables], design.terms)
        values = noise.autocorrelation.remove(values, tile.grid)
        terms = filtered_terms(design, noise.autocorrelation, tile.grid)
        if tied is not None:
            start, units = values.copy(), self.removed.variance[tile.variables]
            if (loose := np.flatnonzero(~tied)).size:
                centre, spread = centre_and_spread(some := values[loose], tied[loose])
                reach = np.sqrt(noise.limit) * spread
                start[loose] = np.clip(some, (centre - reach)[:, None], (centre + reach)[:, None])
                units[loose] = np.minimum(units[loose], reach**2)
            start *= (scales := 1 / noise.deviations)
            values *= scales
            return cleaned_lines(values, start, units, tied, noise, rng), terms
        subtract_product(values, noise.effects, terms)
        lines, ones = np.divide(values.T, noise.deviations, order="C"), np.ones(values.shape[1])
        start = np.clip(lines, -noise.reach, noise.reach)
        return cleaned_lines(lines, start, ones, ones == 0, noise, rng), terms

    def white(self, lines: Lines) -> Floats:
        """(variable, observation). It uses up the lines."""
        white = lines.cleaned
        white /= np.sqrt(lines.variance + self.noise.added)[:, None]
        return white if self.noise.of_variables else white.T

    def summed(self, tile: Tile, form: Form, dtype: Any) -> tuple[Sums, Any]:
        """What is kept is each line's variance, the terms, the observations, and the values."""
        (lines, terms), noise, part = self.lines(tile), self.noise, None
        sums: Sums = {"cells": lines.sums, "outliers": lines.outliers}
        if not noise.of_variables:
            terms = terms / np.sqrt(lines.variance + noise.added)
        if form == "root":
            white = self.white(lines)
            across = terms @ white.T
            sums["gram"] = np.block([[terms @ terms.T, across], [across.T, white @ white.T]])
        elif form == "dense":
            part = self.white(lines).astype(dtype, copy=False)
        elif form == "sparse":  # only what changed, in the data's units
            i, j = np.nonzero(lines.excess)
            changes = -lines.excess[i, j] * noise.deviations[j], (lines.far[i], j)
            part = scipy.sparse.csr_array(changes, lines.cleaned.shape)
        count = tile.observations.stop - tile.observations.start
        places = tile.observations.start + noise.autocorrelation.places(tile.grid, count)[0]
        return sums, (
            np.array([lines.variance, lines.seen]),
            None if form == "root" else terms,
            places,
            part,
        )


def _form_for(source: Submatrix, noise: Noise) -> Form:
    """By size and storage. It decides only how the same matrix is held."""
    (size, count), sparse = source.shape, isinstance(source, SparseSubmatrix)
    room = _HELD_SHARE * available_bytes() if size * count > 2**24 else np.inf
    long = not sparse and count >= _LONG * size and 8 * _LONG * size**2 < room
    if 2 * size <= count and (size <= SHORT or long):
        return "root"
    if sparse and not noise.autocorrelation:
        return "sparse"
    return "dense" if np.dtype(copy_dtype(source)).itemsize * size * count < room else "streamed"


def _stacked(parts: list[Floats], axis: int) -> Floats:
    """`numpy.concatenate`, which frees each part as it goes."""
    lengths = [part.shape[axis] for part in parts]
    whole = np.empty((sum(lengths), parts[0].shape[1 - axis])[:: 1 - 2 * axis], parts[0].dtype)
    for place in np.split(whole, np.cumsum(lengths)[:-1], axis):
        place[...] = parts.pop(0)
    return whole


def whiten(
    source: Submatrix, design: Design, removed: Removed, noise: Noise, seed: int | None,
    form: Form | None = None,
) -> Whitened:  # fmt: skip
    """The pass also mends the sample's variances of the shorter side, from all the lines."""
    form, wide = form or _form_for(source, noise), noise.of_variables
    whitener, dtype = _Whitener(noise, design, removed, seed), copy_dtype(source)
    sums, kept = source.over(lambda tile: whitener.summed(tile, form, dtype))
    variances, terms, kept_places, parts = map(list, zip(*kept, strict=True))
    del kept
    (long, seen), short = np.hstack(variances), moderated(*sums["cells"])
    places = kept_places[0] if wide else np.concatenate(kept_places)
    effects = removed.coefficients + noise.effects
    if wide:
        variance, divisors = long, floored(noise.deviations**2 * short)
        observation_noise, mending = divisors, {"columns": noise.deviations / np.sqrt(divisors)}
    else:
        # A variable's residuals show only the free share of any noise that the sample missed.
        short += np.maximum(short - np.median(short), 0) * (1 / noise.predictor.free - 1)
        short = np.where(noise.tied, np.maximum(short, np.median(short)), short)
        variance, divisors = noise.deviations**2 * short, long + noise.added
        observation_noise, mending = long, {"rows": short**-0.5}
    seen = seen if wide else sums["cells"][2] / len(places)
    values: Any
    if form == "root":
        basis, root = np.split(root_of(sums["gram"]), [len(design)])
        values = Dense(root).scaled(**mending)
    else:
        basis = terms[0] / np.sqrt(divisors) if wide else np.hstack(terms)
    if form == "sparse":
        assert isinstance(source, SparseSubmatrix)
        changes = scipy.sparse.vstack(parts, format="csr")
        values = source.operator(rough=True).plus(changes.tocsc() if wide else changes.T)
        values = values.less(effects.T, design.terms).scaled(variance**-0.5, divisors**-0.5)
    elif form == "dense":
        values = Dense(_stacked(parts, int(not wide))).scaled(**mending)
    elif form == "streamed":
        values = Streamed(source, lambda tile: whitener.white(whitener.lines(tile)[0]), places)
        values = values.scaled(**mending)
    if len(used := independent(basis)):
        basis, to_terms = orthonormalise(basis[used])
        along = values.times(basis, exact=True)
        values = values.less(along, basis)
        effects[:, used] += np.sqrt(variance)[:, None] * along.T @ to_terms
    observation_noise = observation_noise / np.median(observation_noise)
    return Whitened(
        values, form, basis[: len(used)], len(places) - len(used), variance * np.median(divisors),
        places, observation_noise, divisors / np.median(divisors),
        removed.coefficients if noise.autocorrelation else effects, int(sums["outliers"]),
        seen if seed is None else np.ones(len(seen)), seen,
    )  # fmt: skip
