"""A summary's tables, as the text that is shown."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

Tables = Mapping[str, pd.DataFrame]

_MOST_ROWS, _MOST_FACTORS = 30, 8
# Tables with no caption are there for programs, or are shown as a part of another.
_CAPTIONS = {
    "factors": "Share of the standardised variance",
    "variables": "Standardised loadings and communalities",
    "factor_correlation": "Factor correlations",
    "adequacy": "Fit of the model",
    "useful": "Useful factors, which improve the estimate of the signal",
    "detectable": "Detectable factors, which stand out from the noise",
    "strong": "Strong factors, which explain a fixed share of the variance",
    "set_apart": "Set apart: these assume that all variables have the same noise variance",
    "not_applicable": "These do not apply to data of this shape",
    "discoveries": "Discoveries, with and without the hidden factors",
    "leading": "The variables with the smallest p-values",
    "confounding": "Correlations of the hidden factors with the primary variable",
}
_BESIDE = {"factors": ("reliability", ", and reliability"), "variables": ("kmo", "")}
_STYLES = {
    **dict.fromkeys(("explained", "cumulative"), "{:.1%}"),
    **dict.fromkeys(("p_value", "q_value", "unadjusted_p_value"), "{:.2g}"),
    **dict.fromkeys(("effect", "standard_error"), "{:.3g}"),
    "n_factors": "{:.0f}",
}


def communality_text(value: float) -> str:
    """Never rounded up to 1, which would say that the variable has no noise."""
    if np.isnan(value):
        return "–"
    return f"{value:.2f}" if value < 0.9945 else f"{value:.3f}" if value < 0.9995 else ">0.999"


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
    for name, style in {"tli": "z.3f", "rmsr": ".3f", "bic": "z.1f"}.items():
        if name in of:
            rows[name.upper()] = format(of[name], style)
    return pd.DataFrame({"value": rows})


def _shown(name: str, tables: Tables) -> tuple[str, pd.DataFrame]:
    table, caption = tables[name], _CAPTIONS[name]
    if name == "adequacy":
        return caption, adequacy_text(table)
    if name in _BESIDE and _BESIDE[name][0] in tables:
        beside = tables[_BESIDE[name][0]]
        table = table.assign(**{label: beside[label].to_numpy() for label in beside})
        caption += _BESIDE[name][1]
    hidden = [c for c in table if re.fullmatch(r"F\d+", c) and int(c[1:]) > _MOST_FACTORS]
    cut = [f"first {_MOST_ROWS} of {len(table):,} rows"] * (len(table) > _MOST_ROWS)
    cut += [f"first {_MOST_FACTORS} factors"] * bool(hidden)
    # Noise variances are in the data's units, and would be misread beside communalities.
    hidden += ["noise_variance"] * (name == "variables")
    text = table.head(_MOST_ROWS).drop(columns=hidden).apply(_formatted)
    if f"{name}_lower" in tables:
        caption += ", with 95% intervals"
        lower, upper = (tables[f"{name}_{end}"].head(_MOST_ROWS) for end in ("lower", "upper"))
        for label in text.columns.intersection(lower.columns):
            ends = map(interval_text, lower[label], upper[label])
            text[label] = [f"{a} {b}".strip() for a, b in zip(text[label], ends, strict=True)]
    text.index = pd.Index([str(label) for label in text.index])
    return caption + (f" ({', '.join(cut)})" if cut else ""), text.rename(columns={"kmo": "KMO"})


def shown(tables: Tables) -> list[tuple[str, pd.DataFrame]]:
    """Captions, and tables of text."""
    return [_shown(name, tables) for name in tables if name in _CAPTIONS]
