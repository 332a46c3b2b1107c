"""The table for a paper, as one Excel workbook."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from fabcv.explain.findings import code_of
from fabcv.explain.summary import Summary
from fabcv.explain.tables import Tables, communality_decimals, factor_names, interval_at
from fabcv.report.loadings import TERMS, sorted_rows
from fabcv.results.pattern import method_of
from fabcv.results.schema import fitted_observations, settings_of

WORKBOOK = "table_for_paper.xlsx"
_MOST_ROWS, _SALIENT = 2000, 0.3
# Each index's name, and its decimals.
_INDICES = {
    "kmo": ("KMO", 2), "bartlett_chi2": ("Bartlett's χ²", 2), "bartlett_df": ("Bartlett's df", 0),
    "bartlett_p": ("Bartlett's p", 3), "chi2": ("χ²", 2), "df": ("df", 0), "p": ("p", 3),
    "rmsea": ("RMSEA", 3), "rmsea_low": ("RMSEA, lower end of the 90% interval", 3),
    "rmsea_high": ("RMSEA, upper end of the 90% interval", 3), "tli": ("TLI", 3),
    "cfi": ("CFI", 3), "rmsr": ("RMSR", 3), "bic": ("BIC", 2),
    "omega_h": ("Omega, hierarchical", 2), "omega_total": ("Omega, total", 2),
}  # fmt: skip


class _Sheet:
    """Every cell is written here, so that no text can become a formula."""

    def __init__(self, book: Any, title: str, heads: Iterable[str], width: float = 13) -> None:
        from openpyxl.styles import Alignment, Border, Font, Side

        self._sheet, self._row, self._bold = book.create_sheet(title), 0, Font(bold=True)
        self._right = Alignment(horizontal="right")
        for cell in self.add(*heads):
            cell.font, cell.border = self._bold, Border(bottom=Side("thin"))
            self._sheet.column_dimensions[cell.column_letter].width = width
        self._sheet.column_dimensions["A"].width = 36
        self._sheet.freeze_panes = "B2"

    def add(
        self, *values: Any, decimals: int | list[int] = 2, bold: int | None = None
    ) -> list[Any]:
        self._row += 1
        cells = [self._sheet.cell(self._row, column + 1) for column in range(len(values))]
        each = np.broadcast_to(decimals, len(values)).tolist()
        for cell, value, places in zip(cells, values, each, strict=True):
            if isinstance(value, str):
                cell.value = "".join(c if c.isprintable() else " " for c in value) or None
                cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
                if cell.column > 1:
                    cell.alignment = self._right
            elif not np.isnan(value):
                cell.value = round(float(value), places) + 0.0
                cell.number_format = f"{0:.{places}f}"
        if bold is not None:
            cells[bold].font = self._bold
        return cells


def _remarks(fit: xr.Dataset, described: Summary, cut: str) -> list[str]:
    rotation = settings_of(fit).get("rotation")
    turned = f"rotated by {rotation}" if rotation else "not rotated"
    count = fitted_observations(fit)
    return [
        f"Standardised pattern loadings, by {method_of(fit)}, {turned}. N = {count:,}.",
        f"A variable's largest loading is bold if it is {_SALIENT} or more. {cut}".strip(),
        *(text for name, text in TERMS.items() if name in described.tables),
        "Report the loadings on this sheet. Those in loadings.csv are in the data's own units.",
        *(note for note in described.notes if code_of(note) == "both_counts"),
        *(f"Warning: {text}" for text in described.warnings),
    ]


def _loadings(book: Any, fit: xr.Dataset, described: Summary) -> None:
    tables = described.tables
    table, names = tables["variables"], factor_names(tables)
    rows, cut = sorted_rows(tables, _MOST_ROWS)
    each = [tables["kmo"]["kmo"].to_numpy()] if "kmo" in tables else []
    heads = ["Variable", *names, "Communality", "Uniqueness", *["KMO"] * len(each)]
    sheet = _Sheet(book, "Standardised loadings", heads)
    pattern, shared = table[names].to_numpy(), table["communality"].to_numpy()
    for row in rows:
        sizes = np.abs(pattern[row])
        main = 1 + int(sizes.argmax()) if sizes.max(initial=0) >= _SALIENT else None
        decimals = communality_decimals(shared[row])
        parts = (shared[row], 1 - shared[row]) if decimals else (">0.999", "<0.001")
        places = [2] * (1 + len(names)) + [decimals or 3] * 2 + [2] * len(each)
        values = *pattern[row], *parts, *(one[row] for one in each)
        sheet.add(str(table.index[row]), *values, decimals=places, bold=main)
    sheet.add()
    if names:
        sheet.add("Share of the variance", *tables["factors"]["explained"])
        sheet.add("Cumulative share", *tables["factors"]["cumulative"])
    for name in tables.get("reliability", ()):
        values = tables["reliability"][name]
        sheet.add(str(name).capitalize(), *values, decimals=0 if name == "items" else 2)
    sheet.add()
    for remark in _remarks(fit, described, cut):
        sheet.add(remark)


def _intervals(book: Any, tables: Tables) -> None:
    names = factor_names(tables)
    sheet = _Sheet(book, "95% intervals", ["Variable", *names], width=19)
    parts = {"variables": ("", sorted_rows(tables, _MOST_ROWS)[0])}
    if "factor_correlation" in tables:
        parts["factor_correlation"] = "Correlation with ", np.arange(len(names))
    for name, (prefix, rows) in parts.items():
        table = tables[name]
        for row in rows:
            cells = (
                f"{table.iat[row, at]:z.2f} {interval_at(tables, name, row, at)}".strip()
                for at in range(len(names))
            )
            sheet.add(f"{prefix}{table.index[row]}", *(one * (one != "nan") for one in cells))
        sheet.add()


def workbook_bytes(fit: xr.Dataset, described: Summary) -> bytes:
    from openpyxl import Workbook

    book, tables, names = Workbook(), described.tables, factor_names(described.tables)
    book.remove(book.active)
    _loadings(book, fit, described)
    if "variables_lower" in tables:
        _intervals(book, tables)
    if len(names) > 1:
        sheet = _Sheet(book, "Factor correlations", ["Factor", *names])
        between = np.asarray(tables.get("factor_correlation", np.eye(len(names))))
        for name, row in zip(names, between, strict=True):
            sheet.add(name, *row)
    if "adequacy" in tables:
        sheet = _Sheet(book, "Fit indices", ["Index", "Value"])
        for name, (title, decimals) in _INDICES.items():
            for value in tables["adequacy"]["value"].filter([name]):
                tiny = title.endswith("p") and value < 0.001
                sheet.add(title, "< 0.001" if tiny else value, decimals=decimals)
    book.save(packed := io.BytesIO())
    return packed.getvalue()
