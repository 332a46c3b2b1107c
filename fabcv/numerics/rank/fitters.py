"""A prepared matrix, with what BCV made of it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import CompleteMatrix, prepare_complete
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.incomplete import IncompleteMatrix, prepare_incomplete
from fabcv.numerics.data.interface import Data
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.factors.estimate import Estimate
from fabcv.numerics.factors.table import Estimator
from fabcv.numerics.rank.bcv.cube import Scorer
from fabcv.numerics.rank.bcv.scorers import scorer_of
from fabcv.numerics.rank.rules.spectra import Spectra


@dataclass
class Fitter:
    prepared: CompleteMatrix | IncompleteMatrix
    mixing: np.random.Generator | None
    filled: Data | None = None
    has_missing = False

    @classmethod
    def prepare(
        cls, source: Submatrix, design: Design, *, scale: bool, for_bcv: bool, mixing: Any
    ) -> tuple[Self, Removed]:
        prepared, removed = (
            prepare_incomplete(source, design, scale=scale)
            if cls.has_missing
            else prepare_complete(source, design, scale=scale, reduce=for_bcv, mixing=mixing)
        )
        return cls(prepared, mixing), removed

    def scorer(self, steps: int, block: tuple[int, int]) -> Scorer:
        scorer = scorer_of(self.prepared, steps, block, self.mixing)
        self.filled = None if scorer.data.has_missing else scorer.data
        return scorer

    def correlation_spectrum(self) -> Floats:
        return (self.filled or self.prepared.without_missing()).standardised_spectrum

    def estimate(self, estimator: Estimator, k: int | None, steps: int) -> Estimate:
        return estimator.fit(self.prepared, k, steps)

    def spectra(self) -> tuple[Spectra, str]:
        complete, remark = self.prepared.without_missing(), ""
        if (used := complete.matrix.shape[1]) < (count := self.prepared.matrix.shape[1]):
            remark = f"used the {used:,} complete observations of {count:,}"
        elif isinstance(self.prepared, IncompleteMatrix):
            missing = (~self.prepared.observed).sum()
            remark = f"filled {missing:,} missing values with their variables' means"
        return Spectra(complete), remark

    def rows(self) -> Floats:
        return (self.filled or self.prepared).compact

    def comparable_rows(self) -> tuple[Floats, int]:
        return self.prepared.comparable_rows()

    def effect_correction(self, estimate: Estimate) -> Floats | float:
        return 0.0 if estimate.effects is None else estimate.effects


class CompleteFitter(Fitter):
    pass


class IncompleteFitter(Fitter):
    has_missing = True
