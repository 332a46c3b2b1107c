"""`analyze`: from a file to an answer, by pointing and clicking."""

from typing import Any

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

import fabcv
from fabcv._support.progress import stage
from fabcv.errors import InputError
from fabcv.explain.findings import Finding, worded_for
from fabcv.explain.remedies import without_controls
from fabcv.labelled.input.matrix import to_matrix
from fabcv.plot.style import BLACK
from fabcv.report.figures import CAPTIONS, size_of
from fabcv.report.loadings import loadings_html
from fabcv.report.workbook import WORKBOOK, workbook_bytes
from fabcv.widgets.download import packed, units_of
from fabcv.widgets.opening import Opening
from fabcv.widgets.panel import BOLD, WARNING, as_html, as_table, row, show
from fabcv.widgets.reading_options import READING
from fabcv.widgets.runs import Run
from fabcv.widgets.script import call
from fabcv.widgets.setup import OF_THE_TASK
from fabcv.widgets.transfer import Saver
from fabcv.widgets.views import VIEWING, Views
from fabcv.widgets.working import Worker

_OF_THE_FIT = ("rotation", "intervals")
_AS_CODE = (
    "font-family:monospace;overflow-wrap:anywhere;margin-top:8px;padding:6px;"
    "background:var(--jp-layout-color2)"
)


class Analysis(Opening):
    """`code` is the Python that reproduces what is on the screen.

    With a `memory_key`, the browser's tab keeps the choices, for a reload that ends the kernel.
    """

    def __init__(self, data: Any, *, with_code: bool = True, memory_key: str = "") -> None:
        self._views, self._saver = Views(), Saver()
        run = widgets.Button(description="Run", button_style="primary", layout={"flex": "0 0 90px"})
        super().__init__(data, {"run": run, **self._views.controls}, memory_key)
        self.controls["stop"] = self._meter.stop
        self._figure.set_layout_engine("constrained")
        self.code, self._worker = "", Worker()
        self._runs: dict[str, Run] = {}  # each task's latest, and the very latest last
        self._current: Run | None = None
        self._worded: tuple[xr.Dataset, Any] | None = None  # `_described`'s result and term
        self._lay_out()
        show(self._code, with_code)
        self._on(self._reset, *OF_THE_TASK)
        self._on(self._run, "run")
        self._on(self._refit, "k", *_OF_THE_FIT, *VIEWING)
        self._on(self._take_traits, "traits")
        self._on(self._download, "download")
        self._on(self._download_table, "table")
        self._act(self._load)

    def __repr__(self) -> str:
        return "To start this widget, choose Run > Run All Cells."

    def _lay_out(self) -> None:
        above = self._words, self._doubts = [widgets.HTML() for _ in range(2)]
        below = [widgets.HTML() for _ in range(4)]
        self._caption, self._table, self._reading, self._code = below
        self._texts = above + below
        running = row(self.controls["run"], self._meter.stop, self._bar, self._meter.label)
        self._ready.children += (running,)
        self._results = widgets.VBox([*self._views.rows, *above, self._image, *below])
        parts = self._setup.tabs, self._ready, self._status, self._results, self._saver
        self.children = [self._top, self._sheet, *parts]
        self.add_class("fabcv-analysis")

    def _reachable(self, advice: str) -> str:
        """Less what it says of controls that are not on the screen."""
        hidden = self._views.hidden(has_result=self._current is not None)
        for name, control in self._setup.controls.items():
            if control.layout.display == "none" or (name in READING and not self._form.wanted.file):
                hidden.append(getattr(control, "description", name))
        return without_controls(advice, hidden)

    def _fail(self, message: str) -> None:
        super()._fail(self._reachable(message))

    def _hide_result(self) -> None:
        """It is wiped too, or it would show again while the next is drawn."""
        self.result, self._current, self._worded, self.code = None, None, None, ""
        show(self._results, False)
        self._mark_stale(True)
        self._image.value = b""
        for text in self._texts:
            text.value = ""

    def _forget_results(self) -> None:
        self._runs.clear()
        self._hide_result()

    def _reset(self) -> None:
        """After a change of choices. A result that has them already comes back."""
        self._hide_result()
        if self._loaded is None:
            return
        choices = self._apply()
        data = choices.selected(self._loaded, self._setup.labels, lasting=False).names["data"]
        self._setup.adapt(choices, matrix := to_matrix(data, choices.variables))
        if (run := self._runs.get(choices.task)) and run.choices.is_like(choices):
            if choices.name == "fit":
                self._form.change(rotation=run.rotation, intervals=run.intervals)
                self._apply()
            self._return_to(run)
            self._show(run)
            return
        count, observations = matrix.shape
        count -= len(choices.effects.intersection(self._setup.labels))
        shape = f"{count:,} variables and {observations:,} observations."
        doubts = [f"Warning: {worded_for('widget', said, READING)}" for said in matrix.warnings]
        lines = [f"{shape} If that is right, press Run.", *map(self._reachable, doubts)]
        self._say("\n".join(lines))

    def _stopped(self) -> None:
        if not self._runs:
            self._say("Stopped.")
            return
        *_, last = self._runs.values()
        self._form.change(**{name: getattr(last.choices, name) for name in OF_THE_TASK})
        if self._views["view"] == "comparison" and last.comparison is None:
            self.controls["view"].index = 0
        self._reset()
        self._say(f"Stopped. This is the last result, with its choices. {self._answer(last)}")

    def _run(self) -> None:
        if self._loaded is None:
            raise InputError("Upload a file first.")
        self._apply().check()
        choices = self._form.confirm()
        self._apply()
        self._hide_result()
        self._say("")
        with self._progress("Preparing the data"):
            run = Run.of(choices, choices.selected(self._loaded, self._setup.labels, lasting=True))
            try:
                # If Stop comes during the intervals, the rotated fit is what remains.
                self._return_to(run := run.at(run.rank, choices.rotation, intervals=False))
                run = run.at(run.rank, choices.rotation, choices.intervals)
            except InputError:  # of the rotation, whose controls must be there to mend it
                self._return_to(run)
                self._show(run)
                self.result = None
                raise
            self._show(run)

    def _refit(self) -> None:
        if (run := self._current) is None:
            return
        self.result = None
        with self._progress("Fitting the factors"):
            self._show(run.at(*(self._views[name] for name in ("k", *_OF_THE_FIT))))

    def _second_count(self) -> int:
        """The second count of factors, or 0 if the summary gives only one."""
        found = (one for one in self._described.notes if isinstance(one, Finding))
        return next((one.fields["count"] for one in found if one.code == "both_counts"), 0)

    def _take_traits(self) -> None:
        if self._current is not None and self._second_count():
            self.controls["k"].value = self._second_count()
            self._refit()

    def _keep(self, run: Run) -> None:
        self._runs.pop(run.choices.task, None)
        self._runs[run.choices.task] = self._current = run

    def _return_to(self, run: Run) -> None:
        self._keep(run)
        self.controls["k"].max, self.controls["k"].value = run.most, run.rank

    def _show(self, run: Run) -> None:
        self._keep(run)
        self._views.offer(run.first, run.result, self._setup.coordinates)
        self.result = run.result
        show(self._results, True)
        if self._views["view"] == "comparison":
            self._keep(run := run.compared())
        self._word(run)
        stage("Drawing")
        self._draw(run)
        self._status.value = as_html(self._answer(run), BOLD)

    def _word(self, run: Run) -> None:
        result, term = run.result, self._views.term
        if self._worded is not None and self._worded[0] is result and self._worded[1] == term:
            return
        shown = result if term is None else result.sel(term=term)
        self._described = described = fabcv.summary(shown).reworded("widget", READING)
        self._views.offer_traits(self._second_count())
        doubts = (f"Warning: {self._reachable(text)}" for text in described.warnings)
        self._doubts.value = "".join(as_html(text, WARNING) for text in doubts)
        notes = (note for note in described.brief_notes if note not in described.reading)
        units = units_of(result, logs=run.choices.log)
        self._words.value = as_html(f"{' '.join(map(self._reachable, notes))}\n{units}".strip())
        self._reading.value = as_html("\n".join(map(self._reachable, described.reading)))
        self._worded = result, term

    def _answer(self, run: Run) -> str:
        if run.evidence is None:
            return self._described.headline
        return f"{self._described.headline} Bi-cross-validation chose {run.best}."

    def _draw(self, run: Run) -> None:
        view, arguments = self._views["view"], self._views.arguments()
        subject, expression = run.subject(view)

        def draw(figure: Figure) -> None:
            width, height = size_of(view, subject)
            figure.set_size_inches(width, height / 3 if "variables" in arguments else height)
            self._image.layout.width = f"{100 * width:.0f}px"
            ax = figure.add_subplot()
            getattr(fabcv.plot, view)(subject, ax=ax, **arguments)
            if view == "bcv_curve" and run.rank != run.best:
                ax.axvline(run.rank, color=BLACK, ls=":")

        self._paint(draw)
        self._caption.value = as_html(CAPTIONS[view], "opacity:0.75")
        cutoff = round(self._views["cutoff"], 2)
        tables = {
            "loadings": lambda: loadings_html(self._described.tables, cutoff),
            "comparison": lambda: fabcv.summary(subject).tables_html(),
            "volcano": self._described.tables_html,
            "held_out_error": self._described.tables_html,
        }
        self._table.value = as_table(tables.get(view, str)())
        plotting = call(f"fabcv.plot.{view}", expression, **arguments)
        self.code = "\n".join([*run.shown.lines, plotting])
        self._code.value = as_html(self.code, _AS_CODE)

    def _to_download(self) -> Run:
        if self.result is None or self._current is None:
            raise InputError("There is nothing to download yet. Press Run first.")
        return self._current

    def _download_table(self) -> None:
        self._saver.save(WORKBOOK, workbook_bytes(self._to_download().result, self._described))

    def _download(self) -> None:
        run = self._to_download()
        assert self._loaded is not None
        with self._progress("Writing the report"):
            self._saver.save("fabcv_results.zip", packed(run, self._loaded.title))
