"""`summary`: a result in words and small tables."""

import html
import json
import textwrap
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.labelled.diagnosis import diagnose
from fabcv.labelled.labels import texts
from fabcv.labelled.result import require, settings_of
from fabcv.labelled.rotate import (
    explained_shares,
    factor_correlation,
    model_deviation,
    standardised_loadings,
)
from fabcv.labelled.settings import Settings
from fabcv.numerics.bcv import curve
from fabcv.numerics.fitting.estimators import ESTIMATORS
from fabcv.numerics.rules.table import SELECTORS

PLAUSIBLE_SUPPORT = 0.05
# Ranks whose held-out error is within this share of the least are as good in practice.
FLAT_WITHIN = 0.002
_MOST_ROWS, _MOST_FACTORS = 30, 8
_CAPTIONS = {
    "factors": "Share of the standardised variance",
    "variables": "Standardised loadings, communalities and noise variances",
    "factor_correlation": "Factor correlations",
    "selectors": "Ranks",
}


@dataclass(repr=False)
class Summary:
    """Prints as text, and shows as HTML in Jupyter. `tables` holds the DataFrames in full."""

    headline: str
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    plausible_ranks: list[int] = field(default_factory=list)

    def _shown(self) -> list[tuple[str, pd.DataFrame]]:
        shown = []
        for name, table in self.tables.items():
            hidden = [c for c in table if c[1:].isdigit() and int(c[1:]) > _MOST_FACTORS]
            cut = [f"first {_MOST_ROWS} of {len(table):,} rows"] * (len(table) > _MOST_ROWS)
            cut += [f"first {_MOST_FACTORS} factors"] * bool(hidden)
            text = table.head(_MOST_ROWS).drop(columns=hidden).apply(_formatted)
            text.index = pd.Index([str(label) for label in text.index])
            shown.append((_CAPTIONS[name] + (f" ({', '.join(cut)})" if cut else ""), text))
        return shown

    def __repr__(self) -> str:
        lines = [self.headline, *self.notes, *(f"Warning: {text}" for text in self.warnings)]
        words = "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
        tables = [f"{caption}\n{table.to_string()}" for caption, table in self._shown()]
        return "\n\n".join([words, *tables])

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self.headline)}</strong></p>"]
        parts.append(f"<p>{'<br>'.join(map(html.escape, self.notes))}</p>")
        parts += [f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in self.warnings]
        with pd.option_context("display.max_colwidth", None):
            for caption, table in self._shown():
                parts.append(f"<p><em>{caption}</em></p>{table.to_html(border=0, escape=True)}")
        # These classes stop MathJax from reading a label's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _formatted(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    style = {"noise_variance": "{:.3g}", "explained": "{:.1%}", "cumulative": "{:.1%}"}
    pattern = (style | {"n_factors": "{:.0f}"}).get(str(column.name), "{:z.2f}")
    return column.map(lambda value: "–" if np.isnan(value) else pattern.format(value))


def _reading(result: xr.Dataset) -> list[str]:
    layout, settings = json.loads(result.attrs["layout"]), settings_of(result)
    sizes, own = layout["sizes"], layout["names"]
    others = [dim for dim in sizes if dim != "variable"]
    shape = " × ".join(f"{sizes[dim]:,} in {own.get(dim, dim)!r}" for dim in others)
    if layout["dataset"]:
        where = "the data variables", shape
    elif {own.get(dim, dim) for dim in sizes} == {"variable", "observation"}:
        where = ("rows", "columns") if layout["dims"][0] == "variable" else ("columns", "rows")
    else:
        where = f"along {own.get('variable', 'variable')!r}", shape
    count = int(np.prod([sizes[dim] for dim in others]))
    done = [
        "centred" if settings["center"] else "not centred",
        *["standardised"] * settings["scale"],
    ]
    if settings["covariates"]:
        done.append(f"adjusted for {listing(settings['covariates'])}")
    lines = [
        f"Read as {sizes['variable']:,} variables ({where[0]}) and {count:,} observations "
        f"({where[1]}); {', '.join(done)}."
    ]
    if "simulated" in result.attrs:
        lines.append("The data is simulated.")
    return lines + texts(result.attrs, "notes")


def _certainty(result: xr.Dataset) -> tuple[list[int], str]:
    rank, support = int(result["n_factors"]), result["k_support"].values
    errors = curve.mean_curve(result["bcv_error"].values)
    best = int(errors.argmin())
    # Flat is measured against the gain from fitting too, which is tiny when factors are weak.
    margin = min(FLAT_WITHIN * errors[best], 0.02 * (errors[0] - errors[best]))
    plausible = (support[: len(errors)] >= PLAUSIBLE_SUPPORT) | (errors <= errors[best] + margin)
    others = [int(k) for k in np.flatnonzero(plausible) if k != best]
    sentence = (
        f"Of resampled sets of the {counted(result.sizes['rep'], 'repeat')}, "
        f"{support[best]:.0%} pick rank {best}."
    )
    if others:
        named = ", ".join(f"{k} ({support[k]:.0%})" for k in others)
        sentence += f" The curve is flat there; also plausible: {named}."
    return sorted({rank, best, *others}), sentence


def _fit_tables(fit: xr.Dataset) -> dict[str, pd.DataFrame]:
    names = [f"F{label}" for label in fit["factor"].values]
    standardised, correlation = standardised_loadings(fit), factor_correlation(fit)
    noise = fit["noise_variance"].values
    variables = pd.DataFrame(standardised, fit.get_index("variable"), names)
    variables = variables.assign(communality=1 - noise / model_deviation(fit) ** 2)
    tables = {}
    if names:
        shares = explained_shares(standardised, correlation)
        tables["factors"] = pd.DataFrame(
            {"explained": shares, "cumulative": shares.cumsum()}, names
        )
    tables["variables"] = variables.assign(noise_variance=noise)
    if not np.allclose(correlation, np.eye(len(names)), atol=1e-8):
        tables["factor_correlation"] = pd.DataFrame(correlation, names, names)
    return tables


def _describe_fit(fit: xr.Dataset, described: Summary) -> None:
    settings = settings_of(fit)
    rotation = f", then rotated by {settings['rotation']}" if "rotation" in settings else ""
    described.notes.append(f"Estimated by {ESTIMATORS[settings['estimator']].title}{rotation}.")
    if fit["data"].dtype.kind == "f" and (missing := int(fit["data"].isnull().sum())):
        described.notes.append(
            f"{counted(missing, 'missing value')} ({missing / fit['data'].size:.1%}); "
            "the fit uses the observed ones."
        )
    diagnosis = diagnose(fit)
    if diagnosis is None:
        described.notes.append("The fit is exact: the data has no noise.")
    elif findings := diagnosis.findings():
        described.warnings.append(
            f"The residuals do not follow the model: {'; '.join(findings)}. Such noise can pass "
            "for extra factors, so trust the leading ones most. fabcv.plot.residuals shows it, and "
            "fabcv.denoise allows for serial correlation and for unequal observations."
        )
    else:
        described.notes.append(
            "The residuals show no correlated noise and no unequal observations."
        )
    described.tables = _fit_tables(fit)


def _comparison(result: xr.Dataset) -> Summary:
    columns = {name: result[name].values for name in ("n_factors", "counts", "remark")}
    names = result["selector"].values
    table = pd.DataFrame({"rule": [SELECTORS[name].title for name in names], **columns}, names)
    ranks = table["n_factors"].dropna().astype(int)
    if ranks.empty:
        headline = "None of these rules applies to this data."
    elif ranks.min() == ranks.max():
        headline = f"Every rule chooses {counted(ranks.min(), 'factor')}."
    else:
        headline = f"The rules choose from {ranks.min()} to {ranks.max()} factors."
    meaning = (
        "They answer different questions. Strong factors explain a fixed share of the variance, "
        "useful ones improve the estimate of the signal, and detectable ones only stand out from "
        "the noise."
    )
    table = table if table["remark"].any() else table.drop(columns="remark")
    warnings = texts(result.attrs, "warnings")
    return Summary(headline, [*_reading(result), meaning], warnings, {"selectors": table})


def summary(result: xr.Dataset) -> Summary:
    """The answer in words, with its doubts and small tables.

    Takes the result of `fit`, `denoise`, `rotate`, `bcv` or `compare`. The summary has
    ``notes``, ``warnings``, ``plausible_ranks`` and ``tables``, a dict of DataFrames.

    Examples
    --------
    >>> import fabcv
    >>> fabcv.summary(fabcv.fit(fabcv.simulate(2, 20, 100)["data"], k=2)).headline
    '2 factors, as given.'
    """
    if "selector" in require(result, "n_factors").dims:
        return _comparison(result)
    settings, rank = settings_of(result), int(result["n_factors"])
    chooser = Settings(settings["k"], None, settings["selector"], settings["estimator"]).chooser
    others = {"given": "as given", "estimator": "detected, and each shrunk to its best size"}
    how = others.get(chooser) or f"chosen by {SELECTORS[chooser].title}"
    headline = f"{counted(rank, 'factor')}, {how}."
    described = Summary(headline, _reading(result), texts(result.attrs, "warnings"), {}, [rank])
    if "bcv_error" in result:
        described.plausible_ranks, sentence = _certainty(result)
        described.notes.insert(0, sentence)
    if "loadings" in result:
        _describe_fit(result, described)
    return described
