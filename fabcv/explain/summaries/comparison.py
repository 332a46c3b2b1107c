"""The ranks that several rules chose."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.findings import finding, stored
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.published.rules.table import COMPARED

_UNEQUAL = 3.0


def _advice(trusted: pd.DataFrame) -> str:
    def answer(kind: str, best: str) -> str | None:
        ranks = trusted["n_factors"][trusted["counts"] == kind]
        if best in ranks:
            return f"{ranks[best]:.0f} ({best})"
        middle = ranks.quantile(0.5, "lower")
        return f"{middle:.0f} (the middle of the {kind} counts)" if len(ranks) else None

    aims = {
        "to recover the signal": answer("useful", "bcv"),
        "to look for traits": answer("detectable", "pa"),
    }
    given = [f"{rank} {aim}" for aim, rank in aims.items() if rank]
    if not given:
        return "Add the rule bcv to see how many help to recover the signal."
    return f"Keep {', or '.join(given)}."


def describe_comparison(result: xr.Dataset) -> Summary:
    columns = {name: result[name].values for name in ("n_factors", "counts", "remark")}
    names = result["selector"].values
    table = pd.DataFrame({"rule": [COMPARED[name].title for name in names], **columns}, names)
    spread = float(result.attrs.get("noise_spread", 1))
    white = np.array([COMPARED[name].white for name in names]) & (spread > _UNEQUAL)
    answered = table["n_factors"].notna()
    dynamic = answered & (table["counts"] == "dynamic")
    trusted = table[answered & ~white & ~dynamic]
    static = table[answered & ~dynamic]
    leading = next((one for one in (trusted, static) if len(one)), table[dynamic])
    ranks, noun = leading["n_factors"].astype(int), "factor" if len(static) else "dynamic factor"
    which = " not set apart" * bool(len(ranks) < answered.sum())
    if ranks.empty:
        headline = "None of these rules applies to this data."
    elif ranks.min() == ranks.max():
        headline = f"Every rule{which} chooses {counted(ranks.min(), noun)}."
    else:
        headline = f"The rules{which} choose from {ranks.min()} to {ranks.max()} {noun}s."
    reading, warnings = how_read(result), stored(result.attrs, "warnings")
    notes = [*reading, finding("rules_grouped"), finding("seed", seed=result.attrs["seed"])]
    if (white & answered).any():
        notes.append(finding("rules_set_apart", ratio=spread))
    groups = {
        kind: trusted[trusted["counts"] == kind] for kind in ("useful", "detectable", "strong")
    }
    groups |= {"dynamic": table[dynamic], "set_apart": table[answered & white]}
    groups["not_applicable"] = table[~answered]
    shown = {
        name: _trimmed(part).drop(columns="counts") for name, part in groups.items() if len(part)
    }
    tables = {"selectors": _trimmed(table), **shown}
    return Summary(headline, notes, warnings, tables, advice=_advice(trusted), reading=reading)


def _trimmed(table: pd.DataFrame) -> pd.DataFrame:
    return table if table["remark"].any() else table.drop(columns="remark")


def ranks_by_rule(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    ranks = result["n_factors"].to_series().items()
    return {"n_factors": {name: None if math.isnan(k) else int(k) for name, k in ranks}}
