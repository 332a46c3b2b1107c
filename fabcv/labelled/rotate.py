"""`rotate`."""

import json
from typing import Any, Literal

import numpy as np
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, code_of, finding, stored, warn
from fabcv.explain.kinds import kind_of
from fabcv.labelled.factors import signs
from fabcv.labelled.intervals import with_intervals
from fabcv.labelled.target import target_for
from fabcv.numerics.arrays import Floats
from fabcv.numerics.pattern.rotation import (
    ROTATIONS,
    TOLERANCE,
    RotationName,
    factor_correlation_of,
    toward,
)
from fabcv.results.grid import flat, gridded
from fabcv.results.pattern import explained_shares, model_of, pattern_of, with_pattern
from fabcv.results.schema import settings_of
from fabcv.results.views import unrotated, used_in

_OF_A_ROTATION = ("rotation_not_converged", "unstable_factors")


def _turned(fit: xr.Dataset, turn: Floats) -> xr.Dataset:
    """`turn` is from the unrotated factors. The scores are left as they were."""
    (loadings, earlier), square = unrotated(fit), ("other_factor", "factor")
    return fit.drop_dims(["other_factor", "bound"], errors="ignore").assign(
        other_factor=fit["factor"].values,
        loadings=(("variable", "factor"), loadings @ turn),
        pattern=(("variable", "factor"), pattern_of(fit) @ np.linalg.solve(earlier, turn)),
        rotation=(square, turn),
        factor_correlation=(square, factor_correlation_of(turn)),
    )


def _arranged(fit: xr.Dataset, method: str, turn: Floats) -> Floats:
    """By falling share of the variance, but for a general factor and the columns of a target."""
    pattern = model_of(fit).loadings @ turn
    if method == "target":
        agreement = np.nansum(pattern * fit["rotation_target"].values[used_in(fit)], axis=0)
        return turn * np.where(agreement == 0, signs(pattern), np.sign(agreement))
    shares = explained_shares(_turned(fit, turn))
    if method == "bifactor":
        shares[0] = np.inf
    return (turn * signs(pattern))[:, np.argsort(-shares, kind="stable")]


@shared_docs
def rotate(
    fit: xr.Dataset,
    method: Literal[RotationName, "target"] = "varimax",
    *,
    target: Any = None,
    intervals: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Rotate the factors so that each variable loads on few of them. The signal is unchanged.

    Parameters
    ----------
    {fit}
    method : {"varimax", "promax", "oblimin", "geomin", "bifactor", "target"}, default "varimax"
        Varimax (with Kaiser's normalisation) keeps the factors uncorrelated. Promax (power 4),
        oblimin (γ = 0), geomin (ε = 0.01) and target let them correlate. Bifactor makes the first
        factor general, and the others uncorrelated group factors. The last three take the best of
        several starts. Each works on the standardised loadings, so units do not matter.
    target : array_like, DataFrame or DataArray, optional
        For ``"target"``: the loadings to come near, as (variable, factor), with NaN for those that
        are free. Usually it has 0 where an item should not load, and NaN elsewhere. Labelled rows
        are matched to the variables, and the factors keep the order of the columns.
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
    Kaiser (1958) for varimax, Hendrickson and White (1964) for promax, Jennrich and Sampson
    (1966) for oblimin, Browne (2001) for geomin and target, and Jennrich and Bentler (2011) for
    bifactor.

    Examples
    --------
    >>> import fabcv
    >>> fit = fabcv.fit(fabcv.simulate(3, 30, 200)["data"], k=3)
    >>> fabcv.rotate(fit, "promax")["factor_correlation"].shape
    (3, 3)
    """
    validation.one_of("method", method, [*ROTATIONS, "target"])
    if (method == "target") == (target is None):
        raise InputError('The method "target" and the argument `target` go together. Give both.')
    intervals = validation.flag("intervals", intervals)
    kind_of(fit, ["fit", "covariance fit"])
    fit = with_pattern(flat(fit)).drop_vars("rotation_target", errors="ignore")
    earlier = unrotated(fit)[1]
    if method == "bifactor" and len(earlier) == 2:
        raise InputError(
            "A bifactor rotation needs a general factor and two or more group factors. Take 3 "
            "factors or more, with `k`."
        )
    if target is None:
        rotation = ROTATIONS[method]
    else:
        fit = fit.assign(rotation_target=(("variable", "factor"), target_for(fit, target)))
        rotation = toward(fit["rotation_target"].values[used_in(fit)])
    turn: Floats = np.eye(len(earlier))
    unconverged: list[str] = []
    if len(turn) > 1:
        turn = rotation(model_of(fit).loadings, unconverged.append, TOLERANCE)
    if len(turn) > 1 or (len(turn) and target is not None):
        turn = _arranged(fit, method, turn)
    rotated = _turned(fit, turn)
    if "scores" in fit:
        scores = fit["scores"].transpose("factor", ...)
        turned = np.tensordot(np.linalg.solve(turn, earlier), scores.values, axes=1)
        rotated["scores"] = scores.dims, turned
    doubts: list[str] = [finding("rotation_not_converged", method=name) for name in unconverged]
    if intervals:
        rotated, unstable = with_intervals(rotated, rotation, progress)
        doubts += unstable
    warn(doubts)
    kept = [said for said in stored(fit.attrs, "warnings") if code_of(said) not in _OF_A_ROTATION]
    said = as_attributes(stored(fit.attrs, "notes"), [*kept, *doubts])
    settings = json.dumps({**settings_of(fit), "rotation": method, "intervals": intervals})
    return gridded(rotated.assign_attrs(said, settings=settings))
