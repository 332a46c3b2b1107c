"""The controls of `analyze` that say what to do, and the Python that they stand for."""

from typing import Any

import ipywidgets as widgets

from fabcv._support.validation import comma_list
from fabcv.errors import InputError
from fabcv.io.reading import PARSED
from fabcv.labelled.input.matrix import Matrix, logged, to_matrix
from fabcv.numerics.confounding.methods import METHODS
from fabcv.widgets.loaded import LoadedData, coordinates_of, files_nearby, preview_html
from fabcv.widgets.panel import as_table, dropdown, row, show, sized
from fabcv.widgets.picker import Picker
from fabcv.widgets.script import Code, Script, call

READING = (
    "sheet", "header", "skip_rows", "delimiter", "decimal", "encoding", "missing", "codes",
    "below_limit", "labels", "drop", "key",
)  # fmt: skip
_FOR_TESTS = ("primary", "method", "counts")
CHOICES = ("task", "leave_out", "covariates", "scale", "log", "observations", *_FOR_TESTS)
_TASKS = {"Find factors": "fit", "Denoise": "denoise", "Test variables": "associate"}
_COUNTS = {"check": None, "yes": True, "no": Code("False")}
_MOST_LISTED, _MOST_EFFECTS = 100_000, 2000


def _box(label: str, width: str) -> Any:
    return widgets.Checkbox(description=label, indent=False, layout={"width": width})


def file_box(label: str, hint: str) -> Any:
    look = sized("350px", "95px")
    return widgets.Combobox(
        options=files_nearby(), description=label, placeholder=hint, continuous_update=False, **look
    )


class Setup:
    def __init__(self) -> None:
        reading = {
            name: widgets.Text(description=name, continuous_update=False, **sized("205px", "80px"))
            for name in READING
        }
        self.controls = c = {
            "task": widgets.ToggleButtons(
                options=list(_TASKS.items()), style={"button_width": "112px"}
            ),
            "variables": dropdown("variables are", [], "250px", "90px"),
            "leave_out": Picker(inverted=True),
            "covariates": Picker(),
            "scale": _box("standardise", "110px"),
            "log": _box("take logs", "95px"),
            "observations": widgets.BoundedIntText(
                max=10**9,
                description="observations",
                **sized("190px", "85px"),
                tooltip="If the file is a correlation or covariance matrix, its sample size",
            ),
            "primary": dropdown("respond to", [], "230px", "75px"),
            "method": dropdown("method", [m for m in METHODS if m != "controls"], "160px", "55px"),
            "counts": dropdown("raw counts", list(_COUNTS), "170px", "75px"),
            "samples": file_box("sample sheet", "optional: a CSV, with labels first"),
            **reading,
        }
        self._preview, self._in_sheet = widgets.HTML(), dict[str, Any]()
        self._sheet_lines: list[str] = []
        self.coordinates: list[str] = []
        self.tabs = widgets.Tab(
            [self._preview, c["leave_out"], c["covariates"], row(*reading.values())],
            titles=["Data as read", "Variables", "Covariates", "Reading options"],
        )
        self._for_tests = row(*(c[name] for name in _FOR_TESTS), c["samples"])
        usual = row(c["task"], c["variables"], c["scale"], c["log"], c["observations"])
        self.choices = widgets.VBox([usual, self._for_tests])

    def __getitem__(self, name: str) -> Any:
        return self.controls[name].value

    def reading_options(self) -> dict[str, Any]:
        options = {name: self[name] for name in READING if self[name]}
        if "header" in options:
            if not options["header"].strip().isdecimal():
                raise InputError("header must be a row number, or 0 if there is no header.")
            options["header"] = int(options["header"])
        for name in {"missing", "drop", *PARSED} & set(options):
            options[name] = PARSED.get(name, list)(comma_list(options[name]))
        return options

    def clear(self) -> None:
        self._preview.value = ""
        for name in ("leave_out", "covariates"):
            self.controls[name].offer([])

    def offer(self, loaded: LoadedData) -> None:
        """Fills the lists, for the way in which the data is now turned."""
        matrix = to_matrix(loaded.data, self["variables"])
        self._preview.value = as_table(preview_html(matrix))
        self.coordinates = coordinates_of(matrix)
        labels = [] if "grid" in matrix.layout else list(map(str, matrix.labels[:_MOST_LISTED]))
        self._sheet_lines, self._in_sheet = [], {}
        if self["samples"]:
            read = f"pandas.read_csv({self['samples']!r}, index_col=0, engine='python', sep=None)"
            self._sheet_lines = ["import pandas", f"sheet = {read}"]
            try:
                self._in_sheet = dict.fromkeys(
                    Script().then("; ".join(self._sheet_lines)).names["sheet"]
                )
            except (OSError, ValueError) as error:
                raise InputError(f"The sample sheet cannot be read: {error}") from None
        effects = list(
            self._in_sheet or dict.fromkeys([*self.coordinates, *labels[:_MOST_EFFECTS]])
        )
        self.controls["leave_out"].offer(labels)
        self.controls["covariates"].offer(effects)
        self.controls["primary"].options = [("choose…", None), *((name, name) for name in effects)]
        self.controls["primary"].index = 0

    def adapt(self, matrix: Matrix) -> None:
        """Only what applies is shown."""
        testing = self["task"] == "associate"
        show(self._for_tests, testing)
        show(self.controls["scale"], not testing)
        square = matrix.values.shape[0] + len(self["leave_out"]) == matrix.values.shape[1]
        show(self.controls["observations"], square or bool(self["observations"]))

    def selected(self, loaded: LoadedData, *, lasting: bool) -> Script:
        """Up to the data that is to be analysed."""
        script = loaded.script(lasting=lasting)
        covariates = {*self.controls["covariates"].chosen, self["primary"]}
        if self["observations"]:
            script = script.then(f"data = fabcv.from_covariance(data, {self['observations']})")
        # A column that is a covariate is no variable anyway, and must stay to be found.
        labels = self.controls["leave_out"].labels
        if unwanted := [at for at in self["leave_out"] if labels[at] not in covariates]:
            script = script.then(f"data = {loaded.without(unwanted, self['variables'])}")
        if self["log"]:
            if covariates & set(labels):
                raise InputError(
                    "Logs would change the covariates among the columns too. Take them in the file."
                )
            line = "import numpy; data = numpy.log1p(data.astype(float)).assign_attrs(data.attrs)"
            script = script.given("data", logged(script.names["data"]), line)
        for line in self._sheet_lines:
            script = script.then(line)
        return script

    def options(self) -> dict[str, Any]:
        """Those that every function takes."""
        names, where = self.controls["covariates"].chosen, self["variables"]
        covariates = Code(f"sheet[{names!r}]") if self._in_sheet else names
        return {
            "variables": list(where) if isinstance(where, tuple) else where,
            "scale": self["scale"] and self["task"] != "associate",
            "covariates": covariates if names else None,
        }

    def analysis(self, k: int | None = None) -> str:
        if self["task"] != "associate":
            return call(f"fabcv.{self['task']}", "data", k=k, **self.options())
        if self["primary"] is None:
            raise InputError("Choose what the variables may respond to.")
        primary = f"sheet[{self['primary']!r}]" if self._in_sheet else repr(self["primary"])
        own = {"method": self["method"], "k": k, "counts": _COUNTS[self["counts"]]}
        return call("fabcv.associate", "data", primary, **own, **self.options())
