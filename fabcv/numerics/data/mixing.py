"""Random rotations of the observations, which leave the factor model as it is."""

import scipy

from fabcv.numerics.arrays import Floats


def mix(rows: Floats, signs: Floats) -> Floats:
    """Rotate the observations: random signs, then an orthonormal DCT. Overwrites `rows`."""
    rows *= signs
    return scipy.fft.dct(rows, norm="ortho", overwrite_x=True)
