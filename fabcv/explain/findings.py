"""A finding: one thing that we have to say, as a code and its fields."""

import json
import string
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fabcv._support.wording import counted
from fabcv.errors import FitWarning
from fabcv.explain.remedies import Place, reworded, with_remedies, without_dead_ends
from fabcv.explain.wording import IN_A_WIDGET, WORDING


class Finding(str):
    """It is also its own text, so lists of notes and warnings are lists of text.

    Such a list may hold bare text too: a reader's remarks, and what older files stored.
    """

    code: str
    fields: dict[str, Any]


class _Formatter(string.Formatter):
    """The notation of `WORDING`."""

    def format_field(self, value: Any, spec: str) -> str:
        if spec.startswith("#"):
            return counted(value, spec[1:])
        if spec == "~":
            return format(value, ".1f" if value < 10 else ",.0f")
        if spec.startswith(("?", "1?")):
            test, _, choices = spec.partition("?")
            yes, _, no = choices.rpartition("|")
            return yes if (value == 1 if test else value) else no
        if not isinstance(value, list):
            return format(value, spec)
        rest = [f" and {item:,} more" for item in value if isinstance(item, int)]
        if value and isinstance(value[0], Finding):
            return ";".join(["; ".join(item for item in value if isinstance(item, str)), *rest])
        return "".join([", ".join(repr(item) for item in value if isinstance(item, str)), *rest])


def _made(text: str, code: str, fields: dict[str, Any]) -> Finding:
    made = Finding(text)
    made.code, made.fields = code, fields
    return made


def finding(code: str, **fields: Any) -> Finding:
    """Fields are numbers, text, other findings, or lists from `first_of`."""
    fields = {name: v.item() if isinstance(v, np.generic) else v for name, v in fields.items()}
    return _made(_Formatter().format(WORDING[code], **fields), code, fields)


@dataclass(frozen=True)
class Said:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __add__(self, other: "Said") -> "Said":
        return Said(self.notes + other.notes, self.warnings + other.warnings)


def code_of(said: str) -> str | None:
    return said.code if isinstance(said, Finding) else None


def first_of(items: Iterable[Any], most: int = 8) -> list[str | int]:
    """The first labels or findings, and then how many more there are, if any."""
    items = list(items)
    most += len(items) == most + 1  # the last takes no more room than "and 1 more"
    first = [item if isinstance(item, Finding) else str(item) for item in items[:most]]
    return [*first, len(items) - most] if len(items) > most else [*first]


def worded_for(place: Place, said: str, controls: Iterable[str] = ()) -> str:
    """With remedies that exist in the shell, or in a widget that has these controls."""
    if not isinstance(said, Finding) or said.code not in WORDING:
        return reworded(said, place, controls)
    words = (IN_A_WIDGET if place == "widget" else {}).get(said.code, WORDING[said.code])
    try:
        text = _Formatter().format(with_remedies(words, place, controls), **said.fields)
    except KeyError:  # another version stored it, with other fields
        return reworded(said, place, controls)
    return _made(without_dead_ends(text), said.code, said.fields)


def warn(doubts: Iterable[str]) -> None:
    """Every `FitWarning` is raised here, and points to the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fabcv":
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(FitWarning(doubt), stacklevel=level)


def _record(value: Any) -> Any:
    if isinstance(value, Finding):
        fields = {name: _record(one) for name, one in value.fields.items()}
        return {"text": value, "code": value.code, "fields": fields}
    return list(map(_record, value)) if isinstance(value, list) else value


def as_attributes(notes: list[str], warnings: list[str], prefix: str = "") -> dict[str, str]:
    """JSON lists of text, and beside them the records of those that are findings."""
    records = [_record(said) for said in notes + warnings if isinstance(said, Finding)]
    lists = {"notes": notes, "warnings": warnings} | ({"findings": records} if records else {})
    # A result always has both lists. On data, under a prefix, an empty one is left out.
    return {prefix + name: json.dumps(said) for name, said in lists.items() if said or not prefix}


def stored(attributes: Mapping[Any, Any], name: str, prefix: str = "") -> list[str]:
    """The "notes" or the "warnings", in the words that they were stored in."""
    records = json.loads(
        attributes.get(f"{prefix}findings", "[]"),
        object_hook=lambda part: _made(**part) if "fields" in part else part,
    )
    by_text = {record: record for record in records}
    return [by_text.get(text, text) for text in json.loads(attributes.get(prefix + name, "[]"))]
