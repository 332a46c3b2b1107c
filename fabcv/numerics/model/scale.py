"""The scale on which factors add up: y itself, or log(y / size + c). Held-out cells decide."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.size_factors import sizes_of
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import Survey
from fabcv.numerics.model.constants import (
    CLEAR_ERRORS,
    CLEAR_GAIN,
    LARGEST_COUNT,
    POISSON_WITHIN,
    PSEUDOCOUNT,
    ROUGH_ROUNDS,
    SLIGHT_LOSS,
)
from fabcv.numerics.model.variances import are_tied, variances_of
from fabcv.numerics.ordinal.items import MOST_ANSWERS

_SAMPLED_CELLS, _SAMPLED_VARIABLES = 2**14, 128
_FINEST = 1e-6  # of a value. A narrower interval's probability would be lost in rounding.


def unit_of(values: Floats) -> float:
    """What one count is worth: the usual least value beside a zero, or else the least step."""
    if (zeros := (values == 0).any(axis=1)).any():
        least = np.where(values > 0, values, np.inf)[zeros].min(axis=1)
        return float(np.quantile(least, 0.5, method="lower"))
    return float(np.diff(np.unique(values[values > 0])).min())


def are_answers(values: Floats) -> bool:
    """On a scale of a few steps, which has a ceiling as counts do not."""
    steps = np.unique(values[~np.isnan(values)])
    return len(steps) <= MOST_ANSWERS and bool((values == steps[-1]).any(axis=1).mean() > 0.5)


def _lower_tail(t: Floats) -> Floats:
    """Of Student's distribution with 4 degrees of freedom, whose tails forgive a few outliers."""
    root = np.sqrt(4 + t * t)
    rest = np.where(t < 0, 4 / (root * (root + np.abs(t))), 1 + t / root)
    return rest**2 * (3 - rest) / 4


def log_likelihoods(values: Floats, terms: Floats, link: Link) -> tuple[Floats, Floats]:
    """Of each variable's held-out cells, in the data's own units; and its noise variance.

    A value stands for the interval halfway to the next count on each side, and 0 for all below.
    """
    rng, sizes = np.random.default_rng(0), 1 if link.sizes is None else link.sizes
    # Size factors tie each cell to the rest of its observation. A random shift breaks that tie.
    shifts = 0 if link.sizes is None else rng.standard_normal(values.shape[1])
    linked, step = link.linked(values, sizes), np.maximum(link.unit, _FINEST * values)
    found = variances_of(linked + shifts, terms, are_tied(values), rng, ROUGH_ROUNDS)
    previous = np.maximum(values - step, values / 2 * (link.pseudocount == 0))
    below = np.where(values > 0, link.linked(previous, sizes) - linked, -1e100)
    ends = found.residuals + np.array([below, link.linked(values + step, sizes) - linked]) / 2
    ends /= np.sqrt(np.outer(found.variance, found.observation_noise) * 3 / 4)
    tails = _lower_tail(np.where(ends[0] > 0, -ends, ends))
    return np.nansum(np.log(np.abs(tails[1] - tails[0]) + 1e-300), axis=1), found.variance


def _is_poisson(variance: Floats, expected: Floats, count: int) -> bool:
    """Rounded scores may have about that variance by chance. So the less the variances differ, and
    can show that they follow the means, the nearer to those they must be.
    """
    spread = np.ptp(np.quantile(np.log(variance), [0.25, 0.75]))
    allowed = min(CLEAR_ERRORS * (2 / count) ** 0.5 + spread / 2, np.log(POISSON_WITHIN))
    return bool(np.median(np.abs(np.log(variance / expected))) < allowed)


def _sample(source: Submatrix, design: Design, cells: Survey) -> tuple[Floats, Floats]:
    """Some values and their terms. A variable that is mostly 0 says little, and is seldom drawn."""
    rng, nonzero = np.random.default_rng(0), (cells.nonzero / cells.seen.clip(1))[source.rows]
    order = np.argsort(rng.exponential(size=len(nonzero)) / (nonzero**2 + 1e-100))
    some = source.only(np.sort(order[: max(_SAMPLED_VARIABLES, _SAMPLED_CELLS // source.shape[1])]))
    length = max(_SAMPLED_CELLS // some.shape[0], 4 * len(design))
    columns = np.sort(rng.choice(source.shape[1], min(length, source.shape[1]), replace=False))
    values = some.at(columns).take()
    values = values[np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)]
    present = ~np.isnan(values).all(axis=0)
    return values[:, present], design.terms[:, columns[present]]


@dataclass(frozen=True)
class Scale:
    link: Link  # with the size factors of the source's observations
    usual: Floats | None = None  # each variable's count, against which sizes are measured

    @classmethod
    def chosen(
        cls, source: Submatrix, design: Design, cells: Survey, *, told: bool, leaning: bool = False
    ) -> Self:
        """For data with nothing negative. If it is `told` to be counts, it is always logged.

        If it is `leaning` that way, it is logged with size factors unless those clearly lose.
        """
        values, terms = _sample(source, design, cells)
        if min(len(values), values.shape[1] - len(terms)) < 3 or (not told and are_answers(values)):
            return cls(Link())
        unit, size, positive = unit_of(values), len(values), values[values > 0]
        has_zeros = bool((cells.nonzero < cells.seen)[source.rows].any())
        links = [Link(has_zeros * unit / 2, None, unit)] * (not told)
        if told or leaning or np.median(positive) < LARGEST_COUNT * unit:
            link, usual = Link(PSEUDOCOUNT * unit, None, unit), np.nanmean(values, axis=1)
            links.append(replace(link, sizes=sizes_of(Submatrix.whole(values), usual, link)))
        own, variance = log_likelihoods(values, terms, Link(unit=unit))
        gains = np.array([log_likelihoods(values, terms, one)[0] - own for one in links])
        gains *= size / len(positive)
        # Poisson's noise suits the two scales alike, and then size factors are reason enough.
        poisson = leaning or _is_poisson(
            variance, np.nanmean(values, axis=1) * unit, values.shape[1]
        )
        # They spare a factor. Where there is none they cost its scores, as here the random shift
        # costs its loadings. They are forgiven all of the second, and in counts half of the first.
        scores_cost = np.array([one.sizes is not None for one in links]) / (2 * size)
        forgiven = scores_cost * (poisson / 2 + 2 * size / values.shape[1])
        link = links[np.argmax(gains.mean(axis=1) + forgiven)]
        least = max(gains.mean(axis=1) - scores_cost - CLEAR_ERRORS * gains.std(axis=1) / size**0.5)
        poisson &= link.sizes is not None
        if not told and least <= (-SLIGHT_LOSS if poisson else CLEAR_GAIN):
            return cls(Link())
        if link.sizes is None:
            return cls(link)
        usual = cells.means[source.rows]
        return cls(replace(link, sizes=sizes_of(source, usual, link)), usual)
