"""Fits that a release saved, with new observations and the values that it gave for them.

To record a release, run this file with that release importable: `python tests/saved_fits.py DIR`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
import xarray as xr

import fabcv

FORMAT_3 = ("counts", "lazy", "levels", "ordinal", "sparse", "sparse_denoised", "trends")
NEW = 16  # observations


def _known(count):
    return pd.DataFrame({"site": list("ab") * (count // 2), "dose": np.arange(count) % 7.0})


def _fits():
    """Of kinds that tests/data/format3 lacks."""
    rng = np.random.default_rng(0)
    signal = 5 + rng.normal(size=(120, 2)) @ (rng.normal(size=(2, 16)) * [[2], [1.2]])
    noise = rng.normal(size=signal.shape) * rng.uniform(0.6, 1.5, 16)
    outliers = signal + noise * np.exp(rng.normal(0, 0.6, (120, 1)))
    outliers[[7, 40, 90], [2, 9, 13]] += [60, -80, 200]
    series = signal + scipy.signal.lfilter([0.6], [1, -0.8], noise, axis=0)
    series[rng.random(series.shape) < 0.05] = np.nan
    known = _known(120)
    effects = np.c_[known["site"] == "b", known["dose"]] @ rng.normal(size=(2, 16))
    search = {"noise": "auto", "reps": 4, "k_max": 3}  # for small files
    yield "plain", fabcv.fit(signal + noise, **search)
    yield "outliers", fabcv.fit(outliers, **search)
    yield "autocorrelated", fabcv.fit(series, **search)
    yield "rotated", fabcv.rotate(fabcv.fit(outliers, 2, noise="auto"), "promax")
    yield "covariates", fabcv.fit(outliers + effects, 2, noise="auto", covariates=known)
    yield "denoised", fabcv.denoise(outliers)


def _new_observations(name, fit):
    """The signal of the fit's first observations under fresh noise, as (variable, observation)."""
    rng = np.random.default_rng(1)
    signal = np.asarray(fabcv.reconstruct(fit).transpose("variable", ...))[:, :NEW]
    if name == "ordinal":
        complete = np.array(fit["data"][:, :NEW], float)
        complete[::2] = fit["data"][::2, NEW : 2 * NEW]
    elif "size_factor" in fit:
        complete = rng.poisson(signal.clip(0)).astype(float)
    else:
        complete = rng.normal(signal, fit["noise_variance"].values[:, None] ** 0.5)
    outlier = complete.copy()
    outlier[3, 5] = complete[3].max() if name == "ordinal" else 50 * np.abs(complete).max()
    gaps = np.where(rng.random(complete.shape) < 0.15, np.nan, complete)
    return {"complete": complete, "gaps": gaps, "outlier": outlier}


def load(name, folder):
    folder = Path(__file__).parent / "data/format3" if name in FORMAT_3 else folder
    return fabcv.load(folder / f"{name}.nc")


def scores(fit, values):
    new = xr.DataArray(values, {"variable": fit["variable"]}, ("variable", "observation"))
    known = _known(NEW) if "coefficients" in fit else None
    return fabcv.transform(fit, new, variables="variable", covariates=known).values


def signal(fit):
    """Of every third observation."""
    return np.asarray(fabcv.reconstruct(fit).transpose("variable", ...))[:, ::3]


def record(folder):
    fits, found = dict(_fits()), {}
    for name, fit in fits.items():
        fabcv.save(fit, folder / f"{name}.nc")
    for name in (*fits, *FORMAT_3):
        fit = load(name, folder)
        found[f"{name}/signal"] = signal(fit)
        for kind, values in _new_observations(name, fit).items():
            found[f"{name}/{kind}/data"] = values
            found[f"{name}/{kind}/scores"] = scores(fit, values)
    np.savez_compressed(folder / "saved_fits.npz", **found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    record(Path(sys.argv[1]))
