"""Calls that name their algorithm, and so must keep a release's numbers, on simulated data.

To record a release, run this file with that release importable: `python tests/named_calls.py FILE`.
It leaves out the calls that an earlier release's file holds.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy
import xarray as xr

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
    "polychoric",
    "detail",
]
DIGEST_FROM, DIGEST = 1000, 200  # cells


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
    yield "paper's denoise", partial(fabcv.denoise, data, noise="paper")
    yield "paper's associate", partial(fabcv.associate, data, group, noise="paper")


def _answers(missing):
    """To ten items of five points."""
    values = _simulated(300, 10, missing)
    standard = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    return np.clip(np.round(3.3 + 1.2 * standard), 1, 5)


def _sparse():
    """Counts in over 2**21 cells, of which a sixth are not zero."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(3600, 3)) @ (rng.normal(size=(3, 600)) * [[0.5], [0.4], [0.3]])
    return scipy.sparse.csr_array(rng.poisson(np.exp(logs + rng.normal(-2, 0.5, 600))))


def _streamed(*table):
    return xr.DataArray(_simulated(*table), dims=("observation", "variable")).chunk(20_000)


# Over 2**23 cells, with one side over 12 times the other.
STREAMED = {
    "tall": (270_000, 32, 0),
    "wide": (60, 140_000, 0),
    "tall with gaps": (270_000, 32, 0.02),
    "wide with gaps": (60, 140_000, 0.02),
}


def _calls_on_other_data():
    for name, missing in (("ordinal", 0), ("ordinal with gaps", 0.06)):
        yield f"{name}: fit", partial(fabcv.fit, _answers(missing), noise="ordinal")
        yield f"{name}: k", partial(fabcv.fit, _answers(missing), 2, noise="ordinal")
    yield "sparse: k", lambda: fabcv.fit(_sparse(), 3)
    yield "sparse: bcv", lambda: fabcv.bcv(_sparse(), reps=2, k_max=4)
    for name, table in STREAMED.items():
        yield f"streamed {name}: k", lambda t=table: fabcv.fit(_streamed(*t), 3)
        yield f"streamed {name}: paper", lambda t=table: fabcv.fit(_streamed(*t), noise="paper")


CALLS = {f"{table}: {name}": call for table, data in TABLES.items() for name, call in _calls(data)}
CALLS |= dict(_calls_on_other_data())


def _digest(values):
    """Of a large array, cells from all over it."""
    if values.size <= DIGEST_FROM:
        return values
    return values.ravel()[np.linspace(0, values.size - 1, DIGEST).astype(int)]


def numbers(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fabcv.FitWarning)
        result = CALLS[name]()
    found = {label: result[label].values for label in KEPT if label in result}
    if name.startswith(("sparse", "streamed")):
        found = {k: one if k == "bcv_error" else _digest(one) for k, one in found.items()}
    return found


def released():
    """The numbers of every release, by "call/label"."""
    paths = Path(__file__).parent.glob("data/released/*/numbers.npz")
    return {key: one for path in paths for key, one in np.load(path).items()}


if __name__ == "__main__":
    new = sorted(CALLS.keys() - {key.split("/")[0] for key in released()})
    found = {f"{name}/{label}": one for name in new for label, one in numbers(name).items()}
    np.savez_compressed(sys.argv[1], **found)
