"""`compare`: many rank rules on one data set."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.progress import progress_bar
from fabcv.errors import InputError
from fabcv.explain.checks.rank import EXACT, bcv_limit, few_null_draws, limit_remark
from fabcv.explain.findings import Said, code_of, finding
from fabcv.labelled import result
from fabcv.labelled.default.noise import as_prepared
from fabcv.labelled.input.covariance import OBSERVATIONS
from fabcv.labelled.input.matrix import Matrix, Variables
from fabcv.labelled.method import Default, Published, labelled, method_for
from fabcv.labelled.published.prepare import Prepared, prepare
from fabcv.labelled.published.rank import request_of, spectra_of
from fabcv.labelled.result import Part
from fabcv.labelled.settings import NoiseName, Settings
from fabcv.numerics.arrays import Floats, as_float
from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.estimators.basic import pca
from fabcv.numerics.published.estimators.table import EstimatorName
from fabcv.numerics.published.rules import table as rules
from fabcv.numerics.published.rules.choice import USUAL_K_MAX, Choice, NotApplicable, applies_given
from fabcv.numerics.published.rules.table import DynamicName, SelectorName
from fabcv.results.schema import allows_for_more

DEFAULT_SELECTORS = ("bcv", "threshold", "pa", "ed", "er", "ic1", "ne")

RuleName = Literal[SelectorName, DynamicName]
Outcome = tuple[Choice | None, str]


def _dates(matrix: Matrix) -> pd.Index | None:
    index = matrix.data.get_index(matrix.data.dims[1])
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | xr.CFTimeIndex)
    return index if dated and matrix.data.ndim == 2 else None


def _names(selectors: str | Iterable[str] | None, matrix: Matrix) -> list[str]:
    if selectors is None:
        return list(DEFAULT_SELECTORS)
    listed = [selectors] if isinstance(selectors, str) else list(selectors)
    if listed == ["all"]:
        return list(rules.SELECTORS if _dates(matrix) is None else rules.COMPARED)
    if not listed:
        raise InputError("selectors is empty. Name some, or use 'all'.")
    return list(dict.fromkeys(validation.one_of("A selector", n, rules.COMPARED) for n in listed))


def _apply_rules(prepared: Prepared, names: list[str], progress: bool | None) -> dict[str, Outcome]:
    spectra, about_missing = spectra_of(prepared)
    outcomes: dict[str, Outcome] = {}
    with progress_bar(progress, "Rules", "rule", total=len(names)) as bar:
        for name in names:
            try:
                choice = rules.choose(name, spectra, request_of(prepared.table.settings))
                remarks = limit_remark(choice.stopped_by), about_missing
                outcomes[name] = choice, "; ".join(filter(None, remarks))
            except NotApplicable as error:
                outcomes[name] = None, f"does not apply: {error}"
            bar.update()
    return outcomes


def _apply_dynamic(prepared: Prepared, name: str) -> Outcome:
    """On every observation in order of time, since leaving any out would break the lags."""
    assert isinstance(prepared.data, CompleteMatrix | IncompleteMatrix)
    table, series = prepared.table, as_float(prepared.data.matrix)
    dates, remarks = _dates(table.matrix), []
    if dates is None:
        remarks.append("took the observations to be in order of time")
    else:
        series = series[:, dates[table.columns].argsort()]
    if table.missing_cells:
        remarks.append(f"filled {table.missing_cells:,} missing values with their variables' means")
    try:
        is_series = table.matrix.data.ndim == 2 and OBSERVATIONS not in table.matrix.data.attrs
        applies_given(is_series, "observations along one axis of time")
        choice = rules.DYNAMIC[name](series, request_of(table.settings))
    except NotApplicable as error:
        return None, f"does not apply: {error}"
    return choice, "; ".join(filter(None, [limit_remark(choice.stopped_by), *remarks]))


def _noise_spread(prepared: Prepared, outcomes: dict[str, Outcome]) -> float:
    """How many times the noisier variables' variances are the quieter ones', beyond chance."""
    ranks = [choice.rank for choice, _ in outcomes.values() if choice]
    if not ranks or not any(rules.COMPARED[name].white for name in outcomes):
        return 1.0
    k, dof = min(int(np.median(ranks)), min(prepared.data.shape) // 3), prepared.data.shape[1]
    variance = pca(prepared.data, k).variance
    low, high = np.quantile(variance, [0.1, 0.9])
    by_chance = np.divide(*scipy.special.chdtri(dof - k, [0.1, 0.9]))
    return float(high / low / by_chance) if low > EXACT * prepared.data.variance.min() else 1.0


def _but_for_the_remark(part: Part) -> Part:
    """What stopped BCV's search stands in its remark, as for the other rules."""
    doubts = [one for one in part.said.warnings if not str(code_of(one)).startswith("limit_")]
    return replace(part, said=Said(part.said.notes, doubts))


def _padded(curves: list[Floats | None], length: int) -> Floats:
    table = np.full((len(curves), length), np.nan)
    for row, values in zip(table, curves, strict=True):
        if values is not None:
            row[: len(values)] = values[:length]
    return table


def _contents(outcomes: dict[str, Outcome]) -> dict[str, Any]:
    choices, remarks = zip(*outcomes.values(), strict=True)
    found = [choice for choice in choices if choice]
    wanted = max([USUAL_K_MAX, *(choice.rank + 5 for choice in found)]) + 1
    length = min(wanted, max([1, *(len(choice.curve) for choice in found)]))
    return {
        "selector": np.array(list(outcomes), dtype=object),
        "k": np.arange(length),
        "n_factors": ("selector", np.array([c.rank if c else np.nan for c in choices], float)),
        "curve": (("selector", "k"), _padded([c and c.curve for c in choices], length)),
        "threshold": (("selector", "k"), _padded([c and c.cutoff for c in choices], length)),
        "counts": ("selector", np.array([rules.COMPARED[n].counts for n in outcomes], object)),
        "remark": ("selector", np.array(remarks, dtype=object)),
    }


@shared_docs
def compare(
    data: Any,
    selectors: Literal["all"] | RuleName | Iterable[RuleName] | None = None,
    *,
    variables: Variables = None,
    noise: NoiseName | None = None,
    estimator: EstimatorName = "esa",
    steps: int = 3,
    center: bool = True,
    scale: bool = False,
    covariates: Any = None,
    k_max: int | None = None,
    reps: int | None = None,
    mix: bool = True,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Set the ranks that several rules choose side by side.

    Parameters
    ----------
    {data}
    selectors : str or list of str, optional
        Names of rules, or ``"all"``. The default is BCV, ``"threshold"`` and the five rules that
        the paper compares with BCV. The manual's page on the rules lists them, with their sources.
        ``"aw"`` and ``"hl"`` count the dynamic factors of stationary series, which they standardise
        and never whiten or log. ``"all"`` includes them if the observations have dates.
    {variables}
    {noise}
    {estimator}
    {model}
    {search}
    {seed}
    {running}

    Returns
    -------
    xarray.Dataset
        ``n_factors`` (selector); each rule's ``curve`` and the ``threshold`` that it is held
        against (selector, k); what the rule ``counts`` (strong, detectable, useful or dynamic
        factors); and a ``remark``. A rule that does not apply to the data has NaN for its rank, and
        its remark says why.

    References
    ----------
    {paper}

    Examples
    --------
    >>> import fabcv
    >>> simulated = fabcv.simulate(2, 200, 400)
    >>> fabcv.compare(simulated["data"], ["er", "bcv"])["n_factors"].values.tolist()
    [2.0, 6.0]
    """
    settings = Settings.of(locals())
    outcomes: dict[str, Outcome] = {}
    matrix, effects = labelled(data, covariates, settings)
    names, spread, part = _names(selectors, matrix), 1.0, Part()
    with workers(validation.job_count(n_jobs)):
        if dynamic := [name for name in names if name in rules.DYNAMIC]:
            unwhitened = prepare(matrix, effects, replace(settings, noise="paper"), for_bcv=False)
            method: Default | Published = Published(unwhitened)
            of_series = {name: _apply_dynamic(unwhitened, name) for name in dynamic}
        if spectral := [name for name in names if name not in ("bcv", *dynamic)]:
            # A rule that is named keeps its own definition, unless `noise` says otherwise.
            named = replace(settings, noise=noise or "paper")
            method = method_for(matrix, effects, named, for_bcv=False, for_rules=True)
            prepared = as_prepared(method.model) if isinstance(method, Default) else method.prepared
            outcomes, part = _apply_rules(prepared, spectral, progress), method.part
        if "bcv" in names:
            method = method_for(matrix, effects, settings, for_bcv=True)
            rank = method.rank(progress)
            assert rank.search is not None
            remark = limit_remark(bcv_limit(rank.search, settings))
            outcomes["bcv"] = Choice(rank.search.rank, rank.search.curve.by_rank()), remark
            part = method.part + _but_for_the_remark(rank.part)
            if spectral and noise is None and part.noise:
                notes: list[str] = [finding("bcv_alone_allowed")] * allows_for_more(part.noise)
                part += Part(said=Said(notes), noise={"bcv_alone": True})
        if spectral:
            spread = _noise_spread(prepared, outcomes)
    outcomes |= of_series if dynamic else {}
    part += Part(
        said=Said([], few_null_draws(names, settings)), attributes={"noise_spread": spread}
    )
    part = replace(part, variables=_contents({name: outcomes[name] for name in names}))
    return result.announced(result.build("comparison", method.table, part, selectors=names))
