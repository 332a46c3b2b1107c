"""How far real noise reaches, which is further than Gaussian noise does even when it is even."""

import numpy as np

from fabcv.numerics.arrays import Floats, as_float, leading_run, row_chunks
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.linalg.eigenvalues import squared_singular_values
from fabcv.numerics.noise import policy
from fabcv.numerics.theory import spikes

_DRAWS = 5
_TRACY_WIDOM_DEVIATION = 1.27


def beyond_flipped_noise(
    data: CompleteMatrix, scales: Floats, k: int, rng: np.random.Generator
) -> int:
    """How many of k components stand clear of the noise with its signs flipped at random.

    Flipping keeps each cell's size, and breaks up factors (Hong, Sheng and Dobriban, 2020).
    """
    found = data.solver().first(scales[None], k)
    left, squares = found.left[0, 0], found.values[0, 0] ** 2
    rows, columns = (side - k for side in data.shape)
    noise = found.residual.sum() / (rows * columns)
    edge, further = (noise * spikes.largest_noise_eigenvalue(rows, columns, at) for at in (0, 1))
    if (sure := leading_run(squares > policy.PLAINLY_CLEAR * edge)) == k:
        return k
    flipped = np.empty_like(data.matrix, np.float32)
    for part in row_chunks(*flipped.T.shape):
        white = as_float(data.matrix[:, part]) * scales[:, None]
        flipped[:, part] = white - left[:sure].T @ (left[:sure] @ white)
    largest = np.empty(_DRAWS)
    for draw in range(_DRAWS):
        for part in row_chunks(*flipped.shape):
            flipped[part] *= 1 - 2 * rng.integers(2, size=flipped[part].shape, dtype=np.int8)
        largest[draw] = squared_singular_values(flipped)[0]
    deviation = max(largest.std(ddof=1), _TRACY_WIDOM_DEVIATION * (further - edge))
    # In a long matrix chance is so slight that errors in the variances and levels matter more.
    margin = max(policy.CLEAR_BY * deviation, 2 * policy.LEAST_LEVEL_SPREAD * largest.mean())
    return sure + leading_run(squares[sure:] > largest.mean() + margin)
