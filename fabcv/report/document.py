"""The report on one result: the answer first, then the evidence, the data and the methods."""

import base64
import html
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import xarray as xr

import fabcv
from fabcv._support.wording import counted
from fabcv.explain.findings import code_of, finding, first_of
from fabcv.explain.kinds import plots_of
from fabcv.explain.summary import Summary
from fabcv.report.loadings import loadings_html
from fabcv.report.methods import CITATION, methods_paragraph
from fabcv.report.page import page
from fabcv.results.grid import flat
from fabcv.results.schema import settings_of

_WARNINGS_FIRST = 3  # so many stand under the headline
_HOW_SURE = (
    "few_effects",
    "many_effects",
    "as_randomised",
    "both_counts",
    "clear_choice",
    "also_plausible",
    "many_plausible",
)
_CHECKS = ("scree", "noise_variance", "residuals", "p_values")
_WHOLE = ("fit.nc", "tests.nc", "imputed.nc", "comparison.nc")
_FILES = {
    **dict.fromkeys(_WHOLE, "the whole result, for fabcv.load"),
    "table_for_paper.xlsx": "the table shown here, sorted and at two decimals, with the indices",
    "standardised_loadings.csv": "the loadings shown here, in full",
    "loadings.csv": (
        "not for a paper's table: loadings on the fitted scale, which times the scores give "
        "the signal"
    ),
    "scores.csv": "each observation's scores on the factors",
    "noise_variance.csv": "each variable's noise variance and mean",
    "signal.csv": "the denoised data",
    "signal.nc": "the denoised maps, as netCDF",
    "signal_maps": "the denoised maps, as TIFFs",
    "filled.csv": "the data, with its missing cells imputed",
    "standard_errors.csv": "each cell's standard error, which is 0 where it was observed",
    "draws.csv": "completed data sets, one under another, for multiple imputation",
    "tests.csv": "every variable's effect and p-value",
    "corrected.csv": "the data as it was tested, less its hidden factors; for plots, not for tests",
    "ranks.csv": "each rule's rank",
}


@dataclass(frozen=True)
class Context:
    """What a report says that the result cannot know."""

    title: str
    evidence: xr.Dataset | None = None  # BCV's result, if the user then took another rank
    left_out: Sequence[str] = ()
    logs: bool = False


def _paragraphs(texts: Iterable[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{html.escape(text)}</p>' for text in texts)


def _figures(sources: Iterable[tuple[str, xr.Dataset]], numbers: Iterable[int]) -> str:
    # matplotlib is loaded only when a report is written.
    from fabcv.plot.render import png_of
    from fabcv.report.figures import CAPTIONS, size_of

    parts = []
    for (plot, result), number in zip(sources, numbers, strict=False):
        png = png_of(partial(getattr(fabcv.plot, plot), result), size_of(plot, result))
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        parts.append(
            f'<figure><img alt="{plot.replace("_", " ")}" src="{source}">'
            f"<figcaption><b>Figure {number}.</b> "
            f"{html.escape(CAPTIONS[plot])}</figcaption></figure>"
        )
    return "".join(parts)


def report_html(
    result: xr.Dataset, described: Summary, context: Context, files: Iterable[str]
) -> bytes:
    result, numbers, evidence = flat(result), itertools.count(1), context.evidence
    plots = {} if evidence is None else {"bcv_curve": evidence}
    plots |= dict.fromkeys(plots_of(result), result)
    first = [(name, plots.pop(name)) for name in list(plots)[:1]]
    if "term" in result.dims:  # a volcano for each
        single_terms = range(max(len(result["term"]) - 1, 1))
        first = [("volcano", result.isel(term=[at])) for at in single_terms]
    checks = {name: plots.pop(name) for name in _CHECKS if name in plots}
    reading = list(described.reading)
    notes = [note for note in described.notes if note not in reading]
    how_sure = [note for note in notes if code_of(note) in _HOW_SURE]
    notes = [note for note in notes if note not in how_sure]
    if evidence is not None:
        notes.insert(0, finding("bcv_chose", rank=int(evidence["n_factors"])))
    if context.left_out:
        reading.append(finding("left_out", names=first_of(context.left_out, 100)))
    logs = "Each value x was replaced by log(1 + x) first. " * context.logs
    is_fit = "loadings" in result and "method" not in settings_of(result)
    methods = _paragraphs([logs + methods_paragraph(result, evidence), CITATION])
    doubts = [f"Warning: {text}" for text in described.warnings[:_WARNINGS_FIRST]]
    others = described.warnings[_WARNINGS_FIRST:]
    link = f'<a href="#more-warnings">{counted(len(others), "more warning")}</a>'
    more = f'<p class="warning">{link}</p>' * bool(others)
    sections = {
        "Answer": _paragraphs([described.headline], "answer")
        + _paragraphs(how_sure)
        + _paragraphs(doubts, "warning")
        + more
        + _figures(first, numbers)
        + _paragraphs(notes)
        + ("" if is_fit else described.tables_html()),
        "More warnings": _paragraphs(others, "warning"),
        "The factors": (loadings_html(described.tables) if is_fit else "")
        + _figures(plots.items(), numbers),
        "Checks": _figures(checks.items(), numbers),
        "The data": _paragraphs(reading),
        "Methods": f"<blockquote>{methods}</blockquote>",
        "Files": "".join(
            f"<p><code>{name}</code>: {_FILES[name]}.</p>" for name in files if name in _FILES
        ),
    }
    body = "\n".join(
        f'<section id="{heading.lower().replace(" ", "-")}"><h2>{heading}</h2>{content}</section>'
        for heading, content in sections.items()
        if content
    )
    return page(context.title, body).encode(errors="replace")
