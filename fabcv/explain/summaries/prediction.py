"""An imputation, and how well it did; new observations, and their alarms."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.wording import counted
from fabcv.explain.findings import finding, first_of, stored
from fabcv.explain.summaries.reading import how_read
from fabcv.explain.summary import Summary
from fabcv.numerics.arrays import Bools
from fabcv.results.schema import label_at, missing_of

ALARM = 0.005  # for T² and for Q, and so about 1% for the two
_LEADING = 10


def imputation_of(result: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(result.attrs["imputation"]))


def held_out_errors(result: xr.Dataset) -> pd.Series:
    """Of the variables that had cells hidden."""
    labels = list(map(str, result.get_index("variable")))
    return pd.Series(result["held_out_error"].values, labels).dropna()


def describe_imputation(result: xr.Dataset) -> Summary:
    record, errors = imputation_of(result), held_out_errors(result)
    notes: list[str] = [finding("not_checked")]
    if record["error"] is not None:
        notes = [finding("checked_on_hidden", count=record["hidden"], error=record["error"])]
    errors = errors.sort_values(ascending=False)
    if (poor := errors.index[errors >= 1]).size:
        notes.append(finding("no_better_than_mean", count=len(poor), names=first_of(poor)))
    notes += [finding("used_neighbours")] * record["neighbours"]
    if (added := record["pseudocount"]) is not None:
        notes.append(finding("on_log_scale", sizes=False, pseudocount=added, chosen=False))
    headline = f"Imputed {counted(missing_of(result)['cells'], 'missing cell')}."
    reading, tables = how_read(result), {"held_out": errors.to_frame("error")}
    warnings = stored(result.attrs, "warnings")
    return Summary(headline, notes + reading, warnings, tables, reading=reading)


def imputed_cells(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"filled": missing_of(result)["cells"], "held_out_error": imputation_of(result)["error"]}


def are_alarms(result: xr.Dataset) -> Bools:
    return np.fmin(result["t2_p_value"].values, result["q_p_value"].values).ravel() < ALARM


def _alarm_table(result: xr.Dataset) -> pd.DataFrame:
    """The least likely first, with the variable that departs most."""
    names, residuals = ("t2_p_value", "q_p_value"), result["residual"].transpose("variable", ...)
    table = pd.DataFrame({name: result[name].values.ravel() for name in names})[are_alarms(result)]
    table = table.loc[table.min(axis=1).nsmallest(_LEADING).index]
    values = residuals.values.reshape(len(residuals), -1)[:, table.index]
    largest = np.nan_to_num(np.abs(values)).argmax(axis=0)
    table["variable"] = [str(label) for label in result.get_index("variable")[largest]]
    table["residual"] = values[largest, np.arange(len(largest))]
    return table.set_axis([label_at(residuals, position) for position in table.index])


def describe_evaluation(result: xr.Dataset) -> Summary:
    count, raised = int(result["q"].count()), int(are_alarms(result).sum())
    headline = f"{raised:,} of {counted(count, 'observation')} raise{'s' * (raised == 1)} an alarm."
    held_out, expected = result.attrs["held_out"], float(f"{2 * ALARM * count:.2g}")
    notes = [finding("alarms_by_chance", level=ALARM, held_out=held_out, expected=expected)]
    notes += [finding("simulated")] * ("simulated" in result.attrs)
    tables = {"alarms": _alarm_table(result)}
    return Summary(headline, list(notes), stored(result.attrs, "warnings"), tables)


def alarms(result: xr.Dataset, described: Summary) -> dict[str, Any]:
    return {"alarms": int(are_alarms(result).sum())}
