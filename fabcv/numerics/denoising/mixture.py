"""Denoises patches by a mixture of local factor models.

Alike patches are clustered, and each cluster's components are shrunk by as much as its own noise
accounts for them. The channels have a mean noise variance of 1.
"""

from collections.abc import Callable

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, Ints, as_float, row_chunks, row_squares
from fabcv.numerics.parallel import imap, run_all
from fabcv.numerics.theory import spikes

_CLUSTER_SIZE = 250
# Each costs an eigenproblem. Past this many, clusters grow instead, which makes their models surer.
_MOST_CLUSTERS = 512
_FEATURES = 20
_USUAL_COMPONENTS = 47
_LEAST_NOISE = 0.02
# An earlier estimate has lost some of the signal's variance.
_PILOT_GAIN = 1.5


def _nearest(points: Floats, centres: Floats) -> Ints:
    """The last column of `points` is 1, so that one product ranks the distances."""
    terms = np.column_stack([centres[:, :-1], -row_squares(centres[:, :-1]) / 2]).T
    terms = np.ascontiguousarray(terms, points.dtype)

    def nearest(some: slice) -> Ints:
        parts = row_chunks(len(points[some]), len(centres))
        return np.concatenate([(points[some][part] @ terms).argmax(axis=1) for part in parts])

    return np.concatenate(list(imap(nearest, row_chunks(len(points), len(centres) // 16))))


def clusters(
    guide: Callable[[slice], Floats], total: int, size: int, rng: np.random.Generator
) -> list[Ints]:
    """The patches of each cluster, by one round of k-means: rougher clusters fit less noise.

    `guide` gives any slice of the `total` patches, each of this `size`.
    """
    count = min(total // max(_CLUSTER_SIZE, size), _MOST_CLUSTERS)
    if count < 2:
        return [np.arange(total)]
    sample = guide(slice(None, None, 1 + total // 5000))
    centre = sample.mean(axis=0)
    axes = linalg.eigh(as_float((sample - centre).T @ (sample - centre)))[1][:_FEATURES]
    axes = axes.T.astype(sample.dtype)
    points = np.ones((total, axes.shape[1] + 1), sample.dtype)

    def project(some: slice) -> None:
        points[some, :-1] = guide(some) @ axes - centre @ axes

    run_all(project, row_chunks(total, size // 4))
    pool = points[:: max(total // (count * _CLUSTER_SIZE), 1)]
    centres = pool[rng.choice(len(pool), count // 2, replace=False)]
    # The other half start far from those, so that rare phases get clusters of their own.
    distances = row_squares(pool - centres[_nearest(pool, centres)])
    distances = np.sqrt(np.maximum(as_float(distances), 1e-12))
    far = rng.choice(len(pool), count - count // 2, replace=False, p=distances / distances.sum())
    labels = _nearest(pool[::2], np.vstack([centres, pool[far]]))
    sums = np.stack([np.bincount(labels, column, count) for column in pool[::2].T], axis=1)
    sums = sums[sums[:, -1] > 0]
    labels = _nearest(points, sums / sums[:, -1:]).astype(np.int16)  # which sort fastest
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _covariance(patches: Floats, sigma: Floats) -> Floats:
    """In units of the noise, of patches that are centred."""
    return as_float(patches.T @ patches) / np.outer(sigma, sigma * len(patches))


def _shrinker(covariance: Floats, count: int) -> Floats:
    """Gavish and Donoho's optimal shrinkage, as a matrix."""
    size, ratio = len(covariance), len(covariance) / count
    edge = spikes.bulk_edge(ratio)
    # Single precision can leave an eigenvalue below 0, which the quick solver would refuse.
    lifted = covariance + np.eye(size)
    for wanted in (min(_USUAL_COMPONENTS, size), size):
        values, vectors = linalg.leading_eigenpairs(lifted, wanted)
        if not (kept := values - 1 > edge).all() or wanted == size:
            break
    return (vectors[kept].T * spikes.best_gain(values[kept] - 1, ratio)) @ vectors[kept]


def _wiener(covariance: Floats) -> Floats:
    identity = np.eye(len(covariance))
    return identity - np.linalg.inv(identity + _PILOT_GAIN * covariance)


def _centre(patches: Floats) -> Floats:
    """In place. Gives the mean."""
    mean = np.full(len(patches), 1 / len(patches), patches.dtype) @ patches
    patches -= mean
    return mean


def denoise_cluster(patches: Floats, pilot: Floats | None, growth: Floats) -> Floats:
    """`growth` is as in `PatchDenoiser`. The patches, and their earlier `pilot`, are used up."""
    mean = _centre(patches)
    noise = 1 + mean.reshape(-1, len(growth)) @ growth.T
    sigma = np.sqrt(np.maximum(noise, _LEAST_NOISE)).ravel()
    keep = _shrinker(_covariance(patches, sigma), len(patches))
    if pilot is not None:
        _centre(pilot)
        keep = (keep + _wiener(_covariance(pilot, sigma))) / 2
    found = patches @ (keep * sigma / sigma[:, None]).astype(patches.dtype)
    found += mean
    return found
