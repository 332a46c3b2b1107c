"""The one estimate of the noise: levels, wild cells and persistence, and the data without them."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, as_float, row_chunks, row_squares
from fabcv.numerics.data.bridge import bridged, seen_changes
from fabcv.numerics.data.design import independent
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.noise import policy
from fabcv.numerics.noise.balance import Balance, balance
from fabcv.numerics.noise.cells import Cells
from fabcv.numerics.noise.in_step import in_step
from fabcv.numerics.noise.levels import evenness, tempered
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.noise.neighbours import SHORTEST, could_mislead, persistence_of
from fabcv.numerics.noise.persistence import Damping, Persistence, lag_one_correlation

_MOST_FILTERINGS = 3
_SAMPLED_CELLS = 2**18


@dataclass
class White:
    """The data and its known effects, as if the noise were the paper's. NaN is missing."""

    noise: Noise
    values: Floats
    terms: Floats


def _projection(fit: Balance) -> Floats:
    """(factor, variable): what takes an observation to its scores."""
    scales = fit.variance**-0.5
    return linalg.pinv(fit.loadings * scales[:, None]) * scales


def _sampled(values: Floats, k: int) -> slice:
    """Evenly spread variables, enough to find `k` factors among."""
    return slice(None, None, -(-len(values) // max(_SAMPLED_CELLS // values.shape[1], 5 * k + 16)))


def _residuals(
    values: Floats, observed: Bools | None, terms: Floats, fit: Balance, to_find: int = 0
) -> tuple[Floats, Bools, Floats]:
    """Of some variables, before any filter; where they are seen; and the terms and the scores."""
    some = _sampled(values, to_find)
    projection, parts = _projection(fit), row_chunks(*values.T.shape)
    dtype = np.float32 if values.shape[1] > _SAMPLED_CELLS else float  # to spare the memory
    fitted = np.empty((len(terms) + fit.k, values.shape[1]), dtype)
    residual, inverse = np.empty(values[some].shape, dtype), linalg.pinv(terms)
    units = fit.variance[some, None] ** 0.5
    fitted[: len(terms)], slopes = terms, np.zeros((len(residual), len(terms)))
    for part in parts:
        fitted[len(terms) :, part] = scores = projection @ values[:, part]
        residual[:, part] = (values[some, part] - fit.loadings[some] @ scores) / units
        slopes += residual[:, part] @ inverse[part]
    seen = np.broadcast_to(True, residual.shape) if observed is None else observed[some]
    for part in parts:
        residual[:, part] -= np.dot(slopes, terms[:, part])
    residual *= seen
    residual /= np.sqrt(row_squares(residual) / np.maximum(seen.sum(axis=1), 1) + 1e-300)[:, None]
    return residual, seen, fitted


def _no_factors(fit: Balance) -> Balance:
    return replace(fit, loadings=fit.loadings[:, :0])


def _beside_factors_in_step(
    values: Floats, observed: Bools | None, terms: Floats, fit: Balance, most: int
) -> Persistence | None:
    """In a series. The missing cells of `values` are filled."""
    rows, seen, _ = _residuals(values, None, terms, _no_factors(fit), most)
    seen = seen if observed is None else observed[_sampled(values, most)]
    residual, scores = in_step(rows, len(terms), most)
    return persistence_of(residual * seen, seen, np.vstack([terms, scores]), Grid(), len(values))


def _next_filter(
    values: Floats, observed: Bools | None, terms: Floats, fits: list[Balance], grid: Grid
) -> tuple[Persistence | None, bool]:
    """From the fits so far, of which the first had no filter; and whether this one is the last.

    False factors hide much of the persistence that made them. In a series, a sign of that is that
    they are many, or that a first filter changes their number. In wide data it takes very little.
    """
    first, fit, count = fits[0], fits[-1], values.shape[1]
    is_series = len(grid.shape) == 1 and evenness(values.shape) == 1 and count >= SHORTEST
    if is_series and fit.k != first.k:
        return _beside_factors_in_step(values, observed, terms, first, max(first.k, fit.k)), True
    residual, seen, fitted = _residuals(values, observed, terms, fit)
    many = fit.k >= min(policy.SOAKING_SHARE * count, policy.MOST_FACTORS)
    if is_series and fit.k and (many or len(values) > count):
        chance = -scipy.special.ndtri(policy.FALSE_ALARMS) / np.sqrt(seen.sum())
        if lag_one_correlation(residual, fitted, centred=False) > max(chance, policy.LEAST_HINT):
            return _beside_factors_in_step(values, observed, terms, first, first.k), True
    found = persistence_of(residual, seen, fitted, grid, len(values))
    if isinstance(found, Damping) and fit is first:
        whole = _residuals(values, observed, terms, _no_factors(fit))[0]
        if not any(could_mislead(rows, grid, len(values)) for rows in (residual, whole)):
            return None, False
    return found, False


def _agree(one: Persistence | None, other: Persistence | None) -> bool:
    """Whether they leave about the same spectrum."""
    if one is None or other is None:
        return one is other
    if (type(one), one.differenced) != (type(other), other.differenced):
        return False
    logs = np.log(one.spectrum / other.spectrum)
    return bool(logs.std() < 0.2 and np.abs(logs - logs.mean()).max() < 1)


def _filtered_terms(terms: Floats, persistence: Persistence) -> Floats:
    if persistence.differenced:  # each series has its own drift
        terms = np.vstack([np.arange(terms.shape[1]), terms])
    white = persistence.remove(terms) if len(terms) else terms
    return white[independent(white)]


def whitened(values: Floats, observed: Bools | None, terms: Floats, grid: Grid | None) -> White:
    """`values` is used up. Without a `grid`, the order of the observations means nothing."""
    cells, white_terms, persistence = Cells(values, observed), terms, None
    fits, is_last = [fit := balance(cells, terms)[0]], False
    while grid is not None and not (is_last or fit.noiseless or len(fits) > _MOST_FILTERINGS):
        found, is_last = _next_filter(values, observed, terms, fits, grid)
        if _agree(found, persistence):
            break
        if cells.values is values:
            cells.restore()
        persistence, seen, white_terms, filtered = found, observed, terms, values
        if persistence is not None:
            if observed is not None:
                values = bridged(as_float(values), observed, fit.loadings, _projection(fit), grid)
                seen = seen_changes(observed) if persistence.differenced else observed
            white_terms = _filtered_terms(terms, persistence)
            parts = row_chunks(*values.shape)
            filtered = np.vstack(
                [persistence.remove(values[p]).astype(values.dtype) for p in parts]
            )
        cells = Cells(filtered, seen)
        fits.append(fit := balance(cells, white_terms)[0])
    if fit.noiseless:
        cells.restore()
    levels, values = None if fit.noiseless else fit.levels, cells.values
    weights = None if levels is None else tempered(levels, len(values))
    if weights is not None:
        values /= np.sqrt(weights)
        white_terms = white_terms / np.sqrt(weights)
    if cells.observed is not None:
        values[~cells.observed] = np.nan
    wild = 0 if fit.noiseless else len(cells.wild)
    return White(Noise(fit.variance, weights, persistence, levels, wild), values, white_terms)
