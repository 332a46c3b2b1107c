"""Adjusted tests: the discoveries, the leading variables and the hidden factors."""

from typing import Any

import pandas as pd
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.explain.findings import finding, stored
from fabcv.explain.summaries.rank import how_chosen
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.confounding.testing import q_values
from fabcv.results.schema import settings_of

LEVEL = 0.1
_LEADING = 10
TEST_COLUMNS = ("effect", "standard_error", "statistic", "p_value", "q_value", "unadjusted_p_value")


def _discoveries(tests: xr.Dataset) -> pd.DataFrame:
    before = q_values(tests["unadjusted_p_value"].transpose("term", ...).values) < LEVEL
    after = tests["q_value"].transpose("term", ...).values < LEVEL
    columns = {"adjusted": after, "unadjusted": before, "both": before & after}
    return pd.DataFrame(
        {name: found.sum(axis=1) for name, found in columns.items()}, tests.get_index("term")
    )


def _leading(tests: xr.Dataset) -> pd.DataFrame:
    last = tests.isel(term=-1)
    table = pd.DataFrame(
        {name: last[name].values for name in TEST_COLUMNS}, tests.get_index("variable")
    )
    return table.nsmallest(_LEADING, "p_value").dropna(axis=1, how="all")


def _meaning(tests: xr.Dataset) -> str:
    coding = settings_of(tests)["primary"]
    meanings = [
        f"per unit of {name!r}" if levels is None else f"against the group {levels[0]!r}"
        for name, levels in coding.items()
    ]
    joint = "any" in tests["term"].values[1:]
    return finding("false_discoveries", level=LEVEL, meaning=", or ".join(meanings), joint=joint)


def describe_association(tests: xr.Dataset) -> Summary:
    settings, k, found = settings_of(tests), int(tests["n_factors"]), _discoveries(tests)
    count, tested = int(found["adjusted"].iloc[-1]), int(tests["p_value"][-1].count())
    headline = (
        f"{count:,} of {counted(tested, 'variable')} respond{'s' * (count == 1)} to "
        f"{listing(settings['primary'])}, at a "
        f"false discovery rate of {LEVEL:.0%}."
    )
    notes = [_meaning(tests)]
    tables = {"discoveries": found, "leading": _leading(tests)}
    if k:
        unadjusted, method = found["unadjusted"].iloc[-1], METHODS[settings["method"]].title
        notes.append(finding("adjusted", count=k, chosen=how_chosen(tests), unadjusted=unadjusted))
        notes.append(finding("tested_by", method=method, seed=tests.attrs["seed"]))
        correlations = tests["confounding"].transpose("factor", "term").to_pandas()
        tables["confounding"] = correlations.rename(index="F{}".format).rename_axis(
            index=None, columns=None
        )
        sizes = tables["confounding"].iloc[:, -1].abs()
        notes.append(finding("most_confounded", factor=sizes.idxmax(), correlation=sizes.max()))
    elif settings["method"] == "none":
        notes.append(finding("unadjusted"))
    else:
        notes.append(finding("no_hidden_factors", chosen=how_chosen(tests)))
    reading, warnings = how_read(tests), stored(tests.attrs, "warnings")
    return Summary(headline, notes + reading, warnings, tables, [k], reading=reading)


def discoveries(tests: xr.Dataset, described: Summary) -> dict[str, Any]:
    by_term = described.tables["discoveries"].to_dict("index")
    rank = int(tests["n_factors"])
    return {"n_factors": rank, "false_discovery_rate": LEVEL, "discoveries": by_term}
