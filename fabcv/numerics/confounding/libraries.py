"""Sequencing counts, made comparable between samples."""

import numpy as np

from fabcv.numerics.arrays import Bools, Floats, as_float

LEAST_COUNT, LEAST_SAMPLES = 10, 3
FEWEST_GENES = 50


def library_sizes(counts: Floats) -> Floats:
    """Each sample's median ratio to the typical sample (Anders and Huber, 2010), with mean 1.

    A few very large genes cannot move that, as they would a total. Totals serve where too few
    genes are seen in every sample.
    """
    seen = (counts > 0).all(axis=1)
    if seen.sum() >= FEWEST_GENES:
        logs = np.log(as_float(counts[seen]))
        sizes = np.exp(np.median(logs - logs.mean(axis=1, keepdims=True), axis=0))
    else:
        sizes = np.nansum(counts, axis=0, dtype=float)
    return sizes / sizes.mean()


def log_counts(counts: Floats, sizes: Floats, unit: float = 1) -> tuple[Floats, Bools]:
    """log₂ of the counts at the mean library size, plus half a count; and the genes with enough."""
    values = counts / sizes
    enough = (values >= LEAST_COUNT * unit).sum(axis=1) >= LEAST_SAMPLES
    values += unit / 2
    return np.log2(values, out=values), enough
