"""Many more variables than observations: a fit to a sample of them, and two passes to refine it."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fabcv._support.memory import check_memory
from fabcv.explain.findings import Said
from fabcv.labelled import result
from fabcv.labelled.factors import (
    Factors,
    Fitted,
    factor_variables,
    least_squares_factors,
    unit_scores,
    with_gains,
)
from fabcv.labelled.input.covariates import Covariates
from fabcv.labelled.lazy.passes import Passes
from fabcv.labelled.published.factors import doubts_of, estimated
from fabcv.labelled.published.prepare import Prepared, prepare
from fabcv.labelled.published.rank import rank_of
from fabcv.labelled.published.whole import of_all, unread_source
from fabcv.labelled.rank import Rank
from fabcv.labelled.result import Part
from fabcv.labelled.settings import Settings
from fabcv.labelled.table import Table, about_variables
from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, row_squares
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.design import Removed
from fabcv.numerics.data.tiles import sample_length, sample_positions
from fabcv.numerics.published.estimators.estimate import Estimate
from fabcv.numerics.published.estimators.gains import gains
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.numerics.published.estimators.whitening import Whitened
from fabcv.numerics.published.streaming.wide import FIELDS, Regression, scores_from
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.spectrum import correlation_eigenvalues

# Each shrinks the sample's error in a factor's scores by the ratio of noise to that factor.
REFINEMENTS = 2


@dataclass(frozen=True)
class Wide:
    passes: Passes
    sample: Prepared
    positions: Ints  # of its variables
    part = Part()

    @classmethod
    def read(cls, passes: Passes, effects: Covariates | None, settings: Settings) -> Self:
        shape = passes.matrix.data.shape
        count = math.prod(shape[1:])
        check_memory(
            8 * (8 * sample_length(count) * count + 64 * shape[0]),
            f"Fitting {shape[0]:,} variables × {count:,} observations, even in chunks,",
            "Use a part of the data.",
        )
        positions = sample_positions(
            shape, sample_length(count), generator(settings.seed, Stream.SAMPLE)
        )
        sample = prepare(
            passes.sample(positions), effects, settings, for_bcv=settings.chooser == "bcv"
        )
        return cls(passes, sample, positions[0])

    @property
    def table(self) -> Table:
        recounted = {"empty_variables", "constant_variables"}
        return replace(of_all(self.sample.table, self.passes.matrix, recounted), missing_cells=0)

    def rank(self, progress: bool | None) -> Rank:
        """BCV's block is no larger for more variables, and the sample's are enough to judge it."""
        rank = rank_of(self.sample, progress=False)
        if variables := dict(rank.part.variables):
            del variables["bcv_error_by_variable"]  # it would be nearly all blank, and vast
            dims, held_in = variables["held_in_variables"]
            variables["held_in_variables"] = dims, self.positions[held_in]
        return replace(rank, part=replace(rank.part, variables=variables), filled=None)

    def _refined(self, scores: Floats) -> tuple[Floats, Floats]:
        """What `Regression` keeps of the variables, and the scores that those loadings give."""
        sample, settings = self.sample.table, self.sample.table.settings
        weighing: Any = "total" if settings.estimator == "pca" else "noise"
        if not ESTIMATORS[settings.estimator].unit_free:
            weighing = "total" if settings.scale else "equal"
        for _ in range(REFINEMENTS if len(scores) else 1):
            regression = Regression(sample.design, scores, sample.source.columns, weighing)
            sums, kept = self.passes.over(regression, [()] * len(self.passes.tiles))
            if len(scores):
                scores = np.nan_to_num(scores_from(sums))
        return np.hstack(kept), scores

    def _whole_table(self, fields: dict[str, Floats], effects: Floats) -> Table:
        table, seen, total = self.table, fields["seen"], fields["total_variance"]
        matrix, rows = table.matrix, np.flatnonzero(seen)
        more = {"covariates": table.covariates is not None, "tested": False}
        doubts = about_variables("empty_variables", seen == 0, matrix)
        doubts += about_variables("constant_variables", (seen > 0) & (total <= 0), matrix, **more)
        return replace(
            table, source=unread_source(matrix, fields["mean"], rows, table.source.columns),
            missing_cells=int((table.source.shape[1] - seen[rows]).sum()),
            removed=Removed(effects[rows], np.ones(len(rows)), total[rows]),
            said=table.said + Said([], doubts),
        )  # fmt: skip

    def factors(self, rank: Rank) -> Fitted:
        (first, capped), sample = estimated(self.sample, rank.k), self.sample.table
        own = least_squares_factors(sample, first, has_missing=self.sample.data.has_missing)
        variables = factor_variables(sample, first, own)
        spectrum = correlation_eigenvalues(result.build("fit", sample, Part(variables)))
        scores = variables["scores"][1].reshape(len(first.values), sample.source.width)
        found, scores = self._refined(np.nan_to_num(scores[:, sample.columns]))
        fields = dict(zip(FIELDS, found, strict=False))
        effects, loadings = np.hsplit(found[len(FIELDS) :].T, [len(sample.design)])
        table = self._whole_table(fields, effects)
        # To uncorrelated scores of mean square 1, along the axes of the weighted signal.
        rows, count, shape = table.rows, sample.source.shape[1], table.shape
        scales, (basis, upper) = np.sqrt(fields["weight"][rows]), np.linalg.qr(scores.T)
        left, values, turn = linalg.svd(scales[:, None] * loadings[rows] @ upper.T)
        scores = turn @ basis.T * np.sqrt(count)
        variance = fields["variance"][rows]
        shrunk = first.gains
        # Of the data, only its shape and its variances are asked for from here on.
        total = variance + row_squares(left * values) / count / scales**2
        data = CompleteMatrix(np.broadcast_to(0.0, shape), shape[1], total, sample.design.intercept)
        if table.settings.estimator == "shrink":
            variance = scales**-2
            shrunk = gains(Whitened(left.T, values, variance, shape)).T
        estimate = Estimate(left.T, values, scales, variance, gains=shrunk)
        effects = table.removed.coefficients[table.varying]
        factors = Factors(effects, estimate.loadings(count).T, scores, variance, scales**2)
        variables = factor_variables(
            table, estimate, with_gains(unit_scores(factors, scores), estimate)
        )
        variables["data_spectrum"] = "data_component", spectrum * len(rows) / len(sample.rows)
        doubts = doubts_of(Prepared(table, data), rank, estimate, capped=capped)
        return Fitted(table, Part(variables), doubts, capped)
