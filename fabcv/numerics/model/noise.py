"""The one estimate of the noise, from a seeded sample of the data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, subtract_product
from fabcv.numerics.data.design import Design, Removed
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.model.autocorrelation import Autocorrelation, Spectrum, sort_keys
from fabcv.numerics.model.constants import FALSE_ALARMS, FILTERINGS
from fabcv.numerics.model.residuals import Predictor
from fabcv.numerics.model.variances import (
    Variances,
    are_tied,
    needed_share,
    outlier_limit,
    tempering,
    variances_of,
)
from fabcv.numerics.seeds import Stream, generator

SAMPLED_CELLS, FEWEST_SAMPLED = 2**17, 200  # lines of the longer side


def filtered_terms(design: Design, filters: Autocorrelation, grid: Grid) -> Floats:
    """The intercept stays constant, and so takes the drift of a series that trends."""
    if not len(design):
        return design.terms[:, filters.places(grid, design.terms.shape[1])[0]]
    terms = filters.remove(design.terms, grid)
    return np.vstack([np.ones_like(terms[:1]), terms[1:]]) if design.intercept else terms


def _with_filter(
    values: Floats, design: Design, grid: Grid, tied: Bools, keys: Bools, share: float,
    rng: np.random.Generator,
) -> tuple[Autocorrelation, Variances]:  # fmt: skip
    """The filter and the variances, each estimated in turn given the other."""
    filters = none = Autocorrelation()
    found = plain = variances_of(values, design.terms, tied, rng)
    for _ in range(FILTERINGS if (~keys).sum() > 1 else 0):
        parts = found.decomposed[0], filters.places(grid, values.shape[1])[1], ~keys
        # Smooth factors in white noise, such as groups that stand together, call for no filter.
        if not filters and not none.refitted(Spectrum.of(*parts, held_out=False), 1):
            break
        if not none.refitted(left := Spectrum.of(*parts, held_out=True), share):  # it is white
            break
        if not (filters := filters.refitted(left, share)):
            return none, plain
        terms = filtered_terms(design, filters, grid)
        limit = outlier_limit(values.shape[1], filters.taps[0])
        found = variances_of(filters.remove(values, grid), terms, tied, rng, limit=limit)
    return filters, found


@dataclass(frozen=True)
class Noise:
    """All that is needed to whiten a line of the longer side, from its own cells.

    Such a line is a variable of wide data, and else an observation. The arrays are over its cells.
    """

    autocorrelation: Autocorrelation
    of_variables: bool  # whether the lines are the variables
    deviations: Floats  # of the noise
    predictor: Predictor  # of cells that were divided by those
    limit: float  # the squared residual, over its variance, past which a cell is an outlier
    by_chance: float  # and past which Gaussian noise would have none
    # For observations: what the sample adds to the known effects, how far out a cell may be at
    # first sight, the variables that are mostly tied, and what tempers their noise variances.
    effects: Any = 0.0
    reach: Any = None
    tied: Any = None
    added: float = 0.0

    @classmethod
    def estimate(
        cls,
        source: Submatrix,
        design: Design,
        removed: Removed,
        seed: int,
        *,
        in_order: bool = True,
    ) -> Self:
        """`removed` has the known effects. Unless `in_order`, no observation has neighbours."""
        rng, share = generator(seed, Stream.SAMPLE), needed_share(source.shape)
        length = max(SAMPLED_CELLS // min(source.shape), FEWEST_SAMPLED, 4 * len(design))
        rows, columns, grid = source.sample(length)
        values = source.only(rows).at(columns).take()
        design, tied = Design(design.terms[:, columns], design.intercept), are_tied(values)
        varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
        ordered = in_order and len(grid.shape) == len(source.grid.shape)
        keys = (
            sort_keys(values)
            if ordered and len(grid.shape) == 1
            else np.full(len(rows), not ordered)
        )
        subtract_product(values, removed.coefficients[rows], design.terms)
        total = np.sqrt(removed.variance[rows])
        # A variable that the sample shows as constant is taken for noise alone.
        values[~varies] = total[~varies, None] * rng.standard_normal(values[~varies].shape)
        filters, found = _with_filter(values, design, grid, tied, keys, share, rng)
        parts, limit = found.decomposed[0], outlier_limit(source.shape[1], filters.taps[0])
        rarest = scipy.special.stdtrit(
            min(source.shape), FALSE_ALARMS / 2 / np.prod(source.shape, dtype=float)
        )
        limits = limit, max(limit, rarest**2)
        if source.is_wide:
            return cls(filters, True, np.sqrt(found.divisors), parts.of_variables, *limits)
        terms, weights = filtered_terms(design, filters, grid), found.divisors**-0.5
        effects = (found.cleaned * weights) @ linalg.pinv(terms * weights)
        deviations = np.sqrt(found.variance)
        white = (found.cleaned - effects @ terms) / deviations[:, None]
        reach = np.maximum(np.abs(white).max(axis=1), np.sqrt(limit) * white.std(axis=1))
        added = tempering(found.observation_noise, share)
        return cls(
            filters, False, deviations, parts.of_observations, *limits, effects, reach, tied, added
        )
