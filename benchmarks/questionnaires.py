"""Simulated questionnaires whose loadings are known."""

import numpy as np
import scipy


def truth(factors=3, items=4, loading=0.5, correlation=0.4):
    """The pattern and the factor correlations. `loading` may have a value for each item."""
    pattern = np.kron(np.eye(factors), np.ones((items, 1))) * np.reshape(loading, (-1, 1))
    return pattern, correlation + (1 - correlation) * np.eye(factors)


def latent(count, pattern, correlation, rng):
    """Standard normal items (observation, item), and the factors behind them."""
    factors = rng.standard_normal((count, len(correlation))) @ np.linalg.cholesky(correlation).T
    noise = np.sqrt(1 - ((pattern @ correlation) * pattern).sum(axis=1))
    return factors @ pattern.T + noise * rng.standard_normal((count, len(pattern))), factors


def answers(values, thresholds):
    """Each item cut at its own thresholds."""
    cut = [np.searchsorted(own, item) for item, own in zip(values.T, thresholds, strict=True)]
    return np.array(cut, float).T


def matching(found, pattern):
    """The signed permutation that puts the factors `found` in the order and signs of `pattern`."""
    products = np.asarray(found).T @ pattern
    places = scipy.optimize.linear_sum_assignment(-np.abs(products))
    turn = np.zeros(products.shape)
    turn[places] = np.sign(products[places])
    return turn


def signed_errors(rotated, pattern, correlation):
    """Of the loadings, and of the factor correlations."""
    found, turn = rotated["pattern"].values, matching(rotated["pattern"], pattern)
    between = turn.T @ rotated["factor_correlation"].values @ turn
    return found @ turn - pattern, between - correlation


def errors(rotated, pattern, correlation):
    """The largest error of a loading, and of a factor correlation."""
    return tuple(np.abs(part).max() for part in signed_errors(rotated, pattern, correlation))
