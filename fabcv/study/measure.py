"""Everything that the study records about one simulated data set."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv.labelled.simulate import Sample, sample
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.search import cross_validate
from fabcv.numerics.published.rules import table as rules
from fabcv.numerics.published.rules.choice import NotApplicable, Request
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.published.rules.table import SelectorName
from fabcv.study.readings import READINGS
from fabcv.study.truth import Truth

# The study's own variants: BCV for the plain SVD, and ER with its largest rank lowered by one.
StudySelectorName = Literal[SelectorName, "bcv_svd", "er_short"]
STUDY_SELECTORS = get_args(StudySelectorName)
VERSUS = ("m_opt", "m1", "m50", "svd", "qmle", "oracle_svd")

OwnSelector = Callable[[xr.DataArray], Any]


@dataclass(frozen=True)
class Case:
    """One data set of the study."""

    scenario: Any
    n_variables: int
    n_observations: int
    noise_dispersion: float
    replicate: int
    study_seed: int
    reading: str = "printed"

    @property
    def seed(self) -> int:
        """Depends on this case alone, so never on the grid, the order or the workers."""
        key = [
            self.study_seed, self.scenario, self.n_variables, self.n_observations,
            float(self.noise_dispersion), self.replicate,
        ]  # fmt: skip
        return int.from_bytes(hashlib.sha256(json.dumps(key).encode()).digest()[:8], "big") >> 1

    def sample(self) -> Sample:
        size, listed = (self.n_variables, self.n_observations), READINGS[self.reading].listed_order
        return sample(self.scenario, *size, self.noise_dispersion, self.seed, listed_order=listed)


@dataclass(frozen=True)
class Measurement:
    """What to record. A selector's value is None for a built-in one."""

    selectors: Mapping[str, OwnSelector | None]
    k_max: int
    reps: int
    errors: bool = True
    early_stopping: bool = False

    def __call__(self, case: Case) -> dict[str, Any]:
        with workers(1):
            sample = case.sample()
            truth = Truth(sample, self.k_max)
            spectra = Spectra(truth.prepared)
            record: dict[str, Any] = {
                "n_factors": [self.rank(name, spectra, case) for name in self.selectors]
            }
            if self.errors:
                svd = truth.svd_by_rank()
                record["error"] = [truth.esa_by_rank.tolist(), svd.tolist()]
            if self.early_stopping:
                unscaled = READINGS[case.reading].unscaled_start
                by_steps = truth.at_best_rank(truth.esa_by_steps)
                record["best_error"] = [
                    by_steps.min(), by_steps[0], by_steps[-1], svd.min(),
                    truth.at_best_rank(partial(truth.qmle, unscaled=unscaled))[0],
                    truth.svd_by_rank(sample.noise_variance).min(),
                ]  # fmt: skip
            return record

    def rank(self, name: str, spectra: Spectra, case: Case) -> int | None:
        own, largest = self.selectors[name], min(self.k_max, spectra.size - 1)
        if own is not None:
            data = xr.DataArray(np.array(spectra.prepared.matrix), dims=("variable", "observation"))
            rank = validation.whole_number(f"The rank from {name!r}", own(data), least=0)
            return min(rank, largest)
        if name in ("bcv", "bcv_svd"):
            scorer = CompleteScorer(spectra.prepared, steps=3 if name == "bcv" else 0)
            return cross_validate(
                scorer, k_max=None, ceiling=largest, reps=self.reps, seed=case.seed
            ).rank
        reading = READINGS[case.reading]
        request = Request(largest, reading.permutations, case.seed)
        try:
            if name in reading.rules:
                return reading.rules[name](spectra, request)
            return rules.choose(name, spectra, request).rank
        except NotApplicable:
            return None
