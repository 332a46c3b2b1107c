"""Whether the data are counts, and on which scale their factors add up."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, Ints
from fabcv.numerics.data.design import independent
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.denoising.law import are_poisson, lattice
from fabcv.numerics.denoising.table_law import LEAST_ELASTICITY, elasticity
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.balance import balance
from fabcv.numerics.noise.cells import Cells

_SAMPLED_VARIABLES, _SAMPLED_CELLS, _AMONG_LARGEST = 300, 2**17, 2400
_NEWTON_STEPS = 2


@dataclass
class Counts:
    link: Link
    rows: Ints  # of the array
    means: Floats  # of those, at size 1
    rare: Bools
    usual: Floats | None = None  # what sizes are measured against
    are_counts: bool = True  # or else the data only share their rare variables


def sizes_of(source: Submatrix, usual: Floats, pseudocount: float | None) -> Floats:
    """Sizes at which each observation is level with the `usual` counts, on the link's scale.

    Off that scale, what they share would be left as a factor. An empty observation is a small one.
    """
    weights = 1 / (1 + usual / policy.LARGE_COUNT)
    found, expected = source.column_sums(weights, weights * usual)
    sizes = np.maximum(found, 0.5) / np.maximum(expected, 0.5)
    if pseudocount is None:
        return sizes
    weights *= usual + pseudocount
    slopes = np.maximum(expected, 0.5)
    for _ in range(_NEWTON_STEPS):
        linked = source.linked(pseudocount, sizes)
        found, expected = linked.column_sums(weights, weights * np.log1p(usual / pseudocount))
        sizes = sizes * np.exp(np.clip((found - expected) / slopes, -0.5, 0.5))
    return sizes


def _sized(source: Submatrix, means: Floats, pseudocount: float | None) -> tuple[Floats, Floats]:
    """The sizes, and the usual counts that give them."""
    sizes = sizes_of(source, means, None)
    sums, seen = source.linked(pseudocount, sizes / sizes.mean()).row_sums(np.ones(len(sizes)))
    usual = Link(pseudocount).rates(sums / seen)
    return sizes_of(source, usual, pseudocount), usual


@dataclass
class _Trial:
    link: Link
    k: int
    rates: Floats  # each cell's, predicted from the others
    variance: Floats
    losses: Floats  # the logarithm of each variable's deviance


def _trial(sample: Floats, terms: Floats, link: Link, sizes: Floats) -> _Trial:
    seen, counts = ~np.isnan(sample), np.nan_to_num(sample)
    values, exposure = link.linked(counts, sizes), seen @ sizes
    centre = values.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    found, fit = balance(Cells((values - centre) * seen, None if seen.all() else seen), terms)
    free = np.outer(*(np.maximum(1 - leverage, 0.05) for leverage in fit.leverages))
    predicted = values - (values - centre - fit.left @ fit.right) / free
    predicted = np.minimum(predicted, values.max(axis=1, keepdims=True))
    means = counts.sum(axis=1) / exposure
    expected = (link.rates(predicted.copy()) * seen) @ sizes / exposure
    predicted += link.correction(means, expected)[:, None]
    rates = np.maximum(link.rates(predicted), 0.05 * means[:, None]) * sizes
    deviance = (scipy.special.kl_div(counts, rates) * seen).sum(axis=1)
    return _Trial(link, found.k, rates, found.variance, np.log(deviance + 1e-9))


def _simplest(trials: list[_Trial]) -> Link:
    """Of those that predict as well as the best, the first with the fewest factors."""
    best = min(trials, key=lambda trial: trial.losses.mean())

    def as_good(trial: _Trial) -> bool:
        excess = trial.losses - best.losses
        return bool(excess.mean() <= 2 * excess.std() / np.sqrt(len(excess)))

    return min(filter(as_good, trials), key=lambda trial: trial.k).link


def _is_rare(filled: Ints, count: int) -> Bools:
    return filled < min(policy.HANDFUL, policy.HANDFUL_SHARE * count)


def mostly_zero(source: Submatrix, glimpse: Floats) -> Counts | None:
    """For data such as the logarithms of sparse counts, if it has variables to set aside."""
    if np.count_nonzero(glimpse) > glimpse.size / 2:
        return None
    rare = _is_rare(source.nonzero_counts(), source.shape[1])
    if not rare.any() or (~rare).sum() < 3:
        return None
    means = np.divide(*source.row_sums(np.ones(source.shape[1])))
    return Counts(Link(), source.rows, means, rare, are_counts=False)


def _are_whole(glimpse: Floats) -> bool:
    """Or largely so, as are counts in which some reads were shared out among genes."""
    whole = glimpse % 1 == 0
    above = glimpse > 0
    if (whole & above).sum() < policy.LEAST_WHOLE * above.sum() or not whole.any():
        return False
    return lattice(np.where(whole, glimpse, np.nan)) == (1, 0)


def counts_in(source: Submatrix, glimpse: Floats, terms: Floats, *, told: bool) -> Counts | None:
    """None unless they are `told` to be counts, or whole numbers whose noise grows as counts' does.

    `glimpse` is a part of the values, and `terms` are the known effects but for the intercept.
    """
    if not (told or _are_whole(glimpse)):
        return None
    count = source.shape[1]
    ones = np.ones(count)
    means, filled = np.divide(*source.row_sums(ones)), source.nonzero_counts()
    rare = _is_rare(filled, count)
    usable = np.flatnonzero(~rare & (filled > 0))
    if source.least() < 0 or len(usable) < 3:
        return None
    usable = usable[np.argsort(-means[usable], kind="stable")[:_AMONG_LARGEST]]
    rows = np.sort(usable[:: -(-len(usable) // _SAMPLED_VARIABLES)])
    some = slice(None, None, -(-count * len(rows) // _SAMPLED_CELLS))
    sample = source.only(rows).take(slice(None), some)
    sample = sample[np.nan_to_num(sample).any(axis=1)]
    terms = np.vstack([ones, terms])[:, some]
    terms = terms[independent(terms)]
    if min(len(sample), sample.shape[1] - len(terms)) < 3:
        return None
    additive = _trial(sample, terms, Link(), ones[some])
    # Counts with a signal of their own are overdispersed, but they never fall short of Poisson's.
    ratios = additive.variance / np.nanmean(sample, axis=1)
    if not told and np.quantile(ratios, 0.25) <= 0.5:
        return None
    shares, trials = means / (1 + means / policy.LARGE_COUNT), []
    if shares.sum() ** 2 >= policy.FEWEST_FOR_SIZES * (shares @ shares):
        for added in (*policy.PSEUDOCOUNTS, None):
            sizes = _sized(Submatrix.whole(sample), np.nanmean(sample, axis=1), added)[0]
            trials.append(_trial(sample, terms, Link(added, sizes), sizes))
    # The noise's growth is hard to see in few observations, and in low counts. In the first case a
    # better prediction shows them to be counts, and in the second a variance equal to the mean.
    gain = max((additive.losses.mean() - trial.losses.mean() for trial in trials), default=0)
    grows = elasticity(sample, additive.rates, 0) > LEAST_ELASTICITY
    grows |= are_poisson(ratios) and (sample == 0).mean() > 0.1
    if not (told or grows or gain > policy.CLEAR_GAIN):
        return Counts(Link(), source.rows, means, rare) if rare.any() else None
    if (link := _simplest([*trials, additive])).is_identity:
        return Counts(link, source.rows, means, rare)
    sizes, usual = _sized(source, means, link.pseudocount)
    link = source.linked(link.pseudocount, sizes).link or link
    return Counts(link, source.rows, np.divide(*source.row_sums(sizes)), rare, usual)
