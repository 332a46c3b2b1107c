"""Many more observations than variables: a sample, a pass for the products, one for the scores."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.labelled import selection
from fabcv.labelled.factors import factor_variables, unit_scores, unscored, with_gains
from fabcv.labelled.input import covariates as known
from fabcv.labelled.lazy.passes import Passes
from fabcv.labelled.lazy.whole import about_observations, of_all, unread_source
from fabcv.labelled.noise import whitened_problem
from fabcv.labelled.problem import Problem
from fabcv.labelled.scoring import standard_factors
from fabcv.labelled.settings import Settings
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.data.chunked import Sums, joined
from fabcv.numerics.data.design import Design, Removed, orthonormalise
from fabcv.numerics.data.link import Link
from fabcv.numerics.diagnostics.outliers import outlying
from fabcv.numerics.linalg.compress import root_of
from fabcv.numerics.noise import posterior
from fabcv.numerics.noise.levels import LevelPrior, evenness, levels_of, tempered
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.noise.policy import MOST_FACTORS
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.shrink import shrink
from fabcv.numerics.published.estimators.whitening import whiten
from fabcv.numerics.published.streaming import sample as sampling
from fabcv.numerics.published.streaming.summed import Summed, about_terms, mixed_observations
from fabcv.numerics.published.streaming.tall import Reader, Scorer, Whitener
from fabcv.numerics.seeds import Stream, generator

_MOST_SAMPLES = 3
_MOST_ADDED = 256  # observations, for each variable that the sample showed as constant
_FOR_PRIORS = 2**18


class Tall:
    def __init__(
        self, passes: Passes, effects: known.Covariates | None, settings: Settings
    ) -> None:
        self._passes, self._effects, self._settings = passes, effects, settings
        self._shape = shape = passes.matrix.data.shape
        count, length = math.prod(shape[1:]), sampling.sample_length(shape[0])
        check_memory(
            8 * (8 * length * shape[0] + 16 * count),
            f"Fitting {shape[0]:,} variables × {count:,} observations, even in chunks,",
            "Use a part of the data.",
        )
        positions = sampling.sample_positions(shape, generator(settings.seed, Stream.SAMPLE))
        if effects is not None:
            terms = Design.of(count, center=settings.center, covariates=effects.terms).terms
            more = sampling.telling_observations(terms, sampling.flat_positions(positions, shape))
            positions = sampling.including(positions, more, shape)
        for remaining in reversed(range(_MOST_SAMPLES)):
            self._learn(positions)
            own = list(enumerate(passes.by_tile(self._terms(slice(None)))))
            sums, kept = passes.over(self._whitener, own)
            if not (missed := self._missed([one[1] for one in kept])).size or not remaining:
                break
            positions, passes.planned = (
                sampling.including(positions, missed, shape),
                passes.planned + 2,
            )
        self.problem = self._whole(sums, joined([one[0] for one in kept], passes.chunks[1:]))

    def _terms(self, observations: Ints | slice) -> Floats | None:
        """The covariates that count in the sample."""
        if self._effects is None:
            return None
        positions = self.sample.term_positions - self._settings.center
        return self._effects.terms[:, observations][positions[positions >= 0]]

    def _learn(self, positions: list[Ints]) -> None:
        """The sample's problem, and from it how each tile is to be whitened."""
        self.positions, settings, effects = positions, self._settings, self._effects
        self._sampled = sampling.flat_positions(positions, self._shape)
        effects = effects and replace(effects, terms=effects.terms[:, self._sampled])
        matrix = self._passes.sample(positions)
        self.sample = sample = whitened_problem(matrix, effects, settings, for_bcv=False)
        varying, counts, prepared = sample.varying, sample.counts, sample.prepared
        read = Reader(sample.rows, settings.center)
        self._constants = np.fmax.reduce(matrix.values, axis=1).astype(float)
        suspects = self._constants.copy()
        suspects[sample.rows] = np.inf
        if counts is not None:
            read = Reader(
                read.rows, read.intercept, counts.rows, counts.usual, counts.link.pseudocount
            )
            suspects[counts.rows[counts.rare]] = np.inf
        detected, exact = whiten(prepared.without_missing(), None, most=MOST_FACTORS)
        fit = shrink(prepared, len(detected.values))
        variance = prepared.variance if exact else fit.variance
        loadings = fit.loadings(prepared.shape[1]).T
        axes, roots, _ = linalg.svd(loadings / np.sqrt(variance)[:, None])
        self._whitener = Whitener(
            read, sample.removed.coefficients[varying],
            orthonormalise(sample.design.terms)[1],
            np.sqrt(variance) * sample.removed.units[varying],
            axes, roots**2 * 1e12 if exact else np.maximum(roots**2 - 1, 0.1),
            sample.noise.persistence if sample.noise else None,
            sample.removed.variance[varying], suspects,
            np.random.SeedSequence(settings.seed, spawn_key=(int(Stream.SAMPLE), 0)),
            usual_level=0.0 if exact else 1.0,
        )  # fmt: skip
        if settings.whitens and not exact:
            self._learn_levels()

    def _white_sample(self) -> tuple[Floats, Floats, Floats]:
        data, terms = self.sample.matrix.data, self._terms(self._sampled)
        tile = self._whitener.read(data.values, np.empty(0) if terms is None else terms)
        return self._whitener.whitened(tile, len(self._passes.tiles), {})

    def _learn_levels(self) -> None:
        _, white, (_, squares, dof) = self._white_sample()
        size, count = len(white), math.prod(self._shape[1:])
        levels = LevelPrior.of(squares, dof).levels(squares, dof)
        divisors = tempered(levels, size * len(levels) / count)  # type: ignore[arg-type]
        usual = float(np.average(levels, weights=1 / divisors))
        self._whitener = replace(self._whitener, evened=evenness((size, count)), usual_level=usual)
        # Heavy tails make a mean square less sure than its number of cells says.
        white -= self._whitener.axes @ (self._whitener.axes.T @ white)
        white *= white
        shares = row_squares(white.T) / np.maximum(white.sum(axis=0), 1e-150) ** 2
        self._sureness = 2 / (max(np.mean(shares) * (size + 2), 3) - 1)

    def _missed(self, differing: list[list[tuple[int, Ints]]]) -> Ints:
        """Observations in which a variable varies that the sample showed as constant or empty."""
        found: dict[int, list[Ints]] = {}
        for tile, rows in zip(self._passes.tiles, differing, strict=True):
            starts, sides = zip(
                *((cut.start, cut.stop - cut.start) for cut in tile[1:]), strict=True
            )
            for row, at in rows:
                where = tuple(np.array(np.unravel_index(at, sides)) + np.array(starts)[:, None])
                found.setdefault(row, []).append(np.ravel_multi_index(where, self._shape[1:]))
        each = min(_MOST_ADDED, max(len(self._sampled) // max(len(found), 1), 4))
        joint = (np.concatenate(parts) for parts in found.values())
        return np.concatenate([np.empty(0, int), *(at[:: 1 + len(at) // each] for at in joint)])

    def _whole(self, sums: Sums, by_observation: Floats) -> Problem:
        sample, settings, whitener = self.sample, self._settings, self._whitener
        problem = of_all(sample, self._passes.matrix, {"empty_observations", "outliers"})
        matrix, present = problem.matrix, ~np.isnan(by_observation[0])
        columns = None if present.all() else np.flatnonzero(present)
        totals, squares, dof, sizes = by_observation[:, ... if columns is None else columns]
        problem.warnings += about_observations(
            "empty_observations", np.flatnonzero(~present), matrix
        )
        if not settings.whitens:
            far, share = outlying(totals)
            far = far if columns is None else columns[far]
            problem.warnings += about_observations("outliers", far, matrix, share=share)
        if (effects := self._effects) is not None:
            known.check_finite(effects, present, matrix)
        terms = self._terms(slice(None) if columns is None else columns)
        problem.covariates = effects
        problem.design = Design.of(len(sizes), center=settings.center, covariates=terms)
        link = None
        if (counts := sample.counts) is not None:
            everywhere = (
                None if counts.link.sizes is None else np.nan_to_num(by_observation[3], nan=1)
            )
            link = Link(counts.link.pseudocount, everywhere)
            problem.counts = replace(counts, link=link, means=np.divide(*sums["counts"]))
        problem.source = unread_source(matrix, self._constants, sample.source.rows, columns, link)
        self._missing = int((len(sizes) - sums["seen"][sample.source.rows]).clip(0).sum())

        n_terms, deviations, varying = len(problem.design), whitener.deviations, sample.varying
        white, slopes, fitted = about_terms(sums["white"], len(sums["white"]) - len(deviations))
        raw, count, means = white, sums["count"], sums["totals"] / sums["count"] * (not n_terms)
        if "raw" in sums:
            raw, slopes, _ = about_terms(sums["raw"], n_terms)
        self._products, freedom = white if sample.trends else raw, int(count) - fitted
        removed = Removed(*map(np.copy, vars(sample.removed).values()))
        removed.coefficients[varying] += deviations[:, None] * slopes @ whitener.to_basis
        spread = np.maximum(np.diag(white) / freedom - means**2, 1e-300)
        removed.variance[varying] = deviations**2 * (
            np.diag(raw) / (len(sizes) - n_terms) if "raw" in sums else spread
        )
        removed.units[varying] = deviations * np.sqrt(spread) if settings.standardises else 1
        scales = deviations / removed.units[varying]
        root = root_of(white) * scales[:, None]
        problem.removed = removed
        problem.prepared = Summed(
            self._held_in(root, freedom, scales), freedom, spread * scales**2, settings.center, root
        )
        problem.noise = problem.residual_variance = None
        if sample.noise is not None:
            levels = None
            if whitener.evened:
                levels = levels_of(squares[sample.trends :], dof[sample.trends :] * self._sureness)
            problem.noise = Noise(
                deviations**2 * whitener.usual_level,
                None if levels is None else tempered(levels, len(root)),
                whitener.persistence, levels,
            )  # fmt: skip
            problem.residual_variance = whitener.usual_level * scales**2
        return problem

    def _held_in(self, root: Floats, dof: int, scales: Floats) -> Floats:
        """The observations from which BCV draws those that it holds in."""
        settings = self._settings
        if settings.mix or settings.chooser != "bcv":
            count = min(max(sampling.sample_length(len(root)), 8 * len(root)), dof - len(root))
            self._drawable = np.arange(count)
            return mixed_observations(root, dof, count, generator(settings.seed, Stream.MIXING))
        terms, white, _ = self._white_sample()
        self._drawable = self._sampled[self.sample.columns][-white.shape[1] :]
        return (white - white @ linalg.pinv(terms) @ terms) * scales[:, None]

    def rank(self) -> tuple[int | None, dict[str, Any]]:
        problem, source = self.problem, self.problem.source
        problem.source, problem.missing_cells = replace(source, columns=self._drawable), 0
        found = selection.rank_of(problem, progress=False)
        problem.source, problem.missing_cells = source, self._missing
        problem.filled = problem.prepared if self._missing else None
        return found

    def estimate(self, k: int | None, estimated: Any) -> tuple[Estimate, bool]:
        return estimated(self.problem, k)  # type: ignore[no-any-return]

    def _scored(self, scoring: posterior.Scoring, variance: Floats) -> Floats:
        passes, problem = self._passes, self.problem
        check_memory(
            8 * 4 * (scoring.loadings.shape[1] + 2) * problem.source.shape[1],
            "Holding the scores", "Use a part of the data, or `fabcv.bcv` for the rank alone.",
        )  # fmt: skip
        scorer = Scorer(self._whitener.read, scoring, variance, problem.persists)
        parts = passes.over(scorer, passes.by_tile(self._terms(slice(None))))[1]
        return joined(parts, passes.chunks[1:])[:, problem.columns]

    def variables(self, estimate: Estimate) -> dict[str, Any]:
        problem, sample = self.problem, self.sample
        first = unscored(problem, estimate)
        scoring = posterior.Scoring(first.effects, first.loadings, first.weights)
        if problem.departs:
            source: Any = sample.source.only(sample.varying)
            terms, variance = sample.design.terms, first.variance
            if problem.persists:  # the filtered noise has other variances than the data's own
                scoring = replace(scoring, weights=1 / problem.removed.variance[problem.varying])
                scoring = posterior.reweighted(source, terms, scoring)
                if sample.missing_cells:
                    source = posterior.completed(source, terms, scoring, sample.grid)
            plain = posterior.measure(source, terms, scoring)
            prior = LevelPrior.of(plain.squares, plain.dof)
            scoring = replace(scoring, levels=prior)
            found = self._scored(scoring, variance)
            measured = posterior.Measured(found[:-2], found[-2], found[-1], plain.variance)
            some = np.flatnonzero(~np.isnan(found).any(axis=0))
            some = found[:, some[:: 1 + len(some) // _FOR_PRIORS]]
            power, strengths = posterior.likeliest_strengths(some[:-2], prior.levels(*some[-2:]))
            scoring = replace(scoring, power=power, strengths=strengths)
            means = posterior.shrunk(scoring, measured)
            del found, measured
            first = replace(first, variance=plain.variance if problem.persists else variance)
            factors = standard_factors(problem, estimate, first, scoring, means)
        elif len(estimate.values):
            factors = with_gains(
                unit_scores(first, self._scored(scoring, first.variance)), estimate
            )
        else:
            factors = replace(first, scores=np.empty((0, problem.source.shape[1])))
        lengths = np.sqrt(np.diag(self._products))
        half = problem.in_input_places(self._products / lengths / lengths[:, None])
        correlation = ("variable", "other_variable"), problem.in_input_places(half.T)
        return factor_variables(problem, estimate, factors) | {"data_correlation": correlation}
