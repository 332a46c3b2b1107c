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
    settings = settings_of(tests)
    meanings = [
        f"per unit of {name!r}" if levels is None else f"against the group {levels[0]!r}"
        for name, levels in settings["primary"].items()
    ]
    meaning = "those of the contrasts" if settings.get("contrasts") else ", or ".join(meanings)
    if settings.get("interaction"):
        meaning = f"differences between effects, {' and '.join(meanings)}"
    joint, units = "any" in tests["term"].values[1:], effect_units(tests)
    return finding("false_discoveries", level=LEVEL, meaning=meaning, joint=joint, units=units)


def effect_units(tests: xr.Dataset) -> str:
    return str(tests["effect"].attrs.get("units", "the units tested")).replace("log2", "log₂")


def _assumed(settings: dict[str, Any], k: int) -> list[str]:
    if settings.get("taken_as_randomised") and settings["method"] == "robust":
        return [finding("as_randomised") if settings["randomised"] else finding("many_effects")]
    if k and "randomised" in settings and settings["method"] == "robust":
        return [finding("few_effects", told=settings["randomised"] is False)]
    return []


def _design(settings: dict[str, Any]) -> list[str]:
    notes: list[str] = []
    for name, sizes in settings.get("sizes", {}).items():
        pairs = zip(settings["primary"][name], sizes, strict=True)
        words = [f"{level!r} {size:,.0f}" for level, size in pairs]
        words[_LEADING:] = [f"and {len(words) - _LEADING} more"] * (len(words) > _LEADING)
        notes.append(finding("group_sizes", name=name, sizes=", ".join(words)))
    if block := dict(settings.get("block", {})):
        nested = block.pop("nested")
        notes.append(
            finding("between_subjects", **block) if nested else finding("within_subjects", **block)
        )
    return notes


def with_terms(tests: xr.Dataset) -> xr.Dataset:
    """One term that was selected gets its dimension back."""
    if "term" in tests.dims:
        return tests
    names = [name for name in (*TEST_COLUMNS, "effect_interval", "confounding") if name in tests]
    return tests.drop_vars("term").assign({name: tests[name].expand_dims("term") for name in names})


def _tested_for(tests: xr.Dataset) -> str:
    """The last term, in words."""
    settings, term = settings_of(tests), str(tests["term"].values[-1])
    if settings.get("contrasts"):
        return "any of the contrasts" if term == "any" else f"the contrast {term!r}"
    names = listing(coding := settings["primary"])
    whole = f"the interaction of {' and '.join(map(repr, coding))}"
    whole = whole if settings.get("interaction") else names
    sizes = [len(levels or "ab") - 1 for levels in coding.values()]
    alone = max(sizes) == 1 and (len(sizes) == 1 or settings.get("interaction"))
    return whole if alone or term == "any" else f"the term {term!r}"


def describe_association(tests: xr.Dataset) -> Summary:
    tests = with_terms(tests)
    settings, k, found = settings_of(tests), int(tests["n_factors"]), _discoveries(tests)
    count, tested = int(found["adjusted"].iloc[-1]), int(tests["p_value"][-1].count())
    headline = (
        f"{count:,} of {counted(tested, 'variable')} respond{'s' * (count == 1)} to "
        f"{_tested_for(tests)}, at a false discovery rate of {LEVEL:.0%}."
    )
    notes = [*_assumed(settings, k), _meaning(tests), *_design(settings)]
    tables = {"discoveries": found, "leading": _leading(tests)}
    if k:
        unadjusted, method = found["unadjusted"].iloc[-1], METHODS[settings["method"]].title
        notes.append(finding("adjusted", count=k, chosen=how_chosen(tests), unadjusted=unadjusted))
        notes.append(finding("tested_by", method=method, seed=tests.attrs["seed"]))
        correlations = tests["confounding"].transpose("factor", "term").to_pandas()
        correlations = correlations.rename_axis(index=None, columns=None)
        tables["confounding"] = correlations.rename(index="F{}".format)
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
