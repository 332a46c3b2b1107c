"""The table of result kinds. `summary`, the report, `--json` and the plots all read it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from fabcv.errors import InputError
from fabcv.explain.summaries.association import describe_association, discoveries
from fabcv.explain.summaries.comparison import describe_comparison, ranks_by_rule
from fabcv.explain.summaries.fit import describe_covariance_fit, describe_fit
from fabcv.explain.summaries.prediction import (
    alarms,
    describe_evaluation,
    describe_imputation,
    imputed_cells,
)
from fabcv.explain.summaries.rank import describe_rank, rank_and_plausible
from fabcv.explain.summary import Summary
from fabcv.results.grid import flat


@dataclass(frozen=True)
class Kind:
    made_by: tuple[str, ...]
    core: str  # the variable without which a result of this kind is of no use
    describe: Callable[[xr.Dataset], Summary]
    answer: Callable[[xr.Dataset, Summary], dict[str, Any]]  # what `--json` leads with
    plots: tuple[str, ...]  # of `fabcv.plot`, in the report's order
    files: tuple[str, ...]  # what the shell writes


_OF_FACTORS = ("bcv_curve", "scree", "loadings", "diagram")
_OF_NOISE = ("noise_variance", "observation_noise", "residuals")
_FILES = ("fit.nc", "table_for_paper.xlsx", "loadings.csv", "standardised_loadings.csv")
# The keys are the values of the attribute `fabcv_kind`, which saved files hold.
KINDS = {
    "fit": Kind(
        made_by=("fabcv.fit", "fabcv.denoise"),
        core="loadings",
        describe=describe_fit,
        answer=rank_and_plausible,
        plots=("denoising", *_OF_FACTORS, "scores", *_OF_NOISE),
        files=(*_FILES, "scores.csv", "noise_variance.csv", "report.html"),
    ),
    "covariance fit": Kind(
        made_by=(),
        core="loadings",
        describe=describe_covariance_fit,
        answer=rank_and_plausible,
        plots=(*_OF_FACTORS, "noise_variance"),
        files=(*_FILES, "noise_variance.csv", "report.html"),
    ),
    "bcv": Kind(
        made_by=("fabcv.bcv",),
        core="bcv_error",
        describe=describe_rank,
        answer=rank_and_plausible,
        plots=("bcv_curve", "observation_noise"),
        files=(),
    ),
    "association": Kind(
        made_by=("fabcv.associate",),
        core="p_value",
        describe=describe_association,
        answer=discoveries,
        plots=("volcano", "p_values", "bcv_curve", "observation_noise"),
        files=("tests.nc", "tests.csv", "corrected.csv", "scores.csv", "report.html"),
    ),
    "imputation": Kind(
        made_by=("fabcv.impute",),
        core="filled",
        describe=describe_imputation,
        answer=imputed_cells,
        plots=("held_out_error",),
        files=("imputed.nc", "filled.csv", "standard_errors.csv", "report.html"),
    ),
    "evaluation": Kind(
        made_by=("fabcv.evaluate",),
        core="q_p_value",
        describe=describe_evaluation,
        answer=alarms,
        plots=("control_chart",),
        files=(),
    ),
    "comparison": Kind(
        made_by=("fabcv.compare",),
        core="n_factors",
        describe=describe_comparison,
        answer=ranks_by_rule,
        plots=("comparison",),
        files=("comparison.nc", "ranks.csv", "report.html"),
    ),
}
# Plots of a part that only some results of a kind hold: its variable, and what gives it.
_OPTIONAL = {
    "observation_noise": ("observation_noise", 'a fit with `noise="auto"`'),
    "denoising": ("detail", "fabcv.denoise"),
    "bcv_curve": ("bcv_error", "fabcv.bcv, or of fabcv.fit with BCV choosing the rank"),
}


def kind_of(result: Any, among: Iterable[str] = KINDS) -> Kind:
    """The result's kind, or an error if it is not one of these."""
    wanted = {name: KINDS[name] for name in among}
    name = result.attrs.get("fabcv_kind", "") if isinstance(result, xr.Dataset) else ""
    kind = wanted.get(name)
    if kind is None and "fit" in wanted and name == "covariance fit":
        raise InputError(
            "A fit from a covariance matrix has no observations, so it has no scores, signal or "
            "residuals. Fit the data itself for those."
        )
    if kind is None or kind.core not in result:
        *others, last = (maker for one in wanted.values() for maker in one.made_by)
        makers = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"This needs the result of {makers}.")
    return kind


def as_fit(result: Any) -> xr.Dataset:
    kind_of(result, ["fit"])
    return flat(result)


def _lacks_data(name: str, result: xr.Dataset) -> bool:
    """A fit of lazy data is saved without it."""
    enough = {"data", "covariance", *["data_correlation", "data_spectrum"] * (name == "scree")}
    return name in ("scree", "residuals", "denoising") and not enough & set(result.data_vars)


def plots_of(result: xr.Dataset) -> list[str]:
    plots = [name for name in kind_of(result).plots if not _lacks_data(name, result)]
    return [name for name in plots if name not in _OPTIONAL or _OPTIONAL[name][0] in result]


def for_plot(name: str, result: Any) -> xr.Dataset:
    """The result, if this plot can draw it."""
    kind_of(result, [kind for kind in KINDS if name in KINDS[kind].plots])
    if _lacks_data(name, result):
        raise InputError(
            "This needs the data, which is not saved with a fit of lazy data. Give it back with "
            '`fit["data"] = data`.'
        )
    if name not in plots_of(result):
        raise InputError(f"This needs the result of {_OPTIONAL[name][1]}.")
    return flat(result)
