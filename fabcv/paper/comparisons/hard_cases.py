"""Simulated data that breaks the paper's model, or has too few variables for its theory."""

from dataclasses import replace

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats
from fabcv.numerics.sampler import Sample, inverse_gamma
from fabcv.numerics.seeds import Stream, generator
from fabcv.study.measure import Case

NOISES = ("t4", "unequal observations", "AR(1)")
AUTOREGRESSION = 0.5


def with_other_noise(case: Case, kind: str) -> Sample:
    """The case's signal and noise variances, with noise of another kind but the same size."""
    sample, rng = case.sample(), generator(case.seed, Stream.OTHER_NOISE)
    shape = sample.data.shape
    noise = rng.standard_t(4, shape) / np.sqrt(2) if kind == "t4" else rng.standard_normal(shape)
    if kind == "unequal observations":
        noise *= np.sqrt(inverse_gamma(rng, shape[1], 1))
    if kind == "AR(1)":
        noise[:, 1:] *= np.sqrt(1 - AUTOREGRESSION**2)
        noise = scipy.signal.lfilter([1], [1, -AUTOREGRESSION], noise)
    return replace(sample, data=sample.signal + np.sqrt(sample.noise_variance)[:, None] * noise)


def planted(real: Floats, k: int, mean_variance: float, seed: int) -> Sample:
    """The leading k components of standardised real data, plus noise of unequal variances."""
    standardised = (real - real.mean(axis=1, keepdims=True)) / real.std(axis=1, keepdims=True)
    sizes, directions = linalg.eigh(standardised @ standardised.T)
    roots = np.sqrt(sizes[:k, None])
    loadings, basis = (directions[:k] * roots).T, directions[:k] @ standardised / roots
    rng = generator(seed, Stream.OTHER_NOISE)
    variance = mean_variance * inverse_gamma(rng, len(real), 1)
    noise = np.sqrt(variance)[:, None] * rng.standard_normal(real.shape)
    return Sample(loadings @ basis + noise, loadings, basis, variance)
