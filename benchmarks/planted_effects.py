"""Known effects planted in real expression data, to score tests that allow for hidden factors.

The real matrix supplies the factors and the noise. The groups are independent of them, or
correlated with the three leading components.
"""

import numpy as np
from scipy import stats

GENES, MOST_SAMPLES, SHARE, EFFECT_IN_STANDARD_ERRORS, LEVEL = 2500, 60, 0.05, 4.5, 0.1


def log_cpm(counts):
    counts = counts[:, np.median(counts, axis=0) >= 5]
    return np.log2((counts + 0.5) / counts.sum(axis=1, keepdims=True) * 1e6)


def case(expression, confounding, seed):
    """(data, group, is_real) from `expression` (samples × genes, on a log scale)."""
    rng = np.random.default_rng([seed, round(100 * confounding)])
    rows = rng.permutation(len(expression))[:MOST_SAMPLES]
    data = expression[rows][:, rng.permutation(expression.shape[1])[:GENES]].astype(float)
    standard = (data - data.mean(axis=0)) / data.std(axis=0)
    left = np.linalg.svd(standard, full_matrices=False)[0]
    left *= np.sign(left[np.abs(left).argmax(axis=0), np.arange(left.shape[1])])
    latent = left[:, :3] @ rng.normal(size=3)
    lean = confounding * latent / latent.std() + np.sqrt(1 - confounding**2) * rng.normal(
        size=len(data)
    )
    group = (lean > np.median(lean)).astype(float)
    noise = (standard - left[:, :5] @ (left[:, :5].T @ standard)).std(axis=0) * data.std(axis=0)
    is_real = rng.random(data.shape[1]) < SHARE
    size = EFFECT_IN_STANDARD_ERRORS * noise / np.sqrt(len(data) * group.var())
    return data + np.outer(group, is_real * size * rng.choice([-1, 1], len(size))), group, is_real


def cases(expression, seeds=range(8)):
    for confounding in (0.0, 0.7):
        for seed in seeds:
            yield confounding, seed, *case(expression, confounding, seed)


def score(p_values, is_real):
    """False discovery proportion and power at `LEVEL`, and the ranking's average precision."""
    found = stats.false_discovery_control(p_values) < LEVEL
    ranked = is_real[np.argsort(p_values, kind="stable")]
    return {
        "fdp": (found & ~is_real).sum() / max(found.sum(), 1),
        "power": (found & is_real).sum() / is_real.sum(),
        "precision": (ranked.cumsum() / np.arange(1, len(ranked) + 1))[ranked].mean(),
    }
