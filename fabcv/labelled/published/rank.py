"""Choosing the rank of prepared data, by the paper's BCV or by a rule on the spectrum."""

from functools import partial

from fabcv._support.progress import counting_bar
from fabcv.errors import InputError
from fabcv.explain.checks.data import skewed_counts
from fabcv.explain.checks.rank import at_limit, few_null_draws, no_factors, units
from fabcv.explain.findings import Said, finding
from fabcv.labelled.published.prepare import Prepared
from fabcv.labelled.rank import Rank, by_search, given
from fabcv.labelled.result import Part
from fabcv.labelled.settings import Settings
from fabcv.numerics.data.sparse import SparseMatrix
from fabcv.numerics.published.bcv.partitions import held_in_shape, steadier_shape
from fabcv.numerics.published.bcv.scorers import scorer_of
from fabcv.numerics.published.bcv.search import NothingScored, cross_validate
from fabcv.numerics.published.rules import table as rules
from fabcv.numerics.published.rules.choice import NotApplicable, Request
from fabcv.numerics.published.rules.detection import detectable_count
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.theory import spikes


def by_bcv(prepared: Prepared, progress: bool | None) -> Rank:
    table, data, settings = prepared.table, prepared.data, prepared.table.settings
    as_published, k_max = settings.bcv_as_published, settings.k_max
    block = (held_in_shape if as_published else steadier_shape)(*data.shape)
    scorer = scorer_of(data, settings.bcv_steps, block, prepared.rotation_rng)
    filled = scorer.data if table.missing_cells and not scorer.data.has_missing else None
    with counting_bar(progress, "BCV", "repeat") as advance:
        search = partial(
            cross_validate, scorer, reps=settings.reps, seed=settings.seed,
            plateaus=not as_published, progress=advance,
        )  # fmt: skip
        try:
            found = search(k_max=None if settings.k_max_is_cap else k_max)
            if k_max is not None and found.rank > k_max:
                found = search(k_max=k_max)
        except NothingScored:
            raise InputError(
                "Too few values are observed for any held-out cell to be scored. Raise `reps`, "
                "drop the emptiest variables and observations, or choose the rank yourself, with "
                "`k`."
            ) from None
    attributes, first = {}, 0.0
    if isinstance(data, SparseMatrix):
        if not found.rank:
            first = data.standardised_spectrum[0] / spikes.bulk_edge(data.shape[0] / data.dof)
    elif not as_published or not found.rank:
        spectrum = (filled or data.without_missing()).standardised_spectrum
        attributes["detectable"], first = detectable_count(spectrum, data.shape, settings.seed)
    doubts = units(found, table, data.variance)
    if not found.rank:
        doubts += no_factors(first, settings)
    part = Part(
        said=Said(skewed_counts(table), doubts), attributes=attributes, imputed=bool(filled)
    )
    return by_search(found, table, part, filled, table.source.columns)


def request_of(settings: Settings) -> Request:
    return Request(
        k_max=settings.k_max,
        draws=settings.reps,
        seed=settings.seed,
        steps=settings.bcv_steps,
        qmle=settings.estimator == "qmle",
    )


def spectra_of(prepared: Prepared) -> tuple[Spectra, str]:
    """What the rules read, and what was done about missing cells."""
    complete, table, remark = prepared.data.without_missing(), prepared.table, ""
    if prepared.data.has_missing:
        remark = f"filled {table.missing_cells:,} missing values with their variables' means"
        if (used := complete.matrix.shape[1]) < (count := table.source.shape[1]):
            remark = f"used the {used:,} complete observations of {count:,}"
    return Spectra(complete), remark


def by_rule(prepared: Prepared) -> Rank:
    settings, (spectra, remark) = prepared.table.settings, spectra_of(prepared)
    name = settings.selector
    try:
        choice = rules.choose(name, spectra, request_of(settings))
    except NotApplicable as error:
        raise InputError(f"The selector {name!r} {error}. Choose another, such as 'bcv'.") from None
    notes: list[str] = (
        [finding("rule_on_incomplete_data", name=name, done=remark)] if remark else []
    )
    doubts = at_limit(choice.stopped_by) + few_null_draws([name], settings)
    return Rank(choice.rank, Part(said=Said(notes, doubts)))


def rank_of(prepared: Prepared, progress: bool | None) -> Rank:
    chooser = prepared.table.settings.chooser
    if chooser == "bcv":
        return by_bcv(prepared, progress)
    if chooser in ("given", "estimator"):
        return given(prepared.table.settings.k, prepared.data.shape)
    return by_rule(prepared)
