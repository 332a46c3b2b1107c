"""A summary, and how it shows as text and as HTML."""

import html
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from fabcv.explain.findings import code_of, worded_for
from fabcv.explain.remedies import Place
from fabcv.explain.tables import shown
from fabcv.explain.wording import FOR_THE_REPORT


@dataclass(repr=False)
class Summary:
    """Prints as text, and shows as HTML in Jupyter. `notes` and `tables` hold more than that."""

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

    @property
    def brief_notes(self) -> list[str]:
        return [note for note in self.notes if code_of(note) not in FOR_THE_REPORT]

    def __repr__(self) -> str:
        lines = [self.headline, *self.brief_notes, *(f"Warning: {text}" for text in self.warnings)]
        words = "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
        tables = [
            f"{caption}\n{table.to_string(header=any(table.columns))}"
            for caption, table in shown(self.tables)
        ]
        return "\n\n".join([words, *tables, *[self.advice] * bool(self.advice)])

    def tables_html(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            tables = [
                f"<p><em>{caption}</em></p>{table.to_html(border=0, escape=True)}"
                for caption, table in shown(self.tables)
            ]
        advice = f"<p><strong>{html.escape(self.advice)}</strong></p>" if self.advice else ""
        return "".join(tables) + advice

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self.headline)}</strong></p>"]
        parts.append(f"<p>{'<br>'.join(map(html.escape, self.brief_notes))}</p>")
        parts += [f"<p><strong>Warning:</strong> {html.escape(text)}</p>" for text in self.warnings]
        parts.append(self.tables_html())
        # These classes stop MathJax from reading a label's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
