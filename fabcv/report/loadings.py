"""The loadings as a paper prints them: sorted, with the small ones left blank."""

import html

import numpy as np
import pandas as pd

from fabcv.explain.tables import Tables, adequacy_text, communality_text, factor_names, interval_at
from fabcv.results.views import by_main_factor

_MOST_ROWS, _MOST_FACTORS = 120, 20
TERMS = {
    "variables": "A communality is the share of a variable's variance that the factors explain.",
    "kmo": (
        "KMO is near 1 for a variable whose correlations suit a factor model, and poor under 0.5."
    ),
    "reliability": (
        "Alpha and omega are reliabilities of the sum of a factor's items: those whose largest "
        "loading is on it, and 0.3 or more, with the negative ones reversed. Answers on a scale "
        "are summed as they are, and other variables in standard units."
    ),
}


def sorted_rows(tables: Tables, most: int) -> tuple[np.ndarray, str]:
    """Positions of the variables, grouped by factor, and a remark if some are left out."""
    table = tables["variables"]
    rows = np.sort(np.argsort(-table["communality"].to_numpy(), kind="stable")[:most])
    cut = f"These are the {most:,} of {len(table):,} variables that the factors explain best."
    pattern = table[factor_names(tables)].to_numpy()[rows]
    order = by_main_factor(pattern, table.attrs.get("has_general", False))
    return rows[order], cut * (len(table) > most)


def _line(label: object, cells: list[str]) -> str:
    return f"<tr><th>{html.escape(str(label))}</th><td>{'</td><td>'.join(cells)}</td></tr>"


def _cell(tables: Tables, name: str, row: int, column: int, *, bold: bool = False) -> str:
    text, interval = f"{tables[name].iat[row, column]:z.2f}", interval_at(tables, name, row, column)
    small = f" <small>{interval.replace(' ', '&nbsp;')}</small>" * bool(interval)
    return (f"<b>{text}</b>" if bold else text) + small


def _variable_line(tables: Tables, row: int, count: int, cutoff: float) -> str:
    table = tables["variables"]
    if np.isnan(communality := table["communality"].iat[row]):
        return _line(table.index[row], [*[""] * count, "set aside"])
    sizes = np.abs(table.iloc[row, :count].to_numpy(float))
    cells = [
        _cell(tables, "variables", row, at, bold=size == sizes.max()) if size >= cutoff else ""
        for at, size in enumerate(sizes)
    ]
    cells.append(html.escape(communality_text(communality)))
    cells += [f"{tables['kmo'].iat[row, 0]:.2f}"] if "kmo" in tables else []
    return _line(table.index[row], cells)


def _factor_lines(tables: Tables, names: list[str]) -> list[str]:
    if not names:
        return []
    shares = tables["factors"]["explained"]
    lines = [_line("share of variance", [f"{one:.0%}" for one in (*shares[names], shares.sum())])]
    for title, values in tables.get("reliability", pd.DataFrame()).iloc[:, 1:].items():
        lines.append(_line(title, [f"{one:z.2f}".replace("nan", "–") for one in values[names]]))
    for row, name in enumerate(names if "factor_correlation" in tables else ()):
        cells = [_cell(tables, "factor_correlation", row, column) for column in range(row + 1)]
        lines.append(_line(f"correlation with {name}", cells))
    return lines


def loadings_html(tables: Tables, cutoff: float = 0.3) -> str:
    """From a fit's summary."""
    names, (rows, cut) = factor_names(tables)[:_MOST_FACTORS], sorted_rows(tables, _MOST_ROWS)
    lines = [_variable_line(tables, row, len(names), cutoff) for row in rows]
    intervals = ", with 95% intervals" * ("variables_lower" in tables)
    words = [f"Standardised loadings{intervals}, left blank under {cutoff:g}.", cut]
    words += [f"Only the first {len(names)} factors are shown."] * (names != factor_names(tables))
    words += [text for name, text in TERMS.items() if name in tables]
    head = "</th><th>".join([*names, "communality", *["KMO"] * ("kmo" in tables)])
    indices = adequacy_text(tables["adequacy"])["value"] if "adequacy" in tables else {}
    fit = "".join(_line(name, [html.escape(text)]) for name, text in indices.items())
    return (
        f"<p>{' '.join(filter(None, words))}</p><table><tr><th></th><th>{head}</th></tr>"
        f"{''.join(lines + _factor_lines(tables, names))}</table>"
    ) + f"<p>Fit of the model</p><table>{fit}</table>" * bool(fit)
