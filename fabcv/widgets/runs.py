"""One press of Run in `analyze`, and what the user then made of its result."""

import io
import tempfile
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

import fabcv
from fabcv.explain.kinds import kind_of
from fabcv.labelled.compare import DEFAULT_SELECTORS
from fabcv.report.document import Context
from fabcv.report.files import signal_files, write_files
from fabcv.results.grid import flat
from fabcv.results.ordinal import is_ordinal, looks_ordinal
from fabcv.results.schema import curve_of
from fabcv.widgets.script import Script, call
from fabcv.widgets.setup import Plan


@dataclass(frozen=True)
class Run:
    plan: Plan
    selected: Script  # up to the data
    chosen: Script  # up to the result at the rank that was chosen for the user
    ranked: Script  # at the user's rank
    shown: Script  # and rotated
    rotation: str | None = None
    intervals: bool = False
    comparison: xr.Dataset | None = None

    @classmethod
    def of(cls, plan: Plan, selected: Script) -> "Run":
        chosen = selected.then(f"{plan.name} = {plan.call()}")
        return cls(plan, selected, chosen, chosen, chosen)

    @property
    def first(self) -> xr.Dataset:
        return self.chosen.names[self.plan.name]

    @property
    def result(self) -> xr.Dataset:
        return self.shown.names[self.plan.name]

    @property
    def rank(self) -> int:
        return int(self.result["n_factors"])

    @property
    def most(self) -> int:
        """The largest rank that the user may choose."""
        return int(curve_of(self.first).ranks[-1]) if "bcv_error" in self.first else self.rank

    def at(self, k: int, rotation: str | None, intervals: bool) -> "Run":
        """Only what has changed is computed."""
        if (k, rotation, intervals) == (self.rank, self.rotation, self.intervals):
            return self
        if "bcv_error" not in self.first or k == int(self.first["n_factors"]):
            ranked = self.chosen
        elif k == self.rank:
            ranked = self.ranked
        else:
            ranked = self.selected.then(f"{self.plan.name} = {self.plan.call(k)}")
        shown = ranked
        if rotation and self.plan.name == "fit":
            line = call("fabcv.rotate", "fit", repr(rotation), intervals=intervals)
            shown = ranked.then(f"fit = {line}")
        return replace(self, ranked=ranked, shown=shown, rotation=rotation, intervals=intervals)

    @property
    def _comparing(self) -> str:
        fit = flat(self.shown.names["fit"])
        are_answers = is_ordinal(fit) or ("data" in fit and looks_ordinal(fit["data"]))
        rules = [*DEFAULT_SELECTORS, "horn", "map", "kaiser"] if are_answers else None
        return call("fabcv.compare", "data", selectors=rules, **self.plan.options)

    def compared(self) -> "Run":
        if self.comparison is not None:
            return self
        rules = self.selected.then(f"rules = {self._comparing}").names["rules"]
        return replace(self, comparison=rules)

    def subject(self, view: str) -> tuple[xr.Dataset, str]:
        """What the view draws, and its expression."""
        if view == "comparison" and self.comparison is not None:
            return self.comparison, self._comparing
        if view == "bcv_curve" and "bcv_error" not in self.result:
            return self.first, self.plan.call()
        return self.result, self.plan.name

    def packed(self, title: str, code: str) -> bytes:
        """The command's files, and the Python that makes the result, as a zip."""
        result, choices = self.result, self.plan.choices
        names = kind_of(result).files
        names += signal_files(result) if choices["task"] == "denoise" else ()
        own_rank = "bcv_error" in self.first and "bcv_error" not in result
        context = Context(
            title, self.first if own_rank else None, self.plan.left_out, choices["log"]
        )
        packed = io.BytesIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            write_files(result, fabcv.summary(result), context, Path(folder), names)
            for file in sorted(Path(folder).rglob("*")):
                archive.write(file, file.relative_to(folder))
            archive.writestr("analysis.py", code + "\n")
        return packed.getvalue()
