"""The default model for small complete data, with no thought for speed.

Y is variables × observations, and the only known effect is each variable's mean. No variable is
constant or mostly tied, and no side is so long that it would be sampled. `tau` holds the
observations' noise variances.
"""

from typing import NamedTuple

import numpy as np
import scipy

from fabcv.numerics.model import constants as c
from fabcv.numerics.model.noise_prior import NoisePrior
from fabcv.numerics.theory.moderation import moderate

# Held-out residuals. `term` is the intercept after whitening, and Z has nothing along it.


def without(term, z):
    return z - np.outer(z @ term, term) / (term @ term)


def spectrum(z):
    u, d, vt = np.linalg.svd(z, full_matrices=False)
    count = min(len(z), z.shape[1] - 1)
    return u[:, :count], d[:count] ** 2, vt[:count]


def ridge_of(z):
    return np.median(spectrum(z)[1])


def cell_residual(z, term, i, j, ridge, also=()):
    """Cell (i, j) less its ridge regression on the other variables, in the other observations."""
    rows, columns = np.delete(np.arange(len(z)), [i, *also]), np.arange(z.shape[1]) != j
    inputs = np.vstack([term, z[rows]])
    penalty = np.diag([0] + [ridge] * len(rows))
    seen = inputs[:, columns]
    return z[i, j] - inputs[:, j] @ np.linalg.solve(seen @ seen.T + penalty, seen @ z[i, columns])


def held_out(z, term):
    ridge = ridge_of(z)
    cells = [cell_residual(z, term, i, j, ridge) for i, j in np.ndindex(z.shape)]
    return np.reshape(cells, z.shape)


def slopes_on_others(z, i, ridge):
    others = np.delete(z, i, axis=0)
    slopes = np.linalg.solve(others @ others.T + ridge * np.eye(len(others)), others @ z[i])
    return np.insert(slopes, i, 0)


def twins(z):
    """Each variable's closest partner and the slopes between them, among those of most leverage."""
    ridge, gram = ridge_of(z), z @ z.T
    leverage = np.diag(gram @ np.linalg.inv(gram + ridge * np.eye(len(z))))
    some = np.argsort(-leverage)[: 2 * len(spectrum(z)[1])]
    slopes = np.array([slopes_on_others(z, i, ridge) for i in range(len(z))])
    return {i: max(some, key=lambda t: slopes[i, t] * slopes[t, i]) for i in some}, slopes


def without_twins(z, residuals):
    """Put the twin's own equation in place of its value, and solve for the variable again."""
    (partners, slopes), found = twins(z), residuals.copy()
    for i, t in partners.items():
        system = [[1, -slopes[i, t]], [-slopes[t, i], 1]]
        found[i] = np.linalg.solve(system, residuals[[i, t]])[0]
    return found


def hats(z, term):
    """The matrices that predict an observation, and a variable, from the components that count."""
    (u, squares, vt), ridge = spectrum(z), ridge_of(z)
    aspect = len(squares) / max(len(z), z.shape[1] - 1)
    edge = ridge * max((1 + aspect**0.5) ** 2 / (1 - aspect / 3), c.LEAST_EIGENVALUE)
    excess = np.maximum(squares - max([edge, *squares[c.MOST_COMPONENTS :]]), 0)
    gains = np.diag(excess / (excess + ridge))
    return u @ gains @ u.T, vt.T @ gains @ vt + np.outer(term, term) / (term @ term)


# The rounds of variances.


def outlier_limit(y):
    return max(c.OUTLIER**2, y.shape[1] / c.ENOUGH)


def centre_and_spread(y):
    centre = np.quantile(y, 0.5, axis=1, method="lower", keepdims=True)
    return centre, np.quantile(abs(y - centre), 0.9, axis=1, method="lower", keepdims=True) / 1.645


def moderated(squares, free=1.0):
    """The mean of each row. Heavy tails leave it fewer degrees of freedom."""
    means = squares.mean(axis=1)
    kurtosis = np.mean((squares / means[:, None]) ** 2)
    dof = free * squares.shape[1] * 2 / max(kurtosis - 1, 2)
    return moderate(means, np.full(len(means), max(dof, 0.5)))


def floored(tau):
    return np.maximum(tau, c.LOWEST_NOISE * np.median(tau))


def tempering(tau, n_variables):
    """What is added to tau, where observations are more than enough."""
    share, usual = min(1, c.ENOUGH * n_variables / len(tau)), np.median(tau)
    for _ in range(10):
        usual = np.average(tau, weights=1 / ((1 - share) * usual + share * tau))
    return usual * (1 / share - 1)


def whitened(y, variance, tau):
    divisors = tau + tempering(tau, len(y))
    scales, term = np.sqrt(np.outer(variance, divisors)), divisors**-0.5
    return without(term, y / scales), term, scales


class Variances(NamedTuple):
    variance: np.ndarray
    observation_noise: np.ndarray
    residuals: np.ndarray
    cleaned: np.ndarray


def variances(y, rounds=c.ROUNDS):
    spread, limit = centre_and_spread(y)[1], outlier_limit(y)
    cleaned = y = y / spread
    variance, tau = np.ones(len(y)), np.ones(y.shape[1])
    for number in range(rounds):
        z, term, scales = whitened(cleaned, variance, tau)
        predicted = cleaned - held_out(z, term) * scales
        residuals, deviations = y - predicted, np.sqrt(variance)[:, None]
        squares = (without_twins(z, residuals / deviations) * deviations) ** 2
        if number >= c.ROUGH_ROUNDS:
            rows, columns = (1 - np.diag(hat) for hat in hats(z, term))
            squares *= np.outer(rows / rows.mean(), columns / columns.mean())
        for _ in range(2):
            variance = moderated(np.minimum(squares / tau, limit * variance[:, None]))
            tau = floored(moderated(np.minimum(squares / variance[:, None], limit * tau).T))
            variance, tau = variance * np.median(tau), tau / np.median(tau)
        bound = np.sqrt(limit * np.outer(variance, tau))
        cleaned = predicted + np.clip(residuals, -bound, bound)
    return Variances(variance * spread[:, 0] ** 2, tau, residuals * spread, cleaned * spread)


# The pass over the lines of the longer side.


def line_residuals(line, start, hat):
    """Each cell less its prediction from the other cells of `start`, at the noise's variance."""
    free = 1 - np.diag(hat)
    return (line - (hat - np.diag(np.diag(hat))) @ start / free) * np.sqrt(free)


def drawn_in(line, residuals, square, hat):
    excess = residuals - np.clip(residuals, -(square**0.5), square**0.5)
    return line - excess / np.sqrt(1 - np.diag(hat))


def cleaned_lines(lines, starts, units, hat, limit, added=0.0, floor=lambda shares: shares):
    """The lines with outliers drawn in, their variances, and those that are left by cell."""
    squares, suspects, cleaned = [], {}, lines.copy()
    for number, (line, start) in enumerate(zip(lines, starts, strict=True)):
        residuals = line_residuals(line, start, hat)
        usual = min(np.mean(line_residuals(start, start, hat) ** 2), units[number])
        if max(residuals**2) > limit * usual:
            for _ in range(3):
                start = drawn_in(line, residuals, limit * usual, hat)
                suspects[number] = residuals = line_residuals(line, start, hat)
                usual = np.mean(line_residuals(start, start, hat) ** 2)
        squares.append(np.minimum(residuals**2, limit * usual))
    variance = units * floor(moderated(squares / units[:, None], 1 - np.diag(hat).mean()))
    for number, residuals in suspects.items():
        tempered = (variance[number] + added) / (1 + added)
        cleaned[number] = drawn_in(lines[number], residuals, limit * tempered, hat)
    return cleaned, variance, moderated(np.transpose(squares) / (variance + added))


class White(NamedTuple):
    z: np.ndarray
    term: np.ndarray
    variance: np.ndarray
    observation_noise: np.ndarray
    means: np.ndarray
    first: Variances  # before the pass


def whiten(y):
    means = y.mean(axis=1, keepdims=True)
    y, limit = y - means, outlier_limit(y)
    first = variances(y)
    z, term, _ = whitened(first.cleaned, first.variance, first.observation_noise)
    of_observations, of_variables = hats(z, term)
    if len(y) > y.shape[1]:
        centre, spread = centre_and_spread(y)
        start = np.clip(y, centre - limit**0.5 * spread, centre + limit**0.5 * spread)
        units = np.minimum(y.var(axis=1, ddof=1), limit * spread[:, 0] ** 2)
        lines, variance, mending = cleaned_lines(y * term, start * term, units, of_variables, limit)
        cleaned = lines / term
        tau = divisors = floored(mending / term**2)
    else:
        shift = np.average(first.cleaned, axis=1, weights=term**2, keepdims=True)
        deviations, added = np.sqrt(first.variance), tempering(first.observation_noise, len(y))
        usual, lines = ((part - shift).T / deviations for part in (first.cleaned, y))
        reach = np.maximum(abs(usual).max(axis=0), limit**0.5 * usual.std(axis=0))
        start, ones = np.clip(lines, -reach, reach), np.ones(len(lines))
        lines, tau, mending = cleaned_lines(
            lines, start, ones, of_observations, limit, added, floored
        )
        cleaned = (lines * deviations).T + shift
        leverage = np.diag(of_observations)
        mending += np.maximum(mending - np.median(mending), 0) * leverage / (1 - leverage)
        variance, divisors = first.variance * mending, tau + added
    variance, divisors = variance * np.median(divisors), divisors / np.median(divisors)
    z = without(divisors**-0.5, cleaned / np.sqrt(np.outer(variance, divisors)))
    means = means[:, 0] + np.average(cleaned, axis=1, weights=1 / divisors)
    return White(z, divisors**-0.5, variance, tau / np.median(tau), means, first)


# The rank.


def bcv_errors(z, held_out, rotation, turn, k_max):
    """Sums of squares (rank, held-out variable) in one repeat.

    The rows of `rotation` are the held-in variables, and the columns of `turn` the held-in
    observations. The held-out observations are all the directions that those leave.
    """
    rest = scipy.linalg.null_space(turn.T)
    y00, y01 = z[held_out] @ rest, z[held_out] @ turn
    y10, y11 = rotation @ z @ rest, rotation @ z @ turn
    u, d, vt = np.linalg.svd(y11)
    blocks = [(u[:, :k] * d[:k]) @ vt[:k] for k in range(k_max + 1)]
    predictions = [y01 @ np.linalg.pinv(block, rcond=1e-11) @ y10 for block in blocks]
    return ((y00 - np.array(predictions)) ** 2).sum(axis=2)


# The factors.


def truncated(matrix, k):
    u, d, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :k], d[:k], vt[:k]


def esa(z, k, steps=3):
    """The weighted loadings' directions and singular values, the weights, and the variances."""
    size, free = len(z), z.shape[1] - 1 - k
    u, d, vt = truncated(z, k + c.SPARE_COMPONENTS)
    leading, weighting = (u * d) @ vt, np.ones(size)
    for step in range(steps):
        sigma = np.sqrt(weighting)[:, None]
        u, d, vt = truncated(leading / sigma, k)
        unexplained = np.maximum(1 - (u**2).sum(axis=1), 1 / size)
        variance = ((z - sigma * (u * d) @ vt) ** 2).sum(axis=1) / (free * unexplained)
        if step < steps - 1:
            weighting = moderate(variance, np.full(size, free))
            weighting = np.maximum(weighting, unexplained * np.median(weighting / unexplained))
    unit = np.mean(variance / weighting)
    return u, d / unit**0.5, 1 / (weighting * unit), variance


def huber_scores(values, u, prior, huber, ridge):
    """One observation's coordinates along `u`, and its noise variance."""
    deviation, used = prior.scale**0.5, np.ones(len(values), bool)
    scores = np.linalg.lstsq(u, values)[0]

    def variance(residuals):
        dof = np.array(used.sum() - len(scores))
        return prior.moderated(residuals @ residuals / dof, dof)

    def loss(scores):
        return np.log1p(((values - u @ scores) / (huber * deviation)) ** 2).sum()

    if max(abs(values - u @ scores)) > c.FAR_OUT * huber * deviation:
        other = 0 * scores
        for _ in range(3):  # fit again without the cells that are far out
            rest = abs(values - u @ other)
            size = max(np.quantile(rest, 0.5, method="higher") / 0.6745, deviation)
            kept = rest <= c.FAR_OUT * huber * size
            normal = u[kept].T @ u[kept] + np.diag(ridge) * np.mean(~kept)
            other = np.linalg.solve(normal, u[kept].T @ values[kept])
        if loss(other) < loss(scores):
            scores, used = other, kept
    residuals = (values - u @ scores) * used
    for _ in range(5):
        bound = huber * variance(residuals) ** 0.5
        residuals = np.clip((values - u @ scores) * used, -bound, bound)
        scores = scores + u.T @ residuals
    return scores, variance(residuals)


def prior_variances(coordinates, tau):
    """Of the scores (factor, observation): a strength times the likeliest power of tau."""
    candidates = []
    for power in c.POWERS:
        growth, priors = tau**power, []
        least = c.LEAST_GAIN / (1 - c.LEAST_GAIN) * tau.mean() / growth.mean()
        for squares in coordinates**2:
            strength = squares.mean() / growth.mean()
            for _ in range(4):  # Fisher's scoring
                weights = (growth / (strength * growth + tau)) ** 2
                strength = max(np.average((squares - tau) / growth, weights=weights), least)
            priors.append(strength * growth)
        candidates.append(np.array(priors))
    density = scipy.stats.norm.logpdf
    return max(candidates, key=lambda one: density(coordinates, 0, np.sqrt(one + tau)).sum())


def posterior_scores(white, u, d):
    """Along `u`, for weighted data whose components have the singular values `d`."""
    (size, count), k = white.shape, len(d)
    squares = ((white - u @ u.T @ white) ** 2).sum(axis=0) / (size - k)
    prior = NoisePrior.of(squares, np.full(count, size - k))
    huber, ridge = max(c.HUBER, (size / c.ENOUGH) ** 0.5), prior.scale * count / d**2
    found = [huber_scores(column, u, prior, huber, ridge) for column in white.T]
    coordinates, tau = (np.array(part).T for part in zip(*found, strict=True))
    priors = prior_variances(coordinates, tau)
    return coordinates * priors / (priors + tau)


def loading_gains(d, size, dof):
    """Gavish and Donoho's shrinkage, over that which the scores have had."""
    squares, aspect = d**2 / dof, size / dof
    best = np.sqrt(np.maximum((squares - aspect - 1) ** 2 - 4 * aspect, 0)) / squares
    best[squares <= (1 + aspect**0.5) ** 2] = 0
    return np.clip(best / np.maximum(1 - 1 / squares, c.LEAST_GAIN), c.LEAST_GAIN, 1)


def signal(y, k, white):
    """The whole of `fit(y.T, k)`, given `whiten(y)`, on the data's own scale and with no filter."""
    u, d, weights, _ = esa(white.z, k)
    sigma, means = np.sqrt(white.variance / weights)[:, None], white.means[:, None]
    scores = posterior_scores((y - means) / sigma, u, d)
    return means + sigma * (u * loading_gains(d, len(y), y.shape[1] - 1)) @ scores


# The autocorrelation of a series.


def autocovariances(power):
    """From the power at each frequency of a cosine transform, at every lag."""
    steps = np.arange(len(power))
    return np.cos(np.pi * np.outer(steps, steps) / len(power)) @ (power * np.where(steps, 2, 1))


def autoregression(power, cells, worth):
    """The taps of the filter, by Yule and Walker, at the order that gains most."""
    covariances = autocovariances(power) / autocovariances(power)[0]
    filters, gains = [np.ones(1)], [0.0]
    for order in range(1, min(c.MOST_LAGS, int(c.LAGS_SHARE * len(power))) + 1):
        later = covariances[1 : order + 1]
        slopes = np.linalg.solve(scipy.linalg.toeplitz(covariances[:order]), later)
        rest = 1 - slopes @ later
        filters.append(np.append(1, -slopes) / rest**0.5)
        gains.append(-np.log(rest) / 2 - order * c.GAIN_PER_CELL)
    costs = c.GAIN_PER_LAG * np.arange(len(gains))
    return filters[np.argmax(gains - costs / cells) if max(gains - costs / worth) > 0 else 0]


def innovations(y, taps):
    """From the second observation on. The first stands for all that came before it."""
    times = range(1, y.shape[1])
    return np.transpose([y[:, np.maximum(t - np.arange(len(taps)), 0)] @ taps for t in times])


# The scale.


def logged(y, sizes, pseudocount, unit):
    """With what Poisson's noise takes from a logarithm put back."""
    return np.log(y / sizes + pseudocount) + unit * y / (2 * (y + pseudocount * sizes) ** 2)


def log_likelihoods(y, g, unit, shifts=0):
    """Of each variable's held-out counts, if g(y) is the model's with Student's noise.

    A count is the interval halfway to its neighbours on that scale, and 0 is all below.
    """
    found = variances(g(y) + shifts, c.ROUGH_ROUNDS)
    scale = np.sqrt(np.outer(found.variance, found.observation_noise) * 3 / 4)
    noise = scipy.stats.t(4, g(y) - found.residuals, scale)
    lower = np.where(y > 0, (g(y) + g(np.maximum(y - unit, 0))) / 2, -np.inf)
    return np.log(noise.cdf((g(y) + g(y + unit)) / 2) - noise.cdf(lower)).sum(axis=1)
