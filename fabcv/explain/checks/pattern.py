"""Doubts about the model's own loadings. They read a flat fit, and so serve saved ones too."""

import numpy as np
import xarray as xr

from fabcv.explain.findings import Said, code_of, finding, first_of, stored
from fabcv.numerics.pattern.model import congruence, degrees_of_freedom
from fabcv.results.pattern import as_fitted, is_likeliest, model_of
from fabcv.results.schema import chooser_of, layout_of, noise_of, settings_of
from fabcv.results.views import used_in

_UNLIKE = 0.7  # congruence
_MOST_NAMED = 4
# A variable is its own factor if its communality is this far above what the others can predict.
OWN_SHARE = 0.45
_OF_THE_SIGNAL = ("heywood", "single_variable_scores")


def _heywood(fit: xr.Dataset) -> list[str]:
    """Unless the fit has a warning of that already."""
    labels = fit["variable"].values[used_in(fit)][model_of(fit).heywood()]
    warned = set(map(code_of, stored(fit.attrs, "warnings")))
    if not labels.size or {"heywood", "heywood_pattern"} & warned:
        return []
    fields = {"count": labels.size, "names": first_of(labels, _MOST_NAMED)}
    if _is_for_reporting(fit):
        return [finding("heywood_pattern", **fields)]
    return [finding("heywood_noted", **fields)]


def _single_variables(fit: xr.Dataset) -> list[str]:
    model = model_of(fit)
    predicted, communality = 1 - model.unpredictable(), 1 - model.uniqueness
    excess = np.where(model.heywood(), 0, communality - predicted)
    if not (alone := excess > OWN_SHARE).any():
        return []
    labels, worst = fit["variable"].values[used_in(fit)], excess.argmax()
    return [
        finding(
            "single_variable_factor", count=alone.sum(), names=first_of(labels[alone]),
            worst=str(labels[worst]), communality=communality[worst], predicted=predicted[worst],
        )
    ]  # fmt: skip


def is_plain_table(fit: xr.Dataset) -> bool:
    """Its observations are neither pixels nor an autocorrelated series."""
    return len(layout_of(fit)["sizes"]) == 2 and not noise_of(fit).get("persists")


def _is_for_reporting(fit: xr.Dataset) -> bool:
    """A questionnaire's loadings are published, and so are any that someone has standardised.

    Otherwise those of maps, series and denoising seldom are.
    """
    return (is_plain_table(fit) or settings_of(fit)["scale"]) and chooser_of(fit) != "estimator"


def pattern_warnings(fit: xr.Dataset) -> list[str]:
    """Those that the fit does not hold yet."""
    return _heywood(fit) if is_likeliest(fit) and _is_for_reporting(fit) else []


def with_pattern_warnings(fit: xr.Dataset) -> Said:
    """All of a new fit's. One about the signal's estimator is a note, unless the table shows it."""
    doubts = stored(fit.attrs, "warnings")
    if not (is_likeliest(fit) and _is_for_reporting(fit)):
        return Said([], doubts)
    shown = ["heywood"] if model_of(fit).heywood().any() else []
    notes = [said for said in doubts if code_of(said) in {*_OF_THE_SIGNAL} - {*shown}]
    doubts = [said for said in doubts if said not in notes]
    return Said(notes, doubts + pattern_warnings(fit) + _single_variables(fit))


def pattern_notes(fit: xr.Dataset) -> list[str]:
    if not is_likeliest(fit):
        return []
    settings, size, k = settings_of(fit), int(used_in(fit).sum()), fit.sizes["factor"]
    notes = [] if _is_for_reporting(fit) else _heywood(fit)
    turn = fit["rotation"].values if "rotation" in fit else np.eye(k)
    alike = congruence(model_of(fit).loadings @ turn, as_fitted(fit).loadings @ turn)
    if degrees_of_freedom(size, k) < 0:
        most = max(rank for rank in range(k) if degrees_of_freedom(size, rank) >= 0)
        notes.append(finding("unidentified", variables=size, most=most))
    elif (unlike := fit["factor"].values[np.diag(alike) < _UNLIKE]).size:
        names = first_of((f"F{label}" for label in unlike), _MOST_NAMED)
        notes.append(finding("scores_unlike_pattern", names=names))
    if "rotation" in settings and "intervals" not in settings and k > 1:
        notes.append(finding("rotated_earlier"))
    return notes
