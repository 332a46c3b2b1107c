"""All that differs between complete data and data with missing values, behind one interface."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.incomplete import IncompleteMatrix, mixed, prepare_incomplete
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.table import Estimator
from fabcv.numerics.noise.imputation import imputed
from fabcv.numerics.rank.bcv.complete import CompleteScorer
from fabcv.numerics.rank.bcv.cube import Scorer
from fabcv.numerics.rank.bcv.incomplete import IncompleteScorer
from fabcv.numerics.rank.rules.spectra import Spectra

# Past this share, BCV on filled data would choose for more data than there is.
MOST_IMPUTED = 0.25


@dataclass
class CompleteFitter:
    prepared: CompleteMatrix
    has_missing = False

    @classmethod
    def prepare(
        cls,
        source: Submatrix,
        design: Design,
        *,
        scale: bool,
        for_bcv: bool,
        mixing: np.random.Generator | None,
    ) -> tuple[Self, Removed]:
        prepared, removed = prepare_complete(
            source, design, scale=scale, reduce=for_bcv, mixing=mixing
        )
        return cls(prepared), removed

    def scorer(self, steps: int, block: tuple[int, int]) -> Scorer:
        return CompleteScorer(self.prepared, steps, block)

    def correlation_spectrum(self) -> Floats:
        return self.prepared.standardised_spectrum

    def estimate(self, estimator: Estimator, k: int | None, steps: int) -> Estimate:
        return estimator.complete(self.prepared, k, steps)

    def spectra(self) -> tuple[Spectra, str]:
        """The spectra, and what had to be done about missing values to get them."""
        return Spectra(self.prepared), ""

    def rows(self) -> Floats:
        """Rows with about the variables' inner products."""
        return self.prepared.compact

    def comparable_rows(self) -> tuple[Floats, int]:
        """Rows in which one variable's dependence on others shows, and their degrees of freedom."""
        return self.prepared.compact, self.prepared.dof

    def effect_correction(self, estimate: Estimate) -> Floats | float:
        """What the estimate adds to the first fit of the known effects: (variable, term)."""
        return 0.0


@dataclass
class IncompleteFitter:
    prepared: IncompleteMatrix
    design: Design
    mixing: np.random.Generator | None
    has_missing = True

    @classmethod
    def prepare(
        cls,
        source: Submatrix,
        design: Design,
        *,
        scale: bool,
        for_bcv: bool,
        mixing: np.random.Generator | None,
    ) -> tuple[Self, Removed]:
        prepared, removed = prepare_incomplete(source, design, scale=scale)
        return cls(prepared, design, mixing), removed

    @cached_property
    def _completed(self) -> CompleteMatrix | None:
        """Filled and mixed, if the data is to be mixed and few enough values are missing."""
        if self.mixing is None or 1 - self.prepared.observed.mean() > MOST_IMPUTED:
            return None
        filled = Submatrix.whole(imputed(self.prepared, self.mixing.spawn(1)[0]))
        completed = prepare_complete(filled, self.design, reduce=True, mixing=self.mixing)[0]
        return completed if completed.shape == self.prepared.shape else None

    def scorer(self, steps: int, block: tuple[int, int]) -> Scorer:
        if self._completed is not None:
            return CompleteScorer(self._completed, steps, block)
        prepared = self.prepared if self.mixing is None else mixed(self.prepared, self.mixing)
        return IncompleteScorer(prepared, steps, block)

    def correlation_spectrum(self) -> Floats:
        return (self._completed or self.spectra()[0].prepared).standardised_spectrum

    def estimate(self, estimator: Estimator, k: int | None, steps: int) -> Estimate:
        return estimator.incomplete(self.prepared, k, steps)

    def spectra(self) -> tuple[Spectra, str]:
        prepared, complete = self.prepared, self.prepared.complete
        if (subset := self._complete_observations()) is not None:
            remark = f"used the {complete.sum():,} complete observations of {len(complete):,}"
            return Spectra(subset), remark
        filled = prepared.matrix
        if not len(self.design):
            means = filled.sum(axis=1) / prepared.observed.sum(axis=1)
            filled = np.where(prepared.observed, filled, means[:, None])
        remark = f"filled {(~prepared.observed).sum():,} missing values with their variables' means"
        return Spectra(prepare_complete(Submatrix.whole(filled), self.design)[0]), remark

    def _complete_observations(self) -> CompleteMatrix | None:
        """If they are three quarters of all, and every variable and effect varies in them."""
        complete = self.prepared.complete
        if complete.sum() < max(len(complete) * 3 / 4, len(self.design) + 3):
            return None
        terms = self.design.terms[:, complete]
        if len(terms) and np.linalg.matrix_rank(terms) < len(terms):
            return None
        rows = Submatrix.whole(self.prepared.matrix[:, complete])
        subset = prepare_complete(rows, Design(terms, self.design.intercept))[0]
        return subset if len(subset.matrix) == len(rows.values) else None

    def rows(self) -> Floats:
        return self.prepared.matrix if self._completed is None else self._completed.compact

    def comparable_rows(self) -> tuple[Floats, int]:
        prepared, complete = self.prepared, self.prepared.complete
        if complete.sum() < 20 + len(prepared.terms):
            return prepared.matrix, prepared.shape[1]
        # The first fit of the known effects used other cells in each variable.
        matrix, terms = prepared.matrix[:, complete], prepared.terms[:, complete]
        matrix = matrix - np.linalg.lstsq(terms.T, matrix.T, rcond=None)[0].T @ terms
        return matrix, matrix.shape[1] - len(terms)

    def effect_correction(self, estimate: Estimate) -> Floats | float:
        if estimate.effects is None:
            return 0.0
        return estimate.effects @ self.prepared.to_coefficients


Fitter = CompleteFitter | IncompleteFitter
