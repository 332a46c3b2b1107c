"""The loadings as a paper prints them: sorted, with the small ones left blank."""

import html

import numpy as np
import xarray as xr

from fabcv.explain.summaries.fit import fit_tables
from fabcv.explain.summary import communality_text
from fabcv.results.grid import flat
from fabcv.results.views import by_main_factor

_MOST_ROWS, _MOST_FACTORS = 120, 20


def loadings_html(fit: xr.Dataset, cutoff: float = 0.3) -> str:
    tables = fit_tables(flat(fit))
    whole = tables["variables"]
    names = list(whole.columns[:-2][:_MOST_FACTORS])
    table = whole if len(whole) <= _MOST_ROWS else whole.nlargest(_MOST_ROWS, "communality")
    table = table.iloc[by_main_factor(table[names].to_numpy())]

    def line(label: object, cells: list[str]) -> str:
        return f"<tr><th>{html.escape(str(label))}</th><td>{'</td><td>'.join(cells)}</td></tr>"

    rows = []
    for label, values, communality in zip(
        table.index, table[names].to_numpy(), table["communality"], strict=True
    ):
        largest = np.abs(values).max(initial=0)
        cells = [
            (f"<b>{v:z.2f}</b>" if abs(v) == largest else f"{v:z.2f}") * bool(abs(v) >= cutoff)
            for v in values
        ]
        shared = "set aside" if np.isnan(communality) else communality_text(communality)
        rows.append(line(label, [*cells, html.escape(shared)]))
    if names:
        shares = tables["factors"]["explained"]
        rows.append(
            line("share of variance", [f"{share:.0%}" for share in (*shares[names], shares.sum())])
        )
    if "factor_correlation" in tables:
        correlations = tables["factor_correlation"].loc[names, names]
        rows += [
            line(f"correlation with {name}", [*map("{:z.2f}".format, row), ""])
            for name, row in correlations.iterrows()
        ]
    cut = (
        f" These are the {len(table)} of {len(whole):,} variables that the factors explain best."
        * (len(table) < len(whole))
    )
    cut += f" Only the first {len(names)} factors are shown." * (len(names) < whole.shape[1] - 2)
    return (
        f"<p>Standardised loadings, left blank under {cutoff:g}. A communality is the share of a "
        f"variable's variance that the factors explain.{cut}</p>"
        f"<table><tr><th></th><th>{'</th><th>'.join([*names, 'communality'])}</th></tr>"
        f"{''.join(rows)}</table>"
    )
