"""Correlations of the latent variables, in two steps: thresholds, then each pair (Olsson, 1979)."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats, row_chunks
from fabcv.numerics.ordinal.items import Items
from fabcv.numerics.parallel import stop_if_cancelled

LARGEST = 0.999
_MOST_STEPS, _LEAST_PROBABILITY = 60, 1e-14


def _below(h: Floats, k: Floats, rho: Floats) -> Floats:
    """The bivariate normal distribution function, by Owen's T."""
    h, k, root = np.where(h == 0, 1e-12, h), np.where(k == 0, 1e-12, k), np.sqrt(1 - rho**2)
    owens, normal = scipy.special.owens_t, scipy.special.ndtr
    tails = owens(h, (k / h - rho) / root) + owens(k, (h / k - rho) / root)
    return (normal(h) + normal(k) - (h * k < 0)) / 2 - tails


def _cells(corners: Floats) -> Floats:
    return np.diff(np.diff(corners, axis=1), axis=2)


def _probabilities(first: Floats, second: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """(pair, answer, answer), and their slopes in `rho`, from the two items' thresholds."""
    h, k, rho = first[:, :, None], second[:, None], rho[:, None, None]
    corners = scipy.special.ndtr(h) * scipy.special.ndtr(k)  # right at the edges
    corners[:, 1:-1, 1:-1] = _below(h[:, 1:-1], k[..., 1:-1], rho)
    rest = 1 - rho**2
    slopes = np.exp((2 * rho * h * k - h**2 - k**2) / (2 * rest)) / (2 * np.pi * np.sqrt(rest))
    return np.maximum(_cells(corners), _LEAST_PROBABILITY), _cells(slopes)


def _most_likely(
    tables: Floats, first: Floats, second: Floats, start: Floats, tolerance: float
) -> Floats:
    """Fisher's scoring, with bisection wherever a step would leave what is known of the root."""
    rho, active = np.clip(start, -0.95, 0.95), np.arange(len(tables))
    low, high = np.full(len(rho), -LARGEST), np.full(len(rho), LARGEST)
    for number in range(_MOST_STEPS):
        stop_if_cancelled()
        at, counts = rho[active], tables[active]
        shares, slopes = _probabilities(first[active], second[active], at)
        score = (counts * slopes / shares).sum(axis=(1, 2))
        information = counts.sum(axis=(1, 2)) * (slopes**2 / shares).sum(axis=(1, 2))
        low[active[score > 0]], high[active[score < 0]] = at[score > 0], at[score < 0]
        new = at + score / np.maximum(information, 1e-100)
        trusted = (low[active] <= new) & (new <= high[active]) & (number < 8)
        rho[active] = np.where(trusted, new, (low[active] + high[active]) / 2)
        if not (active := active[np.abs(rho[active] - at) > tolerance]).size:
            break
    return rho


def _never_crossed(tables: Floats) -> Bools:
    """Whether no two observations are in one order on one item, and the reverse on the other."""
    earlier = tables[:, :, ::-1].cumsum(axis=1).cumsum(axis=2)[:, :, ::-1]
    return (tables[:, 1:, :-1] * earlier[:, :-1, 1:]).sum(axis=(1, 2)) == 0


def polychoric(items: Items, tolerance: float = 1e-6) -> tuple[Floats, Floats]:
    """The correlations, and for each the way in which the data leaves it open: +1, -1 or 0.

    An empty cell can put the maximum at ±1, which says only that the correlation is beyond some
    value. Such a table is mixed with two observations' worth of independence. Where a variable is
    continuous, the correlation is polyserial, by moments.
    """
    roots = np.sqrt(items.information)
    latent = np.clip(items.pearson / roots / roots[:, None], -LARGEST, LARGEST)
    open_ended = np.where(items.pair_counts < 2, np.nan, 0.0)
    count, size, length = items.chosen.shape
    flat, cuts = items.chosen.reshape(-1, length), items.thresholds
    for part in row_chunks(count, count * size**2 // 8):
        crossed = (flat[part.start * size : part.stop * size] @ flat[: part.stop * size].T).reshape(
            -1, size, part.stop, size
        )
        rows, columns = np.nonzero(np.arange(part.start, part.stop)[:, None] > np.arange(part.stop))
        tables, rows = crossed[rows, :, columns].astype(float), rows + part.start
        rising, falling = _never_crossed(tables), _never_crossed(tables[:, ::-1])
        edge = rising | falling
        tables[edge] += 2 * items.shares[rows[edge], :, None] * items.shares[columns[edge], None]
        first, second = items.ordinal[rows], items.ordinal[columns]
        found = _most_likely(tables, cuts[rows], cuts[columns], latent[first, second], tolerance)
        latent[first, second] = latent[second, first] = found
        sides = np.where(rising & falling, np.nan, rising * 1.0 - falling)
        open_ended[first, second] = open_ended[second, first] = sides
    np.fill_diagonal(latent, 1)
    return latent, open_ended
