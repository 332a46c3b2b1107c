"""The controls of `analyze` that say what to do, and what they offer for the data at hand."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import ipywidgets as widgets

from fabcv.labelled.input.matrix import Matrix, to_matrix
from fabcv.labelled.input.sources import names_in
from fabcv.widgets.choices import ANSWERS, LISTS, NOISES, Choices
from fabcv.widgets.loaded import (
    LoadedData,
    coordinates_of,
    effects_in,
    groups_of,
    other_names,
    preview_html,
)
from fabcv.widgets.panel import as_html, as_table, dropdown, named, offer, row, show, sized
from fabcv.widgets.picker import Picker
from fabcv.widgets.reading_options import READING, ReadingOptions
from fabcv.widgets.transfer import Uploader

_FOR_TESTS = (
    "primary", "interaction", "reference", "contrasts", "block", "method", "randomised", "counts"
)  # fmt: skip
_FOR_ANY = ("task", "noise", "scale", "log", "observations", "draws")
OF_THE_TASK = (*LISTS, *_FOR_ANY, *_FOR_TESTS)
_TASKS = {
    "Find factors": "fit", "Denoise": "denoise", "Fill gaps": "impute",
    "Test variables": "associate",
}  # fmt: skip
_UNFIT_NOISES = {"denoise": ["ordinal"], "associate": ["ordinal"], "impute": ["ordinal", "paper"]}
_METHODS = {
    "robust": "robust", "LEAPP": "leapp", "SVA": "sva", "negative controls": "controls",
    "no hidden factors": "none",
}  # fmt: skip
_MOST_LISTED = 100_000


def _box(label: str) -> Any:
    return widgets.Checkbox(description=label, indent=False, layout={"width": "110px"})


def _number(label: str, most: int, hint: str) -> Any:
    return widgets.BoundedIntText(
        max=most, description=label, tooltip=hint, **sized("190px", "85px")
    )


def _noises(task: str) -> list[tuple[str, str]]:
    unfit = _UNFIT_NOISES.get(task, [])
    return [(words, name) for name, words in NOISES.items() if name not in unfit]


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
            "noise": dropdown("noise", _noises("fit"), "210px", "45px"),
            "scale": _box("standardise"),
            "log": _box("log(1 + x)"),
            "observations": _number(
                "observations", 10**9, "The sample size of a correlation or covariance matrix"
            ),
            "draws": _number("draws", 1000, "Completed data sets, for multiple imputation"),
            "primary": dropdown("respond to", [], "250px", "75px"),
            "interaction": dropdown("interaction with", [], "250px", "105px"),
            "reference": dropdown("reference", [], "220px", "70px"),
            "contrasts": widgets.Text(
                description="contrasts",
                placeholder="dose = high - low, low - none",
                continuous_update=False,
                **sized("340px", "75px"),
            ),
            "block": dropdown("subjects", [], "220px", "60px"),
            "randomised": dropdown("randomised", list(ANSWERS), "180px", "85px"),
            "method": dropdown("method", list(_METHODS.items()), "210px", "55px"),
            "counts": dropdown("raw counts", list(ANSWERS), "170px", "75px"),
            "controls": Picker(),
            "upload_controls": Uploader("Upload a list of controls"),
            **self.reading.controls,
        }
        self._preview = widgets.HTML()
        self.coordinates: list[str] = []
        self._other_names: list[list[str]] = []
        self._groups_of: Callable[[str | None], list[str]] = lambda _: []
        self.tabs = widgets.Tab(
            [self._preview, c["leave_out"], c["covariates"], self.reading.box],
            titles=["Data as read", "Variables", "Covariates", "Reading options"],
        )
        hint = "Tick the variables that are known not to respond, or upload their names, one a row."
        self._for_controls = widgets.VBox(
            [row(widgets.HTML(as_html(hint)), c["upload_controls"]), c["controls"]]
        )
        usual = row(c["task"], c["variables"], *(c[name] for name in _FOR_ANY[1:]))
        for_tests = row(*(c[name] for name in _FOR_TESTS))
        self.box = widgets.VBox([usual, for_tests, self._for_controls])

    @property
    def labels(self) -> list[str]:
        return list(self.controls["leave_out"].labels)

    def clear(self) -> None:
        self._preview.value, self._groups_of = "", lambda _: []
        for name in LISTS:
            self.controls[name].offer([])

    def offer(self, loaded: LoadedData, wanted: Choices) -> None:
        """Fills the lists, for the way in which the data is to be turned."""
        offer(self.controls["variables"], ways := loaded.orientations())
        where = wanted.within({"variables": [way for _, way in ways]}).variables
        matrix = to_matrix(loaded.data, where)
        self._preview.value = as_table(preview_html(matrix, READING))
        self.coordinates, self._other_names = coordinates_of(matrix), other_names(matrix)
        labels = [] if "grid" in matrix.layout else list(map(str, matrix.labels[:_MOST_LISTED]))
        effects = effects_in(matrix, with_variables=not loaded.has_sheet)
        # Beside a sheet the variables are not offered, but those that are in use must stay.
        in_use = [*wanted.covariates, wanted.primary, wanted.interaction, wanted.block]
        effects += [one for one in in_use if one and names_in([one])[0] in labels]
        effects = list(dict.fromkeys(effects))
        for name in ("leave_out", "controls"):
            self.controls[name].offer(labels, *self._other_names[:1])
        self.controls["covariates"].offer(effects)
        offer(self.controls["primary"], [("choose…", None), *named(effects)])
        for name in ("interaction", "block"):
            offer(self.controls[name], [("none", None), *named(effects)])
        self._groups_of = cache(partial(groups_of, matrix))
        self.reading.suggest("labels", self.coordinates)

    def variables_called(self, names: list[str]) -> tuple[tuple[str, ...], list[str]]:
        """By their labels or by other names, such as genes' symbols. Then the names not found."""
        wanted, labels = set(names), self.labels
        rows = list(zip(labels, *self._other_names, strict=False))
        found = tuple(label for label, *others in rows if wanted & {label, *others})
        return found, sorted(wanted.difference(*rows))

    def offer_for_task(self, wanted: Choices) -> dict[str, list[str]]:
        """Returns the choices that others rule out, with the one value that each may have."""
        offer(self.controls["noise"], _noises(wanted.task))
        groups = self._groups_of(wanted.primary)
        every = list(dict.fromkeys(groups + self._groups_of(wanted.interaction)))
        offer(self.controls["reference"], [("the first group", None), *named(every)])
        ruled_out = {} if wanted.method == "robust" else {"randomised": ["check"]}
        return ruled_out | ({} if groups and not wanted.interaction else {"contrasts": [""]})

    def adapt(self, choices: Choices, matrix: Matrix) -> None:
        """Only what applies is shown."""
        c, testing = self.controls, choices.task == "associate"
        ruled_out = self.offer_for_task(choices)
        for name in _FOR_TESTS:
            show(c[name], testing and name not in ruled_out)
        show(c["reference"], testing and len(c["reference"].options) > 1)
        show(self._for_controls, testing and choices.method == "controls")
        show(c["scale"], choices.name == "fit")
        show(c["log"], choices.log)  # only programs tick it: `noise` has the scales
        show(c["draws"], choices.task == "impute")
        square = matrix.shape[0] + len(choices.leave_out) == matrix.shape[1]
        show(c["observations"], square or bool(choices.observations))
