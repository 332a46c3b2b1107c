"""The compared methods, each run on one simulated data set and scored against its signal."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import fabcv
from fabcv._support.extras import import_extra
from fabcv.errors import FitWarning
from fabcv.explain.diagnosis import diagnose
from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.sampler import Sample
from fabcv.paper.comparisons import hard_cases
from fabcv.study.measure import Case, Measurement
from fabcv.study.truth import Truth

LARGEST_RANK = 16
# scikit-learn's search costs 55 fits, so it runs on the three smallest sizes alone.
SKLEARN_CELLS, SKLEARN_RANKS = 2500, 10
AS_IN_THE_STUDY: dict[str, Any] = {"variables": "rows", "center": False}

# A method's own rank and its own estimate of the signal, or None if it is not run.
Answer = tuple[int, Floats] | None


def _answer(fit: Any) -> tuple[int, Floats]:
    return int(fit["n_factors"]), np.asarray(fabcv.reconstruct(fit))


def _denoise(spectra: Spectra) -> Answer:
    """`denoise(noise="paper")` without the labels, so that `threshold` can share its work."""
    found = spectra.shrunk
    assert found.gains is not None
    scores = (found.left * found.scales) @ spectra.prepared.matrix
    return len(scores), (found.gains * (found.left / found.scales).T) @ scores


def _optshrink(spectra: Spectra) -> Answer:
    """At the rank that BCV chooses for the plain SVD."""
    y, options = spectra.prepared.matrix, {**AS_IN_THE_STUDY, "estimator": "optshrink"}
    return _answer(fabcv.fit(y, mix=False, reps=12, k_max=LARGEST_RANK, **options))


def _screenot_package(spectra: Spectra) -> Answer:
    y = spectra.prepared.matrix
    bound = min(LARGEST_RANK, min(y.shape) // 2 - 1)
    estimate, _, rank = import_extra("screenot", "race").adaptiveHardThresholding(y, bound)
    return int(rank), estimate


def _dyson_package(spectra: Spectra) -> Answer:
    y = spectra.prepared.matrix
    found = import_extra("dyson_equalizer.dyson_equalizer", "race").DysonEqualizer(y).compute()
    return int(found.r_hat), found.X_bar


def _scikit_learn(spectra: Spectra) -> Answer:
    y = spectra.prepared.matrix
    if y.size > SKLEARN_CELLS:
        return None
    model = import_extra("sklearn.decomposition", "sklearn").FactorAnalysis(svd_method="lapack")
    ranks = {"n_components": range(1, SKLEARN_RANKS + 1)}
    best = (
        import_extra("sklearn.model_selection", "sklearn").GridSearchCV(model, ranks, cv=5).fit(y.T)
    )
    model = best.best_estimator_
    # It always centres. Given the true mean of zero, it is on the same footing as the others.
    model.mean_[:] = 0
    return model.n_components, (model.transform(y.T) @ model.components_).T


ESTIMATES: dict[str, Callable[[Spectra], Answer]] = {
    "denoise": _denoise,
    "optshrink": _optshrink,
    "screenot package": _screenot_package,
    "dyson package": _dyson_package,
    "scikit-learn": _scikit_learn,
}


def _scored(answer: Answer, signal: Floats) -> list[float | None]:
    return [None, None] if answer is None else [answer[0], float(((answer[1] - signal) ** 2).sum())]


@dataclass(frozen=True)
class OnPaperCase:
    """Gives [rank, error] for each method. A rule's error is looked up later, from its rank."""

    methods: tuple[str, ...]

    def __call__(self, case: Case) -> dict[str, Any]:
        rules = Measurement(dict.fromkeys(self.methods), LARGEST_RANK, reps=12)
        with workers(1), warnings.catch_warnings(action="ignore"):  # the other packages' too
            sample = case.sample()
            spectra = Spectra(CompleteMatrix.raw(sample.data))
            scores = [
                _scored(ESTIMATES[name](spectra), sample.signal)
                if name in ESTIMATES
                else [rules.rank(name, spectra, case), None]
                for name in self.methods
            ]
        return {"scores": scores}


def _against_bcv(sample: Sample, searches: list[dict[str, Any]]) -> dict[str, Any]:
    with workers(1), warnings.catch_warnings(action="ignore", category=FitWarning):
        fits = [fabcv.denoise(sample.data, noise="paper", **AS_IN_THE_STUDY)]
        fits += [
            fabcv.fit(sample.data, noise="paper", **AS_IN_THE_STUDY, **search)
            for search in searches
        ]
        return {
            "scores": [_scored(_answer(fit), sample.signal) for fit in fits],
            "oracle": float(Truth(sample, LARGEST_RANK).esa_by_rank.min()),
            "fired": [bool((found := diagnose(fit)) and found.findings()) for fit in fits],
        }


def under_other_noise(task: tuple[str, Case]) -> dict[str, Any]:
    """denoise, then BCV with and without the random rotation."""
    noise, case = task
    searches = [{"reps": 12, "mix": mix, "seed": case.seed} for mix in (True, False)]
    return _against_bcv(hard_cases.with_other_noise(case, noise), searches)


def on_planted_map(task: tuple[int, float, int]) -> dict[str, Any]:
    """denoise, then BCV at its default settings."""
    maps = fabcv.example("rock").values
    return _against_bcv(hard_cases.planted(maps.reshape(len(maps), -1), *task), [{"seed": task[2]}])
