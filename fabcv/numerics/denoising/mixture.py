"""Denoises patches by a mixture of local factor models.

Alike patches are clustered, and each cluster's components are shrunk by as much as its own noise
accounts for them. The channels have a mean noise variance of 1.
"""

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, as_float, row_squares
from fabcv.numerics.theory import spikes

_CLUSTER_SIZE = 250
_FEATURES = 20
_LEAST_NOISE = 0.02
# An earlier estimate has lost some of the signal's variance.
_PILOT_GAIN = 1.5


def _nearest(points: Floats, centres: Floats) -> tuple[Ints, Floats]:
    closeness = points @ centres.T
    closeness -= row_squares(centres) / 2
    labels = closeness.argmax(axis=1)
    return labels, row_squares(points) - 2 * closeness[np.arange(len(points)), labels]


def clusters(guide: Floats, rng: np.random.Generator) -> list[Ints]:
    """The patches of each cluster, by one round of k-means: rougher clusters fit less noise."""
    count = len(guide) // max(_CLUSTER_SIZE, guide.shape[1])
    if count < 2:
        return [np.arange(len(guide))]
    sample = guide[:: 1 + len(guide) // 5000]
    centre = sample.mean(axis=0)
    axes = linalg.eigh(as_float((sample - centre).T @ (sample - centre)))[1][:_FEATURES].T.astype(
        guide.dtype
    )
    points = guide @ axes - centre @ axes
    centres = points[rng.choice(len(points), count // 2, replace=False)]
    # The other half start far from those, so that rare phases get clusters of their own.
    distances = np.sqrt(np.maximum(as_float(_nearest(points, centres)[1]), 1e-12))
    far = rng.choice(len(points), count - count // 2, replace=False, p=distances / distances.sum())
    centres = np.vstack([centres, points[far]])
    labels = _nearest(points[::2], centres)[0]
    sizes = np.bincount(labels, minlength=count)
    sums = np.stack([np.bincount(labels, column, count) for column in points[::2].T], axis=1)
    labels = _nearest(points, (sums[sizes > 0] / sizes[sizes > 0, None]).astype(guide.dtype))[0]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _shrinker(whitened: Floats) -> Floats:
    """Gavish and Donoho's optimal shrinkage, as a matrix."""
    count, size = whitened.shape
    values, vectors = linalg.eigh(as_float(whitened.T @ whitened) / count)
    kept = values > spikes.bulk_edge(size / count)
    return (vectors[kept].T * spikes.best_gain(values[kept], size / count)) @ vectors[kept]


def _wiener(pilot: Floats) -> Floats:
    identity = np.eye(pilot.shape[1])
    return identity - np.linalg.inv(identity + _PILOT_GAIN * as_float(pilot.T @ pilot) / len(pilot))


def denoise_cluster(patches: Floats, pilot: Floats | None, growth: Floats) -> Floats:
    """`growth` is as in `PatchDenoiser`, and `pilot` is an earlier estimate of these patches."""
    mean = patches.mean(axis=0)
    noise = 1 + mean.reshape(-1, len(growth)) @ growth.T
    sigma = np.sqrt(np.maximum(noise, _LEAST_NOISE)).ravel().astype(patches.dtype)
    whitened = (patches - mean) / sigma
    keep = _shrinker(whitened)
    if pilot is not None:
        keep = (keep + _wiener((pilot - pilot.mean(axis=0)) / sigma)) / 2
    return mean + whitened @ (keep * sigma).astype(patches.dtype)
