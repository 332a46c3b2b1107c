"""Many more variables than observations: a fit to a sample of them, and two passes to refine it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.explain.findings import finding, first_of
from fabcv.labelled import result, selection
from fabcv.labelled.factors import factor_variables, unit_scores, with_gains
from fabcv.labelled.input.covariates import Covariates
from fabcv.labelled.lazy.passes import Passes
from fabcv.labelled.lazy.whole import of_all, unread_source
from fabcv.labelled.noise import whitened_problem
from fabcv.labelled.scoring import Factors, standard_factors
from fabcv.labelled.settings import Settings
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.design import Removed
from fabcv.numerics.noise.levels import LevelPrior
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.noise.posterior import Scoring
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import gains
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.numerics.published.estimators.whitening import Whitened
from fabcv.numerics.published.streaming import sample as sampling
from fabcv.numerics.published.streaming.wide import FIELDS, Regression, scores_from
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.spectrum import correlation_eigenvalues

# Each shrinks the sample's error in a factor's scores by the ratio of noise to that factor.
REFINEMENTS = 2
_EQUAL_LEVELS = LevelPrior(1e6, 1.0, 0.0, 0.0)


class Wide:
    def __init__(self, passes: Passes, effects: Covariates | None, settings: Settings) -> None:
        self._passes, self._settings, shape = passes, settings, passes.matrix.data.shape
        count = math.prod(shape[1:])
        check_memory(
            8 * (8 * sampling.sample_length(count) * count + 64 * shape[0]),
            f"Fitting {shape[0]:,} variables × {count:,} observations, even in chunks,",
            "Use a part of the data.",
        )
        self.positions = sampling.sample_positions(shape, generator(settings.seed, Stream.SAMPLE))
        matrix, for_bcv = passes.sample(self.positions), settings.chooser == "bcv"
        self.problem = self.sample = whitened_problem(matrix, effects, settings, for_bcv=for_bcv)

    def rank(self) -> tuple[int | None, dict[str, Any]]:
        """BCV's block is no larger for more variables, and the sample's are enough to judge it."""
        k, contents = selection.rank_of(self.sample, progress=False)
        if contents:
            del contents["bcv_error_by_variable"]  # it would be nearly all blank, and vast
            dims, held_in = contents["held_in_variables"]
            contents["held_in_variables"] = dims, self.positions[0][held_in]
        recounted = {"empty_variables", "constant_variables", "rare_variables"}
        self.problem = of_all(self.sample, self._passes.matrix, recounted)
        self.problem.missing_cells = 0
        return k, contents

    def _refined(self, scores: Floats) -> tuple[Floats, Floats]:
        """What `Regression` keeps of the variables, and the scores that those loadings give."""
        sample, settings, passes = self.sample, self._settings, self._passes
        weighing: Any = "total" if settings.estimator == "pca" else "noise"
        if not ESTIMATORS[settings.estimator].unit_free:
            weighing = "total" if settings.scale else "equal"
        self._prior = LevelPrior(**sample.scoring["levels"]) if sample.scoring else None
        for _ in range(REFINEMENTS if len(scores) else 1):
            regression = Regression(
                sample.design, scores, sample.source.columns, sample.grid, sample.noise,
                sample.counts.link if sample.counts else None, self._prior, weighing,
            )  # fmt: skip
            sums, kept = passes.over(regression, [()] * len(passes.tiles))
            if len(scores):
                scores = np.nan_to_num(scores_from(sums))
        if sample.noise is not None:
            self.problem.noise = replace(sample.noise, wild_cells=int(sums.get("wild", 0)))
        return np.hstack(kept), scores

    def _take_stock(self, fields: dict[str, Floats], effects: Floats) -> None:
        problem, sample, matrix = self.problem, self.sample, self.problem.matrix
        seen, counts = fields["seen"], sample.counts
        rare, varies = (fields["rare"] > 0) & (seen > 0), fields["total_variance"] > 0
        rows, constant = np.flatnonzero((seen > 0) & ~rare), (seen > 0) & ~rare & ~varies
        more = {"covariates": problem.covariates is not None, "tested": False}
        for said, code, which, fill in (
            (problem.warnings, "empty_variables", seen == 0, {}),
            (problem.warnings, "constant_variables", constant, more),
            (matrix.notes, "rare_variables", rare, {}),
        ):
            if which.any():
                names = first_of(matrix.labels[which])
                said.append(finding(code, count=which.sum(), names=names, **fill))
        if counts is not None:
            counted, usual = np.flatnonzero(seen), None
            if counts.usual is not None:  # sizes stay those that the sample's variables give
                usual = np.full(len(seen), np.nan)
                usual[self.positions[0][counts.rows]] = counts.usual
            problem.counts = replace(
                counts, rows=counted, means=fields["mean"][counted], rare=rare[counted],
                usual=None if usual is None else usual[counted],
            )  # fmt: skip
        source = sample.source
        problem.source = unread_source(matrix, fields["mean"], rows, source.columns, source.link)
        problem.missing_cells = int((source.shape[1] - seen[rows]).sum())
        total = fields["total_variance"][rows]
        problem.removed = Removed(effects[rows], np.ones(len(rows)), total)

    def estimate(self, k: int | None, estimated: Any) -> tuple[Estimate, bool]:
        sample = self.sample
        first, capped = estimated(sample, k)
        variables = factor_variables(sample, first)
        spectrum = correlation_eigenvalues(result.build("fit", sample, variables))
        scores = variables["scores"][1].reshape(len(first.values), sample.source.values.shape[1])
        found, self._scores = self._refined(np.nan_to_num(scores[:, sample.columns]))
        fields = dict(zip(FIELDS, found, strict=False))
        effects, loadings = np.hsplit(found[len(FIELDS) :].T, [len(sample.design)])
        self._take_stock(fields, effects)
        problem, rows = self.problem, self.problem.rows
        self._spectrum = spectrum * len(rows) / len(sample.rows)
        # To uncorrelated scores of mean square 1, along the axes of the weighted signal.
        scales, count = np.sqrt(fields["weight"][rows]), sample.source.shape[1]
        basis, upper = np.linalg.qr(self._scores.T)
        left, values, turn = linalg.svd(scales[:, None] * loadings[rows] @ upper.T)
        self._scores = turn @ basis.T * np.sqrt(count)
        variance, shrunk = fields["variance"][rows], first.gains
        # Of the prepared matrix, only its shape and its variances are asked for from here on.
        dof, total = (
            sample.prepared.shape[1],
            variance + row_squares(left * values) / count / scales**2,
        )
        blank = np.broadcast_to(0.0, (len(rows), dof))
        problem.prepared = CompleteMatrix(blank, dof, total, sample.design.intercept)
        if self._settings.estimator == "shrink":
            variance, shape = scales**-2, problem.prepared.shape
            shrunk = gains(Whitened(left.T, values, Noise(variance), shape)).T
        return Estimate(left.T, values, scales, variance, gains=shrunk), capped

    def variables(self, estimate: Estimate) -> dict[str, Any]:
        problem, scores = self.problem, self._scores
        first = Factors(
            problem.removed.coefficients[problem.varying], estimate.loadings(scores.shape[1]).T,
            scores, estimate.variance, estimate.scales**2,
        )  # fmt: skip
        if problem.departs:  # among so many variables, no score is shrunk by much
            scoring = Scoring(
                first.effects, first.loadings, first.weights, self._prior or _EQUAL_LEVELS,
                strengths=row_squares(first.loadings.T * estimate.scales),
            )  # fmt: skip
            factors = standard_factors(problem, estimate, first, scoring, scores)
        else:
            factors = with_gains(unit_scores(first, scores), estimate)
        spectrum = "data_component", self._spectrum
        return factor_variables(problem, estimate, factors) | {"data_spectrum": spectrum}
