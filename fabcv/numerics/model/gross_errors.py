"""Cells that would set their variable's mean and slopes, such as a slipped decimal point."""

import numpy as np
import scipy

from fabcv.numerics.arrays import Bools, Floats
from fabcv.numerics.data.design import basis_of
from fabcv.numerics.model.constants import FALSE_ALARMS
from fabcv.numerics.model.residuals import Decomposition
from fabcv.numerics.model.variances import outlier_limit


def _quantiles(rows: Floats, share: float) -> Floats:
    """Of the cells that are not NaN. `numpy.nanquantile` would loop over the rows."""
    places = share * np.maximum((~np.isnan(rows)).sum(axis=1, keepdims=True) - 1, 0)
    return np.take_along_axis(np.sort(rows, axis=1), places.astype(int), axis=1)


def _highest_neighbours(rows: Floats, sides: tuple[int, ...]) -> Floats:
    around = np.ones((1, *[3] * len(sides)), bool)
    around.flat[around.size // 2] = False
    found = scipy.ndimage.maximum_filter(rows.reshape(-1, *sides), footprint=around, mode="mirror")
    return np.reshape(found, rows.shape)


def gross_errors(values: Floats, terms: Floats, sides: tuple[int, ...]) -> Bools:
    """Of (variable, observation): those far outside their variable, which nothing predicts.

    A cell is real if the other variables, or a neighbour among the observations' `sides`, go half
    as far. The spread leaves out cells at the median, so that rare events are not far.
    """
    centred = values - _quantiles(values, 0.5)
    distances = np.where(centred == 0, np.nan, np.abs(centred))
    dof = np.maximum((distances > 0).sum(axis=1, keepdims=True) - 1, 1)
    by_chance = -scipy.special.stdtrit(dof, FALSE_ALARMS / 2)
    reach = np.maximum(outlier_limit(values.shape[1]) ** 0.5, by_chance)
    shares = np.clip(np.nan_to_num(centred / _quantiles(distances, 0.9)) / reach, -1, 1)
    far = np.abs(shares) == 1
    for sign in (1, -1) if (rows := far.any(axis=1)).any() else ():
        signed = sign * shares[rows]
        far[rows] &= (signed < 0) | (_highest_neighbours(signed, sides) < 1 / 2)
    if not far.any() or min(len(values), values.shape[1] - len(terms)) < 2:
        return far
    basis = basis_of(terms)
    residuals = Decomposition.of(shares - shares @ basis.T @ basis, basis).held_out()
    return far & (residuals * shares > 1 / 2)
