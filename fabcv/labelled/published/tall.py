"""Many more observations than variables: a sample, a pass for the products, one for the scores."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.explain.findings import Said
from fabcv.labelled.factors import Fitted, factor_variables, unit_scores, unscored, with_gains
from fabcv.labelled.input import covariates as known
from fabcv.labelled.lazy.passes import Passes
from fabcv.labelled.published.factors import doubts_of, estimated
from fabcv.labelled.published.prepare import Prepared, prepare
from fabcv.labelled.published.rank import rank_of
from fabcv.labelled.published.whole import of_all, unread_source
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.settings import Settings
from fabcv.labelled.table import Table, about_observations
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.chunked import joined
from fabcv.numerics.data.design import Design, Removed, orthonormalise
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.data.submatrix import Sums
from fabcv.numerics.data.summed import Summed, about_terms, rotated_observations
from fabcv.numerics.data.tiles import flat_positions, sample_length, sample_positions
from fabcv.numerics.diagnostics.outliers import outlying
from fabcv.numerics.linalg.compress import root_of
from fabcv.numerics.published.estimators.shrink import shrink
from fabcv.numerics.published.estimators.whitening import whiten
from fabcv.numerics.published.streaming.sample import including, telling_observations
from fabcv.numerics.published.streaming.tall import Reader, Scorer, Whitener
from fabcv.numerics.seeds import Stream, generator

_MOST_SAMPLES = 3
_MOST_ADDED = 256  # observations, for each variable that the sample showed as constant
_MOST_FACTORS = 40  # from which missing cells are drawn


@dataclass(frozen=True)
class _Sample:
    table: Table
    positions: Ints  # of its observations, among all
    constants: Floats  # each variable's largest value in it
    whitener: Whitener
    terms: Floats | None  # the covariates that count in it, in all the observations

    @classmethod
    def at(
        cls,
        positions: list[Ints],
        passes: Passes,
        effects: known.Covariates | None,
        settings: Settings,
    ) -> Self:
        sampled = flat_positions(positions, passes.matrix.data.shape)
        matrix = passes.sample(positions)
        own = effects and replace(effects, terms=effects.terms[:, sampled])
        prepared = prepare(matrix, own, settings, for_bcv=False)
        table, data, varying = prepared.table, prepared.data, prepared.table.varying
        constants = np.fmax.reduce(matrix.values, axis=1).astype(float)
        suspects = constants.copy()
        suspects[table.rows] = np.inf
        detected, exact = whiten(data.without_missing(), None, most=_MOST_FACTORS)
        assert not isinstance(data, SparseMatrix)
        fit = shrink(data, len(detected.values))
        deviations = np.sqrt(data.variance if exact else fit.variance)
        axes, roots, _ = linalg.svd(fit.loadings(data.shape[1]).T / deviations[:, None])
        whitener = Whitener(
            Reader(table.rows, settings.center), table.removed.coefficients[varying],
            orthonormalise(table.design.terms)[1], deviations * table.removed.units[varying],
            axes, roots**2 * 1e12 if exact else np.maximum(roots**2 - 1, 0.1),
            table.removed.variance[varying], suspects,
            np.random.SeedSequence(settings.seed, spawn_key=(int(Stream.SAMPLE), 0)),
            usual_variance=0.0 if exact else 1.0,
        )  # fmt: skip
        counting = table.term_positions - settings.center
        terms = None if effects is None else effects.terms[counting[counting >= 0]]
        return cls(table, sampled, constants, whitener, terms)


def _missed(passes: Passes, differing: list[list[tuple[int, Ints]]], sampled: int) -> Ints:
    """Observations in which a variable varies that the sample showed as constant or empty."""
    found: dict[int, list[Ints]] = {}
    for tile, rows in zip(passes.tiles, differing, strict=True):
        starts, sides = zip(*((cut.start, cut.stop - cut.start) for cut in tile[1:]), strict=True)
        for row, at in rows:
            where = tuple(np.array(np.unravel_index(at, sides)) + np.array(starts)[:, None])
            found.setdefault(row, []).append(
                np.ravel_multi_index(where, passes.matrix.data.shape[1:])
            )
    each = min(_MOST_ADDED, max(sampled // max(len(found), 1), 4))
    joint = (np.concatenate(parts) for parts in found.values())
    return np.concatenate([np.empty(0, int), *(at[:: 1 + len(at) // each] for at in joint)])


def _whole_table(
    passes: Passes, sample: _Sample, effects: known.Covariates | None, seen: Ints, sizes: Floats
) -> Table:
    """`seen` counts each variable's cells, and `sizes` has NaN for an empty observation."""
    table = of_all(sample.table, passes.matrix, {"empty_observations", "outliers"})
    matrix, rows, present = table.matrix, table.source.rows, ~np.isnan(sizes)
    source = unread_source(matrix, sample.constants, rows, None).at(present)
    far, share = outlying(sizes[present])
    doubts = about_observations("empty_observations", np.flatnonzero(~present), matrix)
    doubts += about_observations("outliers", source.positions[far], matrix, share=share)
    if effects is not None:
        known.check_finite(effects, present, matrix)
    terms = None if sample.terms is None else sample.terms[:, present]
    return replace(
        table, covariates=effects, source=source, said=table.said + Said([], doubts),
        design=Design.of(source.shape[1], center=table.settings.center, covariates=terms),
        missing_cells=int((source.shape[1] - seen[rows]).clip(0).sum()),
    )  # fmt: skip


def _held_in(
    passes: Passes, sample: _Sample, root: Floats, dof: int, scales: Floats
) -> tuple[Floats, Ints]:
    """The observations from which BCV draws those that it holds in, and their positions."""
    settings, positions = sample.table.settings, sample.positions
    if settings.mix or settings.chooser != "bcv":
        count = min(max(sample_length(len(root)), 8 * len(root)), dof - len(root))
        rng = generator(settings.seed, Stream.ROTATION)
        return rotated_observations(root, dof, count, rng), np.arange(count)
    known_terms = np.empty(0) if sample.terms is None else sample.terms[:, positions]
    tile = sample.whitener.read(sample.table.matrix.data.values, known_terms)
    terms, white, _ = sample.whitener.whitened(tile, len(passes.tiles))
    residuals = white - white @ linalg.pinv(terms) @ terms
    return residuals * scales[:, None], positions[sample.table.columns]


@dataclass(frozen=True)
class Tall:
    passes: Passes
    sample: _Sample
    prepared: Prepared
    drawable: Ints
    products: Floats  # of the variables, about the known effects
    part = Part(imputed=True)

    @property
    def table(self) -> Table:
        return self.prepared.table

    @classmethod
    def read(cls, passes: Passes, effects: known.Covariates | None, settings: Settings) -> Self:
        shape = passes.matrix.data.shape
        count, length = math.prod(shape[1:]), sample_length(shape[0])
        check_memory(
            8 * (8 * length * shape[0] + 16 * count),
            f"Fitting {shape[0]:,} variables × {count:,} observations, even in chunks,",
            "Use a part of the data.",
        )
        positions = sample_positions(shape, length, generator(settings.seed, Stream.SAMPLE))
        if effects is not None:
            terms = Design.of(count, center=settings.center, covariates=effects.terms).terms
            more = telling_observations(terms, flat_positions(positions, shape))
            positions = including(positions, more, shape)
        for remaining in reversed(range(_MOST_SAMPLES)):
            sample = _Sample.at(positions, passes, effects, settings)
            sums, kept = passes.over(sample.whitener, list(enumerate(passes.by_tile(sample.terms))))
            missed = _missed(passes, [one[1] for one in kept], len(sample.positions))
            if not missed.size or not remaining:
                break
            positions, passes.planned = including(positions, missed, shape), passes.planned + 2
        sizes = joined([one[0] for one in kept], passes.chunks[1:])
        table = _whole_table(passes, sample, effects, sums["seen"], sizes)
        return cls._summed(passes, sample, table, sums)

    @classmethod
    def _summed(cls, passes: Passes, sample: _Sample, table: Table, sums: Sums) -> Self:
        deviations = sample.whitener.deviations
        varying = table.varying
        count = table.source.shape[1]
        white, slopes, fitted = about_terms(sums["white"], len(table.design))
        means, dof = sums["totals"] / count * (not len(table.design)), count - fitted
        spread = np.maximum(np.diag(white) / dof - means**2, 1e-300)
        removed = Removed(*map(np.copy, vars(table.removed).values()))
        removed.coefficients[varying] += deviations[:, None] * slopes @ sample.whitener.to_basis
        removed.variance[varying] = deviations**2 * spread
        removed.units[varying] = deviations * np.sqrt(spread) if table.settings.scale else 1
        scales = deviations / removed.units[varying]
        root = root_of(white) * scales[:, None]
        held_in, drawable = _held_in(passes, sample, root, dof, scales)
        data = Summed(held_in, dof, spread * scales**2, table.settings.center, root)
        return cls(passes, sample, Prepared(replace(table, removed=removed), data), drawable, white)

    def rank(self, progress: bool | None) -> Rank:
        table = replace(self.table, source=replace(self.table.source, columns=self.drawable))
        return rank_of(replace(self.prepared, table=table), progress=False)

    def factors(self, rank: Rank) -> Fitted:
        estimate, capped = estimated(self.prepared, rank.k)
        table, passes = self.table, self.passes
        found = replace(unscored(table, estimate), scores=np.empty((0, table.source.shape[1])))
        if len(estimate.values):
            check_memory(
                8 * 4 * (len(estimate.values) + 2) * table.source.shape[1],
                "Holding the scores", "Use a part of the data, or `fabcv.bcv` for the rank alone.",
            )  # fmt: skip
            read = self.sample.whitener.read
            scorer = Scorer(read, found.effects, found.loadings, found.weights, found.variance)
            parts = passes.over(scorer, passes.by_tile(self.sample.terms))[1]
            scores = joined(parts, passes.chunks[1:])[:, table.columns]
            found = with_gains(unit_scores(found, scores), estimate)
        lengths = np.sqrt(np.diag(self.products))
        half = table.in_input_places(self.products / lengths / lengths[:, None])
        correlation = ("variable", "other_variable"), table.in_input_places(half.T)
        variables = factor_variables(table, estimate, found) | {"data_correlation": correlation}
        doubts = doubts_of(self.prepared, rank, estimate, capped=capped)
        return Fitted(table, Part(variables), doubts, capped)
