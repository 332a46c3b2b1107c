"""Scores a denoiser on real counts, whose signal no one knows.

Counts split at random are two independent measurements of the same rates. One is denoised, and
the other judges the result.
"""

import numpy as np


def split(counts, share, seed):
    """The kept counts, the judge at their scale, and the judge's own noise variance."""
    kept = np.random.default_rng(seed).binomial(np.asarray(counts, np.int64), share)
    odds = share / (1 - share)
    judge = (counts - kept) * odds
    return kept, judge, odds * judge


def errors(counts, denoiser, share, seed):
    """Each variable's squared error over the raw counts', and the standard error of that.

    Variables come first in `counts`.
    """
    kept, judge, judges_noise = split(counts, share, seed)
    squares = (denoiser(kept) - judge).reshape(len(kept), -1) ** 2
    noise = share * counts.reshape(len(kept), -1).mean(axis=1)
    ratios = (squares - judges_noise.reshape(len(kept), -1)).mean(axis=1) / noise
    return ratios, squares.std(axis=1) / np.sqrt(squares.shape[1]) / noise
