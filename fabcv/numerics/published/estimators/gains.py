"""How much of each whitened component to keep, for the least error in the data's own units."""

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.published.estimators.whitening import Whitened
from fabcv.numerics.theory import spikes

# A gain of 0 would lose the loadings that `transform` regresses on.
LEAST_GAIN = 1e-6
_POWERS = np.linspace(-0.25, 1.25, 13)


def _loading_prior(fit: Whitened, overlap: Floats) -> Floats:
    """Each variable's expected share of a whitened factor, with mean 1.

    The share is σ^(−2β). β = 0 if the signal scales with the noise, as under a change of units,
    and β = 1 if the signal is alike in all variables. β is averaged over its likelihood.
    """
    logs = np.log(fit.variance)
    squares, likelihoods, priors = len(logs) * fit.left**2, [], []
    for power in _POWERS:
        prior = np.exp(-power * (logs - logs.mean()))
        priors.append(prior / prior.mean())
        expected = overlap[:, None] * priors[-1] + (1 - overlap[:, None]) + 1e-300
        likelihoods.append(-(np.log(expected) + squares / expected).sum() / 2)
    weights = np.exp(np.array(likelihoods) - max(likelihoods))
    return weights @ np.array(priors) / weights.sum()


def gains(fit: Whitened, observation_gain: Floats | float = 1.0) -> Floats:
    """(factor, variable): the posterior mean of each loading over its least-squares value.

    A sample vector is its true vector times a known cosine, plus noise that is even over the
    variables. With equal noise variances this is Gavish and Donoho's optimal shrinkage.
    """
    if not len(fit.values):
        return np.empty(fit.left.shape)
    overlap = spikes.overlaps(fit.strengths, fit.aspects)[0]
    prior = _loading_prior(fit, overlap)
    by_variable = prior / (overlap[:, None] * prior + (1 - overlap[:, None]))
    by_factor = spikes.best_gain(fit.eigenvalues, fit.aspects) * observation_gain
    return np.clip(by_factor[:, None] * by_variable, LEAST_GAIN, None)


def observation_gain(fit: Whitened, growth: Floats, evenness: float) -> Floats:
    """The correction for having whitened the observations too (after Leeb and Romanov, 2021).

    Undoing that whitening multiplies each score's energy by `growth` and leaves its noise's
    as it is. A signal unrelated to the noise would grow by `evenness`.
    """
    overlap = np.maximum(spikes.overlaps(fit.strengths, fit.aspects)[1], 1e-6)
    measured = np.maximum(growth - (1 - overlap), 0) / overlap
    # The measurement is mostly noise for weak components.
    signal = overlap * measured + (1 - overlap) * evenness
    return signal / (overlap * signal + (1 - overlap))
