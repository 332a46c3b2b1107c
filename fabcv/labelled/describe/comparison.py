"""The ranks that several rules chose."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.labelled.describe.reading import how_read
from fabcv.labelled.describe.text import Summary
from fabcv.labelled.labels import texts
from fabcv.numerics.rules.table import SELECTORS


def describe_comparison(result: xr.Dataset) -> Summary:
    columns = {name: result[name].values for name in ("n_factors", "counts", "remark")}
    names = result["selector"].values
    table = pd.DataFrame({"rule": [SELECTORS[name].title for name in names], **columns}, names)
    ranks = table["n_factors"].dropna().astype(int)
    if ranks.empty:
        headline = "None of these rules applies to this data."
    elif ranks.min() == ranks.max():
        headline = f"Every rule chooses {counted(ranks.min(), 'factor')}."
    else:
        headline = f"The rules choose from {ranks.min()} to {ranks.max()} factors."
    meaning = (
        "They answer different questions. Strong factors explain a fixed share of the variance, "
        "useful ones improve the estimate of the signal, and detectable ones only stand out from "
        "the noise."
    )
    table = table if table["remark"].any() else table.drop(columns="remark")
    warnings = texts(result.attrs, "warnings")
    return Summary(
        headline,
        [*how_read(result), meaning, f"The seed is {result.attrs['seed']}."],
        warnings,
        {"selectors": table},
    )


def ranks_by_rule(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    ranks = result["n_factors"].to_series().items()
    return {"n_factors": {name: None if math.isnan(k) else int(k) for name, k in ranks}}
