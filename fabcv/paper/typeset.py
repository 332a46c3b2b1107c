"""A table of the paper as HTML, CSV and LaTeX, with the differences marked."""

import html

import numpy as np
import pandas as pd

from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.paper.causes import CAUSES
from fabcv.paper.layouts import Cell, Table

_CSS = """<style>
.paper-table table { border-collapse: collapse; font-size: 13px; line-height: 1.2; }
.paper-table th, .paper-table td { padding: 3px 6px; text-align: center; white-space: nowrap; }
.paper-table thead th { white-space: normal; }
.paper-table tbody th { text-align: left; vertical-align: top; }
.paper-table i { display: block; font-style: normal; opacity: .6; }
.paper-table td a { color: #B34700; font-weight: bold; text-decoration: none; }
.paper-table :target { background: #F0E44266; }
</style>"""
_LETTERS = dict(zip(CAUSES, "abcdefghij", strict=False))
_TEX = {"σ²": r"$\sigma^2$", "γ": r"$\gamma$", "±": r"$\pm$", "–": "--", "%": r"\%"}


def _causes(table: Table) -> list[str]:
    used = {cell.cause for cell in table.cells.to_numpy().flat}
    return [cause for cause in CAUSES if cause in used]


def as_html(table: Table, about: str) -> str:
    """`about` says where the numbers come from."""
    anchor = f"table{table.number}"

    def shown(cell: Cell) -> str:
        marked = (
            f'<a href="#{anchor}-{cell.cause}">{cell.ours}<sup>{_LETTERS.get(cell.cause)}</sup></a>'
        )
        return (marked if cell.cause else cell.ours) + f"<i>{cell.paper}</i>" * bool(cell.paper)

    with pd.option_context("display.max_colwidth", None):
        grid = table.cells.map(shown).to_html(escape=False, border=0)
    notes = "".join(
        f'<p id="{anchor}-{cause}"><b>{_LETTERS[cause]}.</b> {html.escape(CAUSES[cause])}</p>'
        for cause in _causes(table)
    )
    caption = (
        f"<p><b>Table {table.number}.</b> {html.escape(f'{table.caption} {about}'.strip())}</p>"
    )
    return f'{_CSS}<div class="paper-table" id="{anchor}">{caption}{grid}{notes}</div>'


def as_csv(table: Table) -> bytes:
    """Each row of the paper's is three: ours, its own, and the cause where they differ."""
    cells = table.cells.set_axis([" ".join(np.atleast_1d(name)) for name in table.cells], axis=1)
    parts = {
        name: cells.map(lambda cell, name=name: getattr(cell, name).replace("–", ""))
        for name in ("ours", "paper", "cause")[: 1 if table.number == 1 else 3]
    }
    rows = [part.reset_index() for part in parts.values()]
    for name, part in zip(parts, rows, strict=True):
        part.insert(cells.index.nlevels, "row", name)
    return to_csv_bytes(pd.concat(rows).sort_index(kind="stable"))


def as_latex(table: Table, about: str) -> str:
    def shown(cell: Cell) -> str:
        ours = rf"\textbf{{{cell.ours}}}$^{_LETTERS[cell.cause]}$" if cell.cause else cell.ours
        both = rf"\begin{{tabular}}[t]{{@{{}}c@{{}}}}{ours}\\\textit{{{cell.paper}}}\end{{tabular}}"
        return both if cell.paper else ours

    grid = table.cells.map(shown).style.to_latex(
        column_format="l" * table.cells.index.nlevels + "c" * table.cells.shape[1],
        environment="longtable", caption=f"{table.caption} {about}".strip(),
        label=f"tab:fabcv{table.number}",
        hrules=True, multirow_align="naive", multicol_align="c",
    )  # fmt: skip
    notes = "".join(rf"\noindent $^{_LETTERS[c]}$ {CAUSES[c]}\par" + "\n" for c in _causes(table))
    look = r"\scriptsize\setlength{\tabcolsep}{2.5pt}\setlength{\LTcapwidth}{\textwidth}"
    text = f"{{{look}\n{grid}{notes}}}\n"
    for plain, tex in _TEX.items():
        text = text.replace(plain, tex)
    return "% Needs the packages booktabs and longtable.\n" + text
