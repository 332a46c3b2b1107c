"""All that the user of `analyze` has chosen, as one value, and the Python that it stands for."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fabcv._support.validation import comma_list
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.labelled.input.matrix import logged
from fabcv.labelled.input.sources import names_in
from fabcv.widgets.loaded import LoadedData
from fabcv.widgets.reading_options import READING
from fabcv.widgets.script import Code, Script, call

LISTS = ("leave_out", "covariates", "controls")
ANSWERS = {"check": None, "yes": True, "no": Code("False")}
NOISES = {
    "auto": "as the data show", "gaussian": "on their own scale", "log": "on a log scale",
    "counts": "counts", "ordinal": "answers on a scale", "paper": "as in the paper",
}  # fmt: skip
# These say how one file is written, or what its values are. Nothing shows if they suit another.
_OF_ONE_FILE = ("reading", "variables", "noise", "scale", "log", "observations", "counts")
_IN_WORDS = {
    "samples": "the sample sheet {}",
    "variables": "variables in {}",
    "leave_out": "leaving out {}",
    "covariates": "allowing for {}",
    "controls": "controlling with {}",
    "primary": "testing {}",
    "interaction": "the interaction with {}",
    "reference": "comparing with {}",
    "contrasts": "the contrasts {}",
    "block": "the subjects in {}",
    "randomised": "{} for randomised",
    "noise": "the noise {}",
    "scale": "standardising",
    "log": "log(1 + x)",
    "observations": "the number of observations",
    "counts": "{} for raw counts",
    "reading": "the reading of {}",
}


@dataclass(frozen=True)
class Choices:
    """Columns go by their names, which outlast a new reading. Most fields have a control each."""

    file: str = ""
    reading: Mapping[str, str] = field(default_factory=dict)
    samples: str = ""
    variables: Any = None
    leave_out: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    task: str = "fit"
    noise: str = "auto"
    scale: bool = False
    log: bool = False
    observations: int = 0
    draws: int = 0
    primary: str | None = None
    interaction: str | None = None
    reference: str | None = None
    contrasts: str = ""
    block: str | None = None
    randomised: str = "check"
    method: str = "robust"
    counts: str = "check"
    controls: tuple[str, ...] = ()
    rotation: str | None = None
    intervals: bool = False

    @classmethod
    def from_json(cls, text: str) -> "Choices":
        stored: dict[str, Any] = json.loads(text)
        stored |= {name: tuple(one) for name, one in stored.items() if isinstance(one, list)}
        return cls(**stored)

    def for_file(self, file: str) -> "Choices":
        if file == self.file:
            return self
        return replace(self, file=file, **{n: getattr(Choices(), n) for n in _OF_ONE_FILE})

    def within(self, offered: Mapping[str, Sequence[Any]]) -> "Choices":
        """What is not offered leaves a list, or gives way to the first that is."""
        changes: dict[str, Any] = {}
        for name, allowed in offered.items():
            if name in LISTS:
                changes[name] = tuple(filter(set(allowed).__contains__, getattr(self, name)))
            elif allowed and getattr(self, name) not in allowed:
                changes[name] = allowed[0]
        return replace(self, **changes)

    def _named(self, name: str) -> list[Any]:
        if (value := getattr(self, name)) == getattr(Choices(), name):
            return []
        if name == "reading":
            return [READING[option] for option in value]
        if name == "samples":
            return [Path(value).name]
        return list(value) if name in LISTS else [NOISES[value] if name == "noise" else value]

    def beyond(self, other: "Choices") -> str:
        """In words, what these choose and the others do not."""
        parts = []
        for name, words in _IN_WORDS.items():
            shared = set(other._named(name))
            if own := [one for one in self._named(name) if one not in shared]:
                parts.append(words.format(listing(own)))
        return "; ".join(parts)

    def is_like(self, other: "Choices") -> bool:
        """In all that the task depends on, for the same data."""
        of_data = ("leave_out", "log", "observations")
        same = all(getattr(self, name) == getattr(other, name) for name in of_data)
        return same and self.call() == other.call()

    @property
    def name(self) -> str:
        """Of the result, in the script."""
        return {"associate": "tests", "impute": "imputed"}.get(self.task, "fit")

    @property
    def options(self) -> dict[str, Any]:
        """Those that `compare` takes too."""
        where = self.variables
        return {
            "variables": list(where) if isinstance(where, tuple) else where,
            "noise": None if self.noise == "auto" else self.noise,
            "scale": self.scale and self.name == "fit",
            "covariates": list(self.covariates) or None,
        }

    @property
    def effects(self) -> set[str]:
        """The columns that explain the variables, and so are none themselves."""
        tested = [self.primary, self.interaction, self.block] if self.task == "associate" else []
        return set(names_in([self.covariates, tested]))

    @property
    def _kept_controls(self) -> list[str]:
        left_out = set(self.leave_out)
        return [name for name in self.controls if name not in left_out]

    def _for_tests(self) -> dict[str, Any]:
        pairs = (one.split("=", 1) for one in comma_list(self.contrasts) if one.strip())
        return {
            "reference": self.reference,
            "contrasts": {pair[0].strip(): pair[-1].strip() for pair in pairs} or None,
            "block": self.block,
            "randomised": ANSWERS[self.randomised],
            "method": self.method,
            "counts": ANSWERS[self.counts],
            "controls": self._kept_controls if self.method == "controls" else None,
        }

    def call(self, k: int | None = None) -> str:
        function, options = f"fabcv.{self.task}", self.options
        if k is not None or (self.task == "associate" and self.method != "robust"):
            options["noise"] = self.noise  # or else it is the paper's
        if self.task == "associate":
            primary = ":".join(filter(None, [self.primary, self.interaction]))
            return call(function, "data", repr(primary), k=k, **self._for_tests(), **options)
        draws = self.draws if self.task == "impute" and self.draws else None
        return call(function, "data", k=k, draws=draws, **options)

    def check(self) -> None:
        if self.task != "associate":
            return
        if self.primary is None:
            raise InputError("Choose what the variables may respond to.")
        if self.primary in (self.interaction, self.block):
            raise InputError(f"{self.primary!r} is chosen twice. Choose another column, or none.")
        if self.method == "controls" and not self._kept_controls:
            raise InputError("Tick the negative controls, or upload a list of them.")

    def selected(self, loaded: LoadedData, labels: list[str], *, lasting: bool) -> Script:
        """Up to the data that is to be analysed. `labels` are those of all its variables."""
        script = loaded.script(lasting=lasting)
        if self.observations:
            script = script.then(f"data = fabcv.from_covariance(data, {self.observations})")
        # An effect must stay, to be found.
        unwanted = set(self.leave_out) - self.effects
        if positions := [at for at, label in enumerate(labels) if label in unwanted]:
            script = script.then(f"data = {loaded.without(positions, self.variables)}")
        if self.log:
            if self.effects & set(labels):
                raise InputError(
                    "Logs would change the covariates among the columns too. Take them in the file."
                )
            line = "import numpy; data = numpy.log1p(data.astype(float)).assign_attrs(data.attrs)"
            script = script.given("data", logged(script.names["data"]), line)
        return script
