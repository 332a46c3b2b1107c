"""Adjusted tests: the discoveries, the leading variables and the hidden factors."""

from typing import Any

import pandas as pd
import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.labelled.describe.rank import how_chosen
from fabcv.labelled.describe.reading import how_read
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.labels import texts
from fabcv.labelled.result import settings_of
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.confounding.testing import q_values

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


def _terms(tests: xr.Dataset) -> str:
    coding = settings_of(tests)["primary"]
    meanings = [
        f"per unit of {name!r}" if levels is None else f"against the group {levels[0]!r}"
        for name, levels in coding.items()
    ]
    joint = " The term 'any' tests them all at once." * ("any" in tests["term"].values[1:])
    return f"Effects are {', or '.join(meanings)}.{joint}"


def describe_association(tests: xr.Dataset) -> Summary:
    settings, k, found = settings_of(tests), int(tests["n_factors"]), _discoveries(tests)
    count, tested = int(found["adjusted"].iloc[-1]), int(tests["p_value"][-1].count())
    headline = (
        f"{count:,} of {counted(tested, 'variable')} respond{'s' * (count == 1)} to "
        f"{listing(settings['primary'])}, at a "
        f"false discovery rate of {LEVEL:.0%}."
    )
    notes = [f"Expect up to about {LEVEL:.0%} of such discoveries to be false. {_terms(tests)}"]
    tables = {"discoveries": found, "leading": _leading(tests)}
    if k:
        notes.append(
            f"Allowed for {counted(k, 'hidden factor')}, {how_chosen(tests)}. The method is "
            f"{METHODS[settings['method']].title}. "
            f"Without that, {found['unadjusted'].iloc[-1]:,} would seem to respond. The seed is "
            f"{tests.attrs['seed']}."
        )
        correlations = tests["confounding"].transpose("factor", "term").to_pandas()
        tables["confounding"] = correlations.rename(index="F{}".format).rename_axis(
            index=None, columns=None
        )
        strongest = tables["confounding"].iloc[:, -1].abs()
        notes.append(
            f"{strongest.idxmax()} goes most with the primary variable, with a correlation of "
            f"{strongest.max():.2f} in size."
        )
    elif settings["method"] == "none":
        notes.append("These are moderated t-tests, which allow for no hidden factors.")
    else:
        notes.append(
            f"There are no hidden factors, {how_chosen(tests)}, so these are moderated t-tests."
        )
    # Standardising served the choice of the rank alone.
    read = [line.replace(", standardised", "") for line in how_read(tests)]
    return Summary(headline, notes + read, texts(tests.attrs, "warnings"), tables, [k])


def discoveries(tests: xr.Dataset, described: Summary) -> dict[str, Any]:
    by_term = described.tables["discoveries"].to_dict("index")
    return {
        "n_factors": int(tests["n_factors"]),
        "false_discovery_rate": LEVEL,
        "discoveries": by_term,
    }
