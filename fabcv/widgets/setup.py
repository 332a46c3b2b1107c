"""The controls of `analyze` that say what to do, and the Python that they stand for."""

from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets

from fabcv.errors import InputError
from fabcv.labelled.input.matrix import Matrix, logged, to_matrix
from fabcv.labelled.input.sources import names_in
from fabcv.widgets.loaded import LoadedData, coordinates_of, effects_in, preview_html
from fabcv.widgets.panel import as_html, as_table, dropdown, offer, row, show, sized
from fabcv.widgets.picker import Picker
from fabcv.widgets.reading_options import READING, ReadingOptions
from fabcv.widgets.script import Code, Script, call
from fabcv.widgets.transfer import Uploader

_FOR_TESTS = ("primary", "method", "counts")
CHOICES = (
    "task", "leave_out", "covariates", "noise", "scale", "log", "observations", "controls",
    *_FOR_TESTS,
)  # fmt: skip
_TASKS = {"Find factors": "fit", "Denoise": "denoise", "Test variables": "associate"}
_METHODS = {
    "robust": "robust", "LEAPP": "leapp", "SVA": "sva", "negative controls": "controls",
    "no hidden factors": "none",
}  # fmt: skip
_COUNTS = {"check": None, "yes": True, "no": Code("False")}
_NOISES = {
    "as the data show": "auto", "continuous values": "gaussian", "counts": "counts",
    "on a log scale": "log", "answers on a scale": "ordinal", "as in the paper": "paper",
}  # fmt: skip
_MOST_LISTED = 100_000


def _box(label: str, width: str) -> Any:
    return widgets.Checkbox(description=label, indent=False, layout={"width": width})


@dataclass(frozen=True)
class Plan:
    """What the controls asked for at one moment. They may be moved while it is carried out."""

    choices: dict[str, Any]
    options: dict[str, Any]  # those that every function takes
    own: dict[str, Any]  # the task's
    left_out: list[str]

    @property
    def name(self) -> str:
        return "tests" if self.choices["task"] == "associate" else "fit"

    def is_like(self, other: "Plan") -> bool:
        """In all that the task depends on."""
        of_data = ("leave_out", "log", "observations")
        same = all(self.choices[name] == other.choices[name] for name in of_data)
        return same and self.call() == other.call()

    def call(self, k: int | None = None) -> str:
        primary = [repr(self.choices["primary"])] * (self.name == "tests")
        function = f"fabcv.{self.choices['task']}"
        options = self.options
        if k is not None or self.own.get("method", "robust") != "robust":  # or it is the paper's
            options = options | {"noise": self.choices["noise"]}
        return call(function, "data", *primary, k=k, **self.own, **options)


class Setup:
    def __init__(self) -> None:
        self.reading = ReadingOptions()
        self.controls = c = {
            "task": widgets.ToggleButtons(
                options=list(_TASKS.items()), style={"button_width": "112px"}
            ),
            "variables": dropdown("variables are", [], "220px", "90px"),
            "leave_out": Picker(inverted=True),
            "covariates": Picker(),
            "noise": dropdown("noise", list(_NOISES.items()), "210px", "45px"),
            "scale": _box("standardise", "110px"),
            "log": _box("take logs", "95px"),
            "observations": widgets.BoundedIntText(
                max=10**9,
                description="observations",
                **sized("190px", "85px"),
                tooltip="If the file is a correlation or covariance matrix, its sample size",
            ),
            "primary": dropdown("respond to", [], "250px", "75px"),
            "method": dropdown("method", list(_METHODS.items()), "210px", "55px"),
            "counts": dropdown("raw counts", list(_COUNTS), "170px", "75px"),
            "controls": Picker(),
            "upload_controls": Uploader("Upload a list of controls"),
            **self.reading.controls,
        }
        self._preview = widgets.HTML()
        self.coordinates: list[str] = []
        self.tabs = widgets.Tab(
            [self._preview, c["leave_out"], c["covariates"], self.reading.box],
            titles=["Data as read", "Variables", "Covariates", "Reading options"],
        )
        self._for_tests = row(*(c[name] for name in _FOR_TESTS))
        hint = "Tick the variables that are known not to respond, or upload their names, one a row."
        self._for_controls = widgets.VBox(
            [row(widgets.HTML(as_html(hint)), c["upload_controls"]), c["controls"]]
        )
        usual = row(c["task"], c["variables"], c["noise"], c["scale"], c["log"], c["observations"])
        self.choices = widgets.VBox([usual, self._for_tests, self._for_controls])

    def __getitem__(self, name: str) -> Any:
        return self.controls[name].value

    def clear(self) -> None:
        self._preview.value = ""
        for name in ("leave_out", "covariates", "controls"):
            self.controls[name].offer([])

    def offer(self, loaded: LoadedData) -> None:
        """Fills the lists, for the way in which the data is now turned."""
        matrix = to_matrix(loaded.data, self["variables"])
        self._preview.value = as_table(preview_html(matrix, READING))
        self.coordinates = coordinates_of(matrix)
        labels = [] if "grid" in matrix.layout else list(map(str, matrix.labels[:_MOST_LISTED]))
        effects = effects_in(matrix, with_variables=not loaded.has_sheet)
        for name, listed in (("leave_out", labels), ("controls", labels), ("covariates", effects)):
            self.controls[name].offer(listed)
        offer(self.controls["primary"], [("choose…", None), *((name, name) for name in effects)])
        self.reading.suggest("labels", self.coordinates)

    def tick_controls(self, names: list[str]) -> list[str]:
        """Returns those that are no variables."""
        picker, wanted = self.controls["controls"], set(names)
        picker.value = tuple(at for label, at in picker.options if label in wanted)
        return sorted(wanted - set(picker.chosen))

    def adapt(self, matrix: Matrix) -> None:
        """Only what applies is shown."""
        testing = self["task"] == "associate"
        show(self._for_tests, testing)
        show(self._for_controls, testing and self["method"] == "controls")
        show(self.controls["scale"], not testing)
        square = matrix.values.shape[0] + len(self["leave_out"]) == matrix.values.shape[1]
        show(self.controls["observations"], square or bool(self["observations"]))

    def selected(self, loaded: LoadedData, *, lasting: bool) -> Script:
        """Up to the data that is to be analysed."""
        script = loaded.script(lasting=lasting)
        primary = [self["primary"]] if self["task"] == "associate" and self["primary"] else []
        effects = set(names_in([self.controls["covariates"].chosen, primary]))
        if self["observations"]:
            script = script.then(f"data = fabcv.from_covariance(data, {self['observations']})")
        # A column that is a covariate is no variable anyway, and must stay to be found.
        labels = self.controls["leave_out"].labels
        if unwanted := [at for at in self["leave_out"] if labels[at] not in effects]:
            script = script.then(f"data = {loaded.without(unwanted, self['variables'])}")
        if self["log"]:
            if effects & set(labels):
                raise InputError(
                    "Logs would change the covariates among the columns too. Take them in the file."
                )
            line = "import numpy; data = numpy.log1p(data.astype(float)).assign_attrs(data.attrs)"
            script = script.given("data", logged(script.names["data"]), line)
        return script

    def plan(self) -> Plan:
        testing, where = self["task"] == "associate", self["variables"]
        left_out = self.controls["leave_out"].chosen
        options = {
            "variables": list(where) if isinstance(where, tuple) else where,
            "noise": None if self["noise"] == "auto" else self["noise"],
            "scale": self["scale"] and not testing,
            "covariates": self.controls["covariates"].chosen or None,
        }
        own: dict[str, Any] = {}
        if testing:
            own = {"method": self["method"], "counts": _COUNTS[self["counts"]]}
        if testing and self["method"] == "controls":
            own["controls"] = [n for n in self.controls["controls"].chosen if n not in left_out]
        return Plan({name: self[name] for name in CHOICES}, options, own, left_out)

    def check(self, plan: Plan) -> None:
        if plan.name == "tests" and plan.choices["primary"] is None:
            raise InputError("Choose what the variables may respond to.")
        if plan.own.get("controls") == []:
            raise InputError("Tick the negative controls, or upload a list of them.")

    def restore(self, plan: Plan) -> None:
        for name, value in plan.choices.items():
            self.controls[name].value = value
