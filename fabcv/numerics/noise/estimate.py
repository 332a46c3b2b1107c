"""The one estimate of the noise: levels, wild cells and persistence, and the data without them."""

from dataclasses import dataclass, replace

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, as_float, row_chunks, row_squares
from fabcv.numerics.data.design import independent
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.noise.balance import Balance, balance
from fabcv.numerics.noise.bridge import bridged
from fabcv.numerics.noise.cells import Cells
from fabcv.numerics.noise.levels import tempered
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.noise.neighbours import DIFFERENCES, could_mislead, persistence_of
from fabcv.numerics.noise.persistence import Autoregression, Damping, Persistence, peak

_MOST_FILTERINGS = 3
_SAMPLED_CELLS = 2**18
# Ratios in the spectrum, as under correlations of a half and of 0.87.
_STRONG, _LIKE_A_TREND = 9, 100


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


def _residuals(
    values: Floats, observed: Bools | None, terms: Floats, fit: Balance
) -> tuple[Floats, Bools, Floats]:
    """Of some variables, before any filter; where they are seen; and the terms and the scores."""
    some = slice(None, None, -(-len(values) // max(_SAMPLED_CELLS // values.shape[1], 16)))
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


def _first_guess(
    values: Floats, observed: Bools | None, terms: Floats, fit: Balance, grid: Grid
) -> Persistence | None:
    """False factors hide much of the persistence that made them, so this errs on the strong side.

    The next estimate, with fewer false factors, corrects that.
    """
    found = persistence_of(*_residuals(values, observed, terms, fit), grid, len(values))
    if isinstance(found, Damping):
        no_factors = replace(fit, loadings=fit.loadings[:, :0])
        whole = _residuals(values, observed, terms, no_factors)[0]
        return found if could_mislead(whole, grid, len(values)) else None
    if found is None or found.differenced or found.spectrum[0] < _STRONG * found.spectrum[-1]:
        return found
    wanted = peak(found) * (fit.k + 1)
    if wanted > _LIKE_A_TREND:
        return DIFFERENCES
    return Autoregression.first_order((wanted - np.sqrt(2 * wanted - 1)) / (wanted - 1))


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
    fit = balance(cells, terms)[0]
    for number in range(0 if grid is None else _MOST_FILTERINGS):
        assert grid is not None
        if fit.noiseless:
            break
        given = values, observed, terms, fit, grid
        found = (
            persistence_of(*_residuals(*given[:4]), grid, len(values))
            if number
            else _first_guess(*given)
        )
        if _agree(found, persistence):
            break
        if cells.values is values:
            cells.restore()
        persistence, seen, white_terms, filtered = found, observed, terms, values
        if persistence is not None:
            if observed is not None:
                values = bridged(as_float(values), observed, fit.loadings, _projection(fit), grid)
                seen = observed[:, 1:] & observed[:, :-1] if persistence.differenced else observed
            white_terms = _filtered_terms(terms, persistence)
            parts = row_chunks(*values.shape)
            filtered = np.vstack(
                [persistence.remove(values[p]).astype(values.dtype) for p in parts]
            )
        cells = Cells(filtered, seen)
        fit = balance(cells, white_terms)[0]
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
