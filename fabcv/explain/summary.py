"""A summary, and how it shows as text and as HTML."""

import html
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fabcv.explain.findings import worded_for
from fabcv.explain.remedies import Place

_MOST_ROWS, _MOST_FACTORS = 30, 8
_CAPTIONS = {
    "factors": "Share of the standardised variance",
    "variables": "Standardised loadings and communalities",
    "factor_correlation": "Factor correlations",
    "useful": "Useful factors, which improve the estimate of the signal",
    "detectable": "Detectable factors, which stand out from the noise",
    "strong": "Strong factors, which explain a fixed share of the variance",
    "set_apart": "Set apart: these assume that all variables have the same noise variance",
    "not_applicable": "These do not apply to data of this shape",
    "discoveries": "Discoveries, with and without the hidden factors",
    "leading": "The variables with the smallest p-values",
    "confounding": "Correlations of the hidden factors with the primary variable",
}


@dataclass(repr=False)
class Summary:
    """Prints as text, and shows as HTML in Jupyter. `tables` holds the DataFrames in full."""

    headline: str
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    plausible_ranks: list[int] = field(default_factory=list)
    advice: str = ""
    reading: list[str] = field(default_factory=list)  # those notes that are about the data

    def reworded(self, place: Place, controls: Iterable[str] = ()) -> "Summary":
        """With remedies that exist there."""
        notes, warnings, reading = (
            [worded_for(place, said, controls) for said in part]
            for part in (self.notes, self.warnings, self.reading)
        )
        return replace(self, notes=notes, warnings=warnings, reading=reading)

    def _shown(self) -> list[tuple[str, pd.DataFrame]]:
        shown = []
        for name, table in self.tables.items():
            if name not in _CAPTIONS:  # it is there for programs, and others show its parts
                continue
            hidden = [c for c in table if re.fullmatch(r"F\d+", c) and int(c[1:]) > _MOST_FACTORS]
            cut = [f"first {_MOST_ROWS} of {len(table):,} rows"] * (len(table) > _MOST_ROWS)
            cut += [f"first {_MOST_FACTORS} factors"] * bool(hidden)
            # Noise variances are in the data's units, and would be misread beside communalities.
            hidden += ["noise_variance"] * (name == "variables")
            text = table.head(_MOST_ROWS).drop(columns=hidden).apply(_formatted)
            text.index = pd.Index([str(label) for label in text.index])
            shown.append((_CAPTIONS[name] + (f" ({', '.join(cut)})" if cut else ""), text))
        return shown

    def __repr__(self) -> str:
        lines = [self.headline, *self.notes, *(f"Warning: {text}" for text in self.warnings)]
        words = "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
        tables = [f"{caption}\n{table.to_string()}" for caption, table in self._shown()]
        return "\n\n".join([words, *tables, *[self.advice] * bool(self.advice)])

    def tables_html(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            tables = [
                f"<p><em>{caption}</em></p>{table.to_html(border=0, escape=True)}"
                for caption, table in self._shown()
            ]
        return "".join(tables) + f"<p><strong>{html.escape(self.advice)}</strong></p>" * bool(
            self.advice
        )

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self.headline)}</strong></p>"]
        parts.append(f"<p>{'<br>'.join(map(html.escape, self.notes))}</p>")
        parts += [f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in self.warnings]
        # These classes stop MathJax from reading a label's dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}{self.tables_html()}</div>'
        )


def communality_text(value: float) -> str:
    """Never rounded up to 1, which would say that the variable has no noise."""
    if np.isnan(value):
        return "–"
    return f"{value:.2f}" if value < 0.9945 else f"{value:.3f}" if value < 0.9995 else ">0.999"


def _formatted(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    if column.name == "communality":
        return column.map(communality_text)
    style = {"explained": "{:.1%}", "cumulative": "{:.1%}"}
    style |= dict.fromkeys(("p_value", "q_value", "unadjusted_p_value"), "{:.2g}")
    style |= dict.fromkeys(("effect", "standard_error"), "{:.3g}")
    pattern = (style | {"n_factors": "{:.0f}"}).get(str(column.name), "{:z.2f}")
    return column.map(lambda value: "–" if np.isnan(value) else pattern.format(value))
