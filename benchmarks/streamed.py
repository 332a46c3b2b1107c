"""The default fit of lazy data beside that of the same data in memory, on simulated noise."""

import itertools
import warnings

import numpy as np
import scipy
import xarray as xr

import fabcv

SHAPES = {"tall": (100_000, 100), "wide": (100, 100_000)}
NOISES = ("plain", "noisy observations", "outliers", "autocorrelated", "counts", "10% missing")


def planted(shape, noise):
    """Three factors, and their signal."""
    rng, (count, size) = np.random.default_rng(0), shape
    signal = rng.normal(size=(count, 3)) @ (rng.normal(size=(3, size)) * [[1], [0.7], [0.5]])
    errors = rng.normal(size=shape) * np.exp(rng.normal(0, 0.3, size))
    if noise == "noisy observations":
        errors *= np.exp(rng.normal(0, 0.5, (count, 1)))
    elif noise == "outliers":
        errors[rng.random(shape) < 1e-4] *= 100
    elif noise == "autocorrelated":
        errors = scipy.signal.lfilter([0.6], [1, -0.8], errors, axis=0)
    elif noise == "10% missing":
        errors[rng.random(shape) < 0.1] = np.nan
    elif noise == "counts":
        rates = np.exp(0.3 * signal + rng.normal(2, 0.4, (count, 1)))
        return rng.poisson(rates), rates
    return signal + errors, signal


if __name__ == "__main__":
    warnings.simplefilter("ignore", fabcv.FitWarning)
    print("| Data | Noise | Rank, lazy and in memory | Error, lazy over in memory |")
    for (name, shape), noise in itertools.product(SHAPES.items(), NOISES):
        values, signal = planted(shape, noise)
        data = xr.DataArray(values, dims=("observation", "variable"))
        fits = [fabcv.fit(one, progress=False) for one in (data.chunk(20_000), data)]
        lazy, held = (np.mean((fabcv.reconstruct(fit).values - signal) ** 2) for fit in fits)
        ranks = ", ".join(str(int(fit["n_factors"])) for fit in fits)
        print(f"| {name} | {noise} | {ranks} | {lazy / held:.3f} |", flush=True)
