"""`rotate`."""

import json

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.explain.findings import as_attributes, code_of, finding, stored, warn
from fabcv.explain.kinds import kind_of
from fabcv.labelled.factors import signs
from fabcv.labelled.intervals import with_intervals
from fabcv.numerics.arrays import Floats
from fabcv.numerics.pattern.rotation import ROTATIONS, SETTLED, RotationName, factor_correlation_of
from fabcv.results.grid import flat, gridded
from fabcv.results.pattern import model_of, pattern_of, with_pattern
from fabcv.results.schema import settings_of
from fabcv.results.views import explained_shares, unrotated

_OF_A_ROTATION = ("rotation_not_converged", "unstable_factors")


@shared_docs
def rotate(
    fit: xr.Dataset,
    method: RotationName = "varimax",
    *,
    intervals: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Rotate the factors so that each variable loads on few of them. The signal is unchanged.

    Parameters
    ----------
    {fit}
    method : {"varimax", "promax", "oblimin"}, default "varimax"
        Varimax (with Kaiser's normalisation) keeps the factors uncorrelated. Promax (power 4) and
        oblimin (γ = 0) let them correlate. Each works on the standardised loadings, so units do not
        matter.
    intervals : bool, default False
        Add 95% intervals for the pattern and the factor correlations, by resampling the
        observations, which must be independent. A factor that does not come back is named.
    progress : bool, optional
        Show a bar while resampling. By default, one appears on long work.

    Returns
    -------
    xarray.Dataset
        A fit with new ``pattern``, ``loadings`` and ``scores``, ordered by variance explained, and
        with ``factor_correlation`` and ``rotation`` (both other_factor, factor). With `intervals`,
        also ``pattern_interval`` and ``factor_correlation_interval``, whose last dimension is
        ``bound``.

    References
    ----------
    Kaiser (1958) for varimax, Hendrickson and White (1964) for promax, and Jennrich and Sampson
    (1966) for oblimin.

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.simulate(3, 30, 200)["data"], k=3)
    >>> fabcv.rotate(fit, "promax")["factor_correlation"].shape
    (3, 3)
    """
    validation.one_of("method", method, ROTATIONS)
    intervals = validation.flag("intervals", intervals)
    kind_of(fit, ["fit", "covariance fit"])
    fit = with_pattern(flat(fit))
    loadings, earlier = unrotated(fit)
    standardised = model_of(fit).loadings
    turn: Floats = np.eye(len(earlier))
    unconverged: list[str] = []
    if len(turn) > 1:
        turn = ROTATIONS[method](standardised, unconverged.append, SETTLED)
        shares = explained_shares(standardised @ turn, factor_correlation_of(turn))
        turn = turn[:, np.argsort(-shares, kind="stable")]
        turn *= signs(standardised @ turn)
    square = ("other_factor", "factor")
    rotated = fit.drop_dims(["other_factor", "bound"], errors="ignore").assign(
        other_factor=fit["factor"].values,
        loadings=(("variable", "factor"), loadings @ turn),
        pattern=(("variable", "factor"), pattern_of(fit) @ np.linalg.solve(earlier, turn)),
        rotation=(square, turn),
        factor_correlation=(square, factor_correlation_of(turn)),
    )
    if "scores" in fit:
        scores = fit["scores"].transpose("factor", ...)
        rotated["scores"] = (
            scores.dims,
            np.tensordot(np.linalg.solve(turn, earlier), scores.values, axes=1),
        )
    doubts: list[str] = [finding("rotation_not_converged", method=name) for name in unconverged]
    if intervals:
        rotated, unstable = with_intervals(rotated, method, progress)
        doubts += unstable
    warn(doubts)
    kept = [said for said in stored(fit.attrs, "warnings") if code_of(said) not in _OF_A_ROTATION]
    said = as_attributes(stored(fit.attrs, "notes"), [*kept, *doubts])
    settings = json.dumps({**settings_of(fit), "rotation": method, "intervals": intervals})
    return gridded(rotated.assign_attrs(said, settings=settings))
