"""A summary's tables, as the text that is shown."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import shortened
from fabcv.results.views import by_main_factor

Tables = Mapping[str, pd.DataFrame]

# What a screen holds. A longer table shows only its leading rows.
_MOST_ROWS, _LEADING_ROWS, _MOST_FACTORS, _LONGEST_LABEL = 25, 16, 8, 30
# Tables with no caption are there for programs, or are shown as a part of another.
_CAPTIONS = {
    "held_out": "Squared error in hidden cells, over that of the variable's mean; the worst first",
    "alarms": "The strongest alarms, with the variable whose residual is largest",
    "factors": "Share of the ",
    "variables": "Standardised loadings and communalities",
    "factor_correlation": "Factor correlations",
    "adequacy": "Fit of the model",
    "useful": "Useful factors, which improve the estimate of the signal",
    "detectable": "Detectable factors, which stand out from the noise",
    "strong": "Strong factors, which explain a fixed share of the variance",
    "dynamic": "Set apart: dynamic factors, the shocks that drive series at once and with lags",
    "set_apart": "Set apart: these assume that all variables have the same noise variance",
    "not_applicable": "These do not apply to data of this shape",
    "discoveries": "Discoveries, with and without the hidden factors",
    "leading": "The variables with the smallest p-values",
    "confounding": "Correlations of the hidden factors with the primary variable",
}
_STYLES = {
    **dict.fromkeys(("explained", "cumulative"), "{:.1%}"),
    **dict.fromkeys(("p_value", "q_value", "unadjusted_p_value"), "{:.2g}"),
    **dict.fromkeys(("t2_p_value", "q_p_value", "error"), "{:.2g}"),
    **dict.fromkeys(("effect", "standard_error"), "{:.3g}"),
    "n_factors": "{:.0f}",
}


def communality_decimals(value: float) -> int | None:
    """Enough that it is not rounded up to 1, which would say that the variable has no noise."""
    return None if value >= 0.9995 else 3 if value >= 0.9945 else 2


def communality_text(value: float) -> str:
    decimals = communality_decimals(value)
    return "–" if np.isnan(value) else f"{value:.{decimals}f}" if decimals else ">0.999"


def interval_text(lower: float, upper: float) -> str:
    return "" if np.isnan(lower) else f"[{lower:z.2f}, {upper:z.2f}]"


def _formatted(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    if column.name == "communality":
        return column.map(communality_text)
    pattern = _STYLES.get(str(column.name), "{:z.2f}")
    return column.map(lambda value: "–" if np.isnan(value) else pattern.format(value))


def adequacy_text(table: pd.DataFrame) -> pd.DataFrame:
    """As a paper gives them: a row for each index or test."""
    of = table["value"]

    def test(prefix: str) -> str:
        p = "p < 0.001" if of[f"{prefix}p"] < 0.001 else f"p = {of[f'{prefix}p']:.3f}"
        return f"χ²({of[f'{prefix}df']:.0f}) = {of[f'{prefix}chi2']:.1f}, {p}"

    rows = {"KMO": f"{of['kmo']:.2f}", "Bartlett's test": test("bartlett_")}
    if "chi2" in of:
        rows["Test of fit"] = test("")
        rows["RMSEA [90%]"] = "{rmsea:.3f} [{rmsea_low:.3f}, {rmsea_high:.3f}]".format(**of)
    for name, style in {"tli": "z.3f", "cfi": ".3f", "rmsr": ".3f", "bic": "z.1f"}.items():
        if name in of:
            rows[name.upper()] = format(of[name], style)
    if "omega_h" in of:
        rows["Omega, hierarchical"] = f"{of['omega_h']:.2f}"
        rows["Omega, total"] = f"{of['omega_total']:.2f}"
    return pd.DataFrame({"value": rows})


def factor_labels(fit: xr.Dataset) -> list[str]:
    return [f"F{number}" for number in fit["factor"].values]


def factor_names(tables: Tables) -> list[str]:
    return list(tables["factors"].index) if "factors" in tables else []


def interval_at(tables: Tables, name: str, row: int, column: int) -> str:
    if f"{name}_lower" not in tables:
        return ""
    return interval_text(*(tables[f"{name}_{end}"].iat[row, column] for end in ("lower", "upper")))


Shown = tuple[str, pd.DataFrame]  # what to add to the caption, and the text


def _first(count: int, of: int, noun: str) -> str:
    return f" (first {count} of {of:,} {noun})" * (count < of)


def _factors(tables: Tables) -> Shown:
    table = tables["factors"]
    own = table.attrs.get("in_own_units")
    said = "variance, in the data's own units" if own else "standardised variance"
    if "reliability" in tables:
        table = table.join(tables["reliability"].drop(columns="items"))
    said += ", and reliability" * ("reliability" in tables)
    if len(table) > _MOST_FACTORS:
        said += f" (first {_MOST_FACTORS}; all {len(table)} explain {table['explained'].sum():.1%})"
    return said, table.head(_MOST_FACTORS).apply(_formatted).T


def _leading(pattern: np.ndarray, has_general: bool) -> np.ndarray:
    """Each factor's strongest variables in turn, so that every factor has some."""
    sizes = np.abs(np.nan_to_num(pattern))
    places = np.argsort(-sizes, axis=0, kind="stable")[:_LEADING_ROWS]
    rows = pd.unique(places.ravel())[:_LEADING_ROWS]
    return rows[by_main_factor(pattern[rows], has_general)]


def _variables(tables: Tables) -> Shown:
    table, names, said = tables["variables"], factor_names(tables)[:_MOST_FACTORS], ""
    if not names:
        return said, pd.DataFrame()
    rows, pattern = np.arange(len(table)), table[names].to_numpy()
    if len(table) > _MOST_ROWS:
        rows = _leading(pattern, table.attrs.get("has_general", False))
        said = f" (the leading {len(rows)} of {len(table):,} variables)"
    # Noise variances are in the data's units, and would be misread beside communalities.
    text = table.iloc[rows][[*names, "communality"]].apply(_formatted)
    if "variables_lower" in tables:
        main = np.abs(np.nan_to_num(pattern)).argmax(axis=1)
        ends = [interval_at(tables, "variables", row, main[row]) for row in rows.tolist()]
        text.insert(len(names), "largest", ends)
        said += ", with the 95% interval of each row's largest"
    if "kmo" in tables:
        text["KMO"] = _formatted(tables["kmo"]["kmo"].iloc[rows]).to_numpy()
    return said, text


def _correlations(tables: Tables) -> Shown:
    """The lower triangle."""
    whole, has_intervals = tables["factor_correlation"], "factor_correlation_lower" in tables
    count = min(len(whole), 5 if has_intervals else _MOST_FACTORS)
    text = pd.DataFrame("", whole.index[1:count], whole.columns[: count - 1])
    for column, row in itertools.combinations(range(count), 2):
        interval = interval_at(tables, "factor_correlation", row, column)
        text.iat[row - 1, column] = f"{whole.iat[row, column]:z.2f} {interval}".strip()
    return ", with 95% intervals" * has_intervals + _first(count, len(whole), "factors"), text


def _adequacy(tables: Tables) -> Shown:
    return "", adequacy_text(tables["adequacy"]).set_axis([""], axis=1)


_OWN_LAYOUT = {
    "factors": _factors,
    "variables": _variables,
    "factor_correlation": _correlations,
    "adequacy": _adequacy,
}


def _shown(name: str, tables: Tables) -> Shown:
    if name in _OWN_LAYOUT:
        said, text = _OWN_LAYOUT[name](tables)
    else:
        table, most = tables[name], _MOST_FACTORS if name == "confounding" else _MOST_ROWS
        said, text = _first(most, len(table), "rows"), table.head(most).apply(_formatted)
    return _CAPTIONS[name] + said, text.set_axis(shortened(text.index, _LONGEST_LABEL))


def shown(tables: Tables) -> list[Shown]:
    """Captions, and tables of text."""
    every = (_shown(name, tables) for name in tables if name in _CAPTIONS)
    return [(caption, text) for caption, text in every if not text.empty]
