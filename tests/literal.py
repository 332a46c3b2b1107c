"""The paper's equations as printed, with no thought for speed. Y is variables × observations."""

import numpy as np


def truncated_svd(matrix, k):
    u, d, vt = np.linalg.svd(matrix, full_matrices=False)
    return (u[:, :k] * d[:k]) @ vt[:k]


def esa(y, k, steps=3):
    """Section 4: the signal and the noise variances."""
    variance = y.var(axis=1)
    for _ in range(steps):
        sigma = np.sqrt(variance)[:, None]
        signal = sigma * truncated_svd(y / sigma, k)
        variance = ((y - signal) ** 2).mean(axis=1)
    return signal, variance


def guard(variance, initial):
    """The geometric-mean rule on unit-free ratios, and the stop for noise-free data."""
    logs = np.log10(np.maximum(variance / initial, 1e-26))
    return logs.mean() < logs.max() - 6 or logs.max() < -22


def blocks(y, rows_in, columns_in):
    rows_out = np.delete(np.arange(y.shape[0]), rows_in)
    columns_out = np.delete(np.arange(y.shape[1]), columns_in)
    return rows_out, [
        y[np.ix_(rows, columns)]
        for rows in (rows_out, rows_in)
        for columns in (columns_out, columns_in)
    ]


def by_proposition(y01, y10, x11, weights, k):
    inverse = np.linalg.pinv(weights[:, None] * x11, rcond=1e-13)
    return np.linalg.multi_dot([y01, inverse * weights, y10])


def by_regressions(y01, y10, x11, weights, k):
    """The form that the proposition starts from. It keeps more digits under huge factors."""
    u, d, vt = np.linalg.svd(weights[:, None] * x11, full_matrices=False)
    return (y01 @ vt[:k].T) @ (u[:, :k].T @ (weights[:, None] * y10) / d[:k, None])


def held_out_errors(y, rows_in, columns_in, k_max, *, steps=3, white=False, predict=by_proposition):
    """Section 5 on one partition: errors (rank, variable), NaN if held in or past the guard."""
    rows_out, (y00, y01, y10, y11) = blocks(y, rows_in, columns_in)
    errors = np.full((k_max + 1, len(y)), np.nan)
    errors[0, rows_out] = (y00**2).mean(axis=1)
    for k in range(1, k_max + 1):
        if white:
            x11 = truncated_svd(y11, k)
            variance, weights = ((y11 - x11) ** 2).mean(axis=1), np.ones(len(y11))
        else:
            x11, variance = esa(y11, k, steps)
            weights = np.maximum(variance, 1e-26 * y11.var(axis=1)) ** -0.5
        x00 = predict(y01, y10, x11, weights, k)
        errors[k, rows_out] = ((y00 - x00) ** 2).mean(axis=1)
        if guard(variance, y11.var(axis=1)):
            break
    return errors


def error_cube(y, held_in_variables, held_in_observations, k_max, **options):
    partitions = zip(held_in_variables, held_in_observations, strict=True)
    return np.array([held_out_errors(y, *one, k_max, **options) for one in partitions])
