"""Calls that name their algorithm, and so must keep a release's numbers, on simulated data.

To record a release, run this file with that release importable: `python tests/named_calls.py FILE`.
"""

import sys
import warnings
from functools import partial

import numpy as np

import fabcv

SELECTORS = [
    "threshold",
    "pa",
    "horn",
    "ed",
    "er",
    "ic1",
    "ne",
    "kaiser",
    "map",
    "mdl",
    "bartlett",
    "ic2",
    "ic3",
    "gr",
    "gd",
    "signflip",
    "dpa",
    "screenot",
    "dyson",
    "abc",
    "oc",
    "ne_real",
]
ESTIMATORS = ("svd", "pca", "qmle", "shrink", "optshrink")
SEARCH = {"reps": 8, "k_max": 6}
KEPT = [
    "n_factors",
    "loadings",
    "scores",
    "noise_variance",
    "offset",
    "weight",
    "shrinkage",
    "coefficients",
    "bcv_error",
    "curve",
    "threshold",
    "effect",
    "standard_error",
    "p_value",
]


def _simulated(n_observations, n_variables, missing):
    """Two clear factors and two marginal ones, so that the rules disagree."""
    rng = np.random.default_rng(n_observations)
    loadings = rng.normal(size=(4, n_variables)) * [[2], [1], [0.45], [0.3]]
    noise = rng.normal(size=(n_observations, n_variables)) * rng.uniform(0.6, 1.8, n_variables)
    values = 5 + rng.normal(size=(n_observations, 4)) @ loadings + noise
    return np.where(rng.random(values.shape) < missing, np.nan, values)


TABLES = {
    "tall": _simulated(60, 14, 0),
    "wide": _simulated(18, 45, 0),
    "tall with gaps": _simulated(60, 14, 0.06),
    "wide with gaps": _simulated(18, 45, 0.06),
}


def _calls(data):
    fit = partial(fabcv.fit, data)
    dose, group = np.arange(len(data)) % 5.0, np.arange(len(data)) % 2
    yield "k", partial(fit, 3)
    yield "k, one step", partial(fit, 3, steps=1)
    yield "k, scaled", partial(fit, 3, scale=True)
    yield "k, uncentred", partial(fit, 3, center=False)
    yield "k, covariates", partial(fit, 2, covariates=dose)
    yield "reps and k_max", partial(fit, **SEARCH)
    yield "reps and k_max, scaled", partial(fit, scale=True, seed=1, **SEARCH)
    yield "unmixed", partial(fit, mix=False, reps=8)
    yield "bcv", partial(fabcv.bcv, data, **SEARCH)
    yield "bcv, unmixed", partial(fabcv.bcv, data, mix=False, **SEARCH)
    for name in ESTIMATORS:
        yield f"{name} with k", partial(fit, 3, estimator=name)
        yield name, partial(fit, estimator=name, reps=None if name == "shrink" else 8)
    needs_tall = ("mdl", "bartlett", "map") if len(data) < data.shape[1] else ()
    for name in (name for name in SELECTORS if name not in needs_tall):
        yield name, lambda name=name: fit(selector=name)[["n_factors", "noise_variance"]]
    yield "compare", partial(fabcv.compare, data, SELECTORS, **SEARCH)
    for name in ("leapp", "sva"):
        yield name, partial(fabcv.associate, data, group, method=name, k=2)
    controls = np.arange(data.shape[1]) % 3 > 0
    yield (
        "controls",
        partial(fabcv.associate, data, group, method="controls", controls=controls, k=2),
    )


CALLS = {f"{table}: {name}": call for table, data in TABLES.items() for name, call in _calls(data)}


def numbers(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fabcv.FitWarning)
        result = CALLS[name]()
    return {label: result[label].values for label in KEPT if label in result}


if __name__ == "__main__":
    found = {f"{name}/{label}": one for name in CALLS for label, one in numbers(name).items()}
    np.savez_compressed(sys.argv[1], **found)
