"""Whether a known effect is a quantity, with one slope, or names groups, with a level for each."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fabcv.explain.findings import finding

_UNITS = "patient|subject|subj|participant|donor|person|individual|animal|mouse"
_GROUPS = re.compile(
    rf"(?i:({_UNITS}|rat|pair|twin|family|litter|cage|batch|plate|lane|run|chip|slide|flowcell|site"
    r"|cent(er|re)|lab|cohort|study|block|replicate|rep|operator|school|region|cluster|sample"
    r"|group|class|label|arm|condition|cell[\W_]?line)([\W_]*(id|no|nr|num|number|code|#))?\.?"
    r"|(.*[\W_])?(id|batch))|.*[a-z](ID|Id)"
)
_QUANTITIES = re.compile(
    r"(?i)(.*[\W_])?(age|dose|time(point)?|hour|day|week|month|year|temp(erature)?|conc(entration)?"
    r"|weight|height|bmi|score|count|depth|size|trend|[txyz])s?([\W_].*)?"
)


def without_kind(name: Any) -> tuple[Any, str | None]:
    """A name may end in ":groups" or ":slope", to say which it is."""
    found = re.fullmatch(r"(.+):(groups|slope)", name) if isinstance(name, str) else None
    return (found[1], found[2]) if found else (name, None)


def crossed(name: str) -> list[str]:
    """The two names in an interaction such as "genotype:time", or else none."""
    names = re.split(r"\s*:(?!(?:groups|slope)\b)\s*", name)
    return names if len(names) == 2 and all(names) else []


def names_groups(name: str) -> bool:
    return bool(_GROUPS.fullmatch(without_kind(name)[0]))


def as_text(column: pd.Series) -> pd.Series:
    """101 and 101.0 are one group."""
    text = column.astype(str)
    return text.str.removesuffix(".0") if column.dtype.kind == "f" else text


def group_sizes(column: pd.Series) -> Any:
    """None unless it has more than two whole numbers, most of which recur."""
    if column.dtype.kind not in "iuf":
        return None
    values, sizes = np.unique(column.dropna().to_numpy(float), return_counts=True)
    whole = np.isfinite(values).all() and not (values % 1).any()
    return sizes if whole and len(values) > 2 and np.median(sizes) > 1 else None


def levels_of(
    name: str, column: pd.Series, notes: list[str], warnings: list[str], *, as_declared: bool
) -> list[str] | None:
    """None for a quantity. The first level is the reference."""
    name, kind = without_kind(name)
    if as_declared and isinstance(column.dtype, pd.CategoricalDtype):
        return list(map(str, column.cat.remove_unused_categories().cat.categories))
    if column.dtype.kind not in "biufMm":
        levels = sorted({str(value) for value in column.dropna()})
        if "" in levels and not as_declared:
            warnings.append(finding("blank_level", name=name, count=int((column == "").sum())))
        return levels
    if kind is None and (sizes := group_sizes(column)) is not None:
        if names_groups(name):
            kind = "groups"
            notes.append(finding("numbered_groups", name=name, count=len(sizes)))
        elif not _QUANTITIES.fullmatch(name):
            # Pairs, and groups of one size, are made by a design. A measurement seldom falls so.
            designed = sizes.min() > 1 and (sizes.max() <= 4 or np.ptp(sizes) <= 1)
            said = finding("numbers_as_slope", name=name, count=len(sizes))
            (warnings if designed else notes).append(said)
    return list(dict.fromkeys(as_text(column.dropna().sort_values()))) if kind == "groups" else None


def filled_down(name: str, column: pd.Series, notes: list[str]) -> pd.Series:
    """Cells that were merged down a column keep their label in the first row alone.

    If no label recurs and most rows have none, no other reading would give any groups.
    """
    if column.dtype.kind in "biumM" or len(column) < 4:
        return column
    blank = column.isna() | (column.astype(str) == "")
    labels = column[~blank]
    if column.dtype.kind == "f" and not names_groups(name):
        return column
    if blank.iloc[0] or not 1 < len(labels) <= len(column) / 2 or not labels.is_unique:
        return column
    notes.append(finding("filled_down", name=without_kind(name)[0], count=int(blank.sum())))
    return labels.iloc[np.cumsum(~blank.to_numpy()) - 1].set_axis(column.index)
