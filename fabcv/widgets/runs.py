"""One press of Run in `analyze`, and what the user then made of its result."""

from dataclasses import dataclass, replace

import xarray as xr

from fabcv.labelled.compare import DEFAULT_SELECTORS
from fabcv.results.grid import flat
from fabcv.results.ordinal import is_ordinal, looks_ordinal
from fabcv.results.schema import curve_of
from fabcv.widgets.choices import Choices
from fabcv.widgets.script import Script, call


@dataclass(frozen=True)
class Run:
    choices: Choices
    selected: Script  # up to the data
    chosen: Script  # up to the result at the rank that was chosen for the user
    ranked: Script  # at the user's rank
    shown: Script  # and rotated
    rotation: str | None = None
    intervals: bool = False
    comparison: xr.Dataset | None = None

    @classmethod
    def of(cls, choices: Choices, selected: Script) -> "Run":
        chosen = selected.then(f"{choices.name} = {choices.call()}")
        return cls(choices, selected, chosen, chosen, chosen)

    @property
    def first(self) -> xr.Dataset:
        return self.chosen.names[self.choices.name]

    @property
    def result(self) -> xr.Dataset:
        return self.shown.names[self.choices.name]

    @property
    def rank(self) -> int:
        return int(self.result.get("n_factors", 0))

    @property
    def best(self) -> int:
        return int(self.first.get("n_factors", 0))

    @property
    def evidence(self) -> xr.Dataset | None:
        """BCV's result, if the user then took another rank."""
        return None if self.rank == self.best else self.first

    @property
    def most(self) -> int:
        """The largest rank that the user may choose."""
        tried = int(curve_of(self.first).ranks[-1]) if "bcv_error" in self.first else 0
        return max(tried, self.rank)

    def at(self, k: int, rotation: str | None, intervals: bool) -> "Run":
        """Only what has changed is computed."""
        if (k, rotation, intervals) == (self.rank, self.rotation, self.intervals):
            return self
        if "bcv_error" not in self.first or k == self.best:
            ranked = self.chosen
        elif k == self.rank:
            ranked = self.ranked
        else:
            ranked = self.selected.then(f"{self.choices.name} = {self.choices.call(k)}")
        shown = ranked
        if rotation and self.choices.name == "fit":
            line = call("fabcv.rotate", "fit", repr(rotation), intervals=intervals)
            shown = ranked.then(f"fit = {line}")
        return replace(self, ranked=ranked, shown=shown, rotation=rotation, intervals=intervals)

    @property
    def comparing(self) -> str:
        fit = flat(self.shown.names["fit"])
        are_answers = is_ordinal(fit) or ("data" in fit and looks_ordinal(fit["data"]))
        rules = [*DEFAULT_SELECTORS, "horn", "map", "kaiser"] if are_answers else None
        return call("fabcv.compare", "data", selectors=rules, **self.choices.options)

    def compared(self) -> "Run":
        if self.comparison is not None:
            return self
        rules = self.selected.then(f"rules = {self.comparing}").names["rules"]
        return replace(self, comparison=rules)

    def subject(self, view: str) -> tuple[xr.Dataset, str]:
        """What the view draws, and its expression."""
        if view == "comparison" and self.comparison is not None:
            return self.comparison, self.comparing
        if view == "bcv_curve" and "bcv_error" not in self.result:
            return self.first, self.choices.call()
        return self.result, self.choices.name
