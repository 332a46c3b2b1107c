"""The paper's Tables 1 to 6 in its own rows and columns, with our number and its in each cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from fabcv.labelled.simulate import SCENARIOS
from fabcv.paper.causes import cause_of, no_comparison
from fabcv.paper.published import KEYS, LEAST_REPLICATES, TableName, beside_published, published
from fabcv.paper.scales import stored
from fabcv.results.schema import settings_of
from fabcv.study import tables


@dataclass(frozen=True)
class Cell:
    ours: str
    paper: str = ""
    cause: str = ""  # only if the two differ


@dataclass(frozen=True)
class Table:
    number: int
    caption: str
    cells: pd.DataFrame


_VERSUS = {
    "m_opt": "best steps", "m1": "1 step", "m50": "50 steps", "svd": "SVD",
    "qmle": "QMLE", "oracle_svd": "oracle SVD",
}  # fmt: skip
_REE = "REE is the error at the chosen rank over that at the best rank, minus 1."
_CAPTIONS = {
    1: ("The number of factors of each kind in the six scenarios."),
    2: (f"The largest mean REE of each rule, over the {{cases}} cases at each Var(σ²). {_REE}"),
    3: (
        "The error of three ESA steps over that of each alternative: the mean over the {cases} "
        "cases at each Var(σ²), ± the standard deviation. Under 1, three steps win."
    ),
    4: (
        "The ratios of Table 3 for each scenario and size (variables, observations), at Var(σ²) = "
        "1. γ is variables over observations."
    ),
    5: (
        "Each rule's mean REE and mean rank k for each size (variables, observations), at Var(σ²) "
        f"= 1. {_REE} Each scenario has its counts of strong/useful/harmful/undetectable factors. "
        "The oracle knows the best rank."
    ),
    6: "As Table 5, with more variables than observations.",
}


def _key(results: xr.Dataset, other_cases: bool) -> str:
    if other_cases:
        return no_comparison(results)
    replicates, order = results.sizes["replicate"], "Ours is above, and the paper's below."
    if replicates < LEAST_REPLICATES:
        return (
            f"{order} Ours has too few replicates ({replicates}) to tell a difference from chance, "
            "so none is marked."
        )
    return (
        f"{order} Bold numbers differ by more than rounding and two standard errors, and their "
        "letter names the likely cause."
    )


def _method(row: Any) -> str:
    return "Oracle" if row["method"] == "oracle" else str(row["method"]).upper()


def _size(row: Any) -> tuple[str, str]:
    shape = int(row["n_variables"]), int(row["n_observations"])
    return f"γ = {shape[0] / shape[1]:g}", f"{shape}"


def _scenario(row: Any) -> str:
    return f"{row['scenario']}: {'/'.join(map(str, SCENARIOS[row['scenario']].values()))}"


def _cell(row: Any, column: str, digits: int) -> Cell:
    def shown(ending: str) -> str:
        spread = f" ± {row[f'sd_ratio{ending}']:.2f}" if "sd_ratio" in row else ""
        return f"{row[column + ending]:.{digits}f}{spread}"

    if pd.isna(row[column]):
        return Cell("–")
    agrees = row[f"{column}_agrees"]
    paper = "" if pd.isna(row[f"{column}_paper"]) else shown("_paper")
    return Cell(shown(""), paper, "" if pd.isna(agrees) or agrees else cause_of(row, column))


@dataclass(frozen=True)
class _Layout:
    source: TableName
    digits: dict[str, int]  # of each column of the long table that is shown
    stub: tuple[str, ...]
    row: Callable[[Any], tuple[str, ...]]
    column: Callable[[Any], tuple[str, ...]]
    where: str = ""


def _by_rule(where: str) -> _Layout:
    return _Layout(
        "rank_selection", {"mean_ree": 2, "mean_k": 1}, ("Scenario", "Rule"),
        lambda row: (_scenario(row), _method(row)), _size, where,
    )  # fmt: skip


_LAYOUTS = {
    2: _Layout(
        "worst_case", {"worst_mean_ree": 2}, ("Var(σ²)",),
        lambda row: (f"{row['noise_dispersion']:g}",), lambda row: (_method(row),),
    ),
    3: _Layout(
        "early_stopping", {"mean_ratio": 2}, ("Against",),
        lambda row: (_VERSUS[row["versus"]],),
        lambda row: (f"Var(σ²) = {row['noise_dispersion']:g}",),
    ),
    4: _Layout(
        "early_stopping_by_size", {"mean_ratio": 3}, ("Against", "Scenario"),
        lambda row: (_VERSUS[row["versus"]], str(row["scenario"])), _size,
    ),
    5: _by_rule("n_variables <= n_observations"),
    6: _by_rule("n_variables > n_observations"),
}  # fmt: skip


def _scenarios() -> Table:
    counts = pd.DataFrame(SCENARIOS).iloc[::-1].rename(str.capitalize).rename_axis("Factors")
    cells = counts.map(lambda count: Cell(str(count))).add_prefix("Scenario ")
    return Table(1, _CAPTIONS[1], cells)


def laid_out(number: int, results: xr.Dataset | None) -> Table:
    if results is None:
        return _scenarios()
    layout, reading = _LAYOUTS[number], settings_of(results).get("reading", "printed")
    ours = getattr(tables, layout.source)(results)
    long = beside_published(ours, layout.source, results.sizes["replicate"])
    if reading == "printed":
        inferred = getattr(tables, layout.source)(stored("inferred"))
        keys = [key for key in KEYS if key in inferred]
        long = long.merge(inferred, "left", keys, suffixes=("", "_inferred"))
    long = long.query(layout.where) if layout.where else long
    found = {}
    for _, row in long.iterrows():
        for column, digits in layout.digits.items():
            part = ({"mean_ree": "REE", "mean_k": "k"}[column],) if len(layout.digits) > 1 else ()
            found[layout.row(row), (*layout.column(row), *part)] = _cell(row, column, digits)
    # The published file is in the paper's order.
    theirs = [row for _, row in published(layout.source).iterrows()]
    row_order, column_order = (
        list(dict.fromkeys(map(label, theirs))) for label in (layout.row, layout.column)
    )
    rows = sorted({row for row, _ in found}, key=row_order.index)
    columns = sorted(
        dict.fromkeys(column for _, column in found),
        key=lambda column: column_order.index(column[:2]),
    )
    cells = pd.DataFrame(
        [[found[row, column] for column in columns] for row in rows],
        pd.MultiIndex.from_tuples(rows, names=layout.stub),
        pd.MultiIndex.from_tuples(columns),
    )
    if cells.columns.nlevels == 1:
        cells.columns = cells.columns.get_level_values(0)
    caption = _CAPTIONS[number].format(cases=results.sizes["scenario"] * results.sizes["size"])
    return Table(number, f"{caption} {_key(results, bool(ours.attrs.get('other_cases')))}", cells)
