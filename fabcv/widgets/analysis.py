"""`analyze`: from a file to an answer, by pointing and clicking."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

import fabcv
from fabcv._support.progress import stage
from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.explain.findings import worded_for
from fabcv.io.tables.samples import names_in
from fabcv.labelled.input.matrix import to_matrix
from fabcv.plot.style import BLACK
from fabcv.report.figures import CAPTIONS, size_of
from fabcv.report.loadings import loadings_html
from fabcv.report.workbook import WORKBOOK, workbook_bytes
from fabcv.widgets.loaded import LoadedData, files_nearby
from fabcv.widgets.panel import WARNING, Panel, as_html, as_table, offer, row, show, sized
from fabcv.widgets.reading_options import READING
from fabcv.widgets.runs import Run
from fabcv.widgets.script import call
from fabcv.widgets.setup import CHOICES, Setup
from fabcv.widgets.transfer import Saver, Uploader
from fabcv.widgets.views import VIEWING, Views
from fabcv.widgets.working import Worker

_BOLD = "font-weight:bold"
_AS_CODE = (
    "font-family:monospace;overflow-wrap:anywhere;margin-top:8px;padding:6px;"
    "background:var(--jp-layout-color2)"
)


def _file_box(hint: str) -> Any:
    look = {"description": "or pick one", "placeholder": hint, **sized("310px", "75px")}
    return widgets.Combobox(options=files_nearby(), continuous_update=False, **look)


class Analysis(Panel):
    """`code` is the Python that reproduces what is on the screen."""

    _boxes = READING

    def __init__(self, data: Any, *, with_code: bool = True) -> None:
        super().__init__((9.8, 3.9))
        self._figure.set_layout_engine("constrained")
        self.code, self._source, self._worker = "", data, Worker()
        # The data as it was read, and with its sample sheet.
        self._plain: LoadedData | None = None
        self._loaded: LoadedData | None = None
        self._before: tuple[Any, LoadedData | None] = None, None  # while a file is uploaded
        self._runs: dict[str, Run] = {}  # each task's latest, and the very latest last
        self._current: Run | None = None
        self._worded: xr.Dataset | None = None  # the result that `_described` is about
        self._setup, self._views, self._saver = Setup(), Views(), Saver()
        self._lay_out()
        show(self._code, with_code)
        self._on_upload("upload", self._follow_upload)
        self._on_upload("upload_samples", partial(self._once_kept, self._take_sheet))
        self._on_upload("upload_controls", partial(self._once_kept, self._take_controls))
        self._on(self._pick, "file")
        self._on(self._load, *READING)
        self._on(self._join, "samples")
        self._on(self._turn, "variables")
        self._on(self._reset, *CHOICES)
        self._on(self._run, "run")
        self._on(self._refit, "k", "rotation", "intervals", *VIEWING)
        self._on(self._download, "download")
        self._on(self._download_table, "table")
        self._act(self._load)

    def __repr__(self) -> str:
        return "To start this widget, choose Run > Run All Cells."

    def _lay_out(self) -> None:
        run = widgets.Button(description="Run", button_style="primary", layout={"flex": "0 0 90px"})
        own = {
            "upload": Uploader(),
            "file": _file_box("a file or folder on the server"),
            "upload_samples": Uploader("Upload a sample sheet"),
            "samples": _file_box("optional: a row for each sample"),
            "run": run,
            "stop": self._meter.stop,
        }
        self.controls = own | self._setup.controls | self._views.controls
        self._name, self._sheet_name, self._caption, self._reading = (
            widgets.HTML() for _ in range(4)
        )
        self._doubts, self._table, self._words, self._code = (widgets.HTML() for _ in range(4))
        self._sheet = row(own["upload_samples"], own["samples"], self._sheet_name)
        running = row(run, own["stop"], self._bar, self._meter.label)
        self._ready = widgets.VBox([self._setup.choices, running])
        words = self._caption, self._table, self._reading, self._code
        above = *self._views.rows, self._words, self._doubts
        self._results = widgets.VBox([*above, self._image, *words])
        top = row(own["upload"], own["file"], self._name, self._saver)
        below = self._setup.tabs, self._ready, self._status, self._results
        self.children = [top, self._sheet, *below]

    def _on_upload(self, name: str, action: Callable[[str, Any], None]) -> None:
        self.controls[name].observe(
            lambda change: self._start(partial(action, *change["new"][1:])), "state"
        )

    def _hide_result(self) -> None:
        self.result, self._current, self._worded, self.code = None, None, None, ""
        show(self._results, False)

    def _unload(self, label: str) -> None:
        """From here on, Run cannot analyse the file before."""
        self._plain = self._loaded = None
        self._name.value = as_html(label, _BOLD)
        self._runs.clear()
        self._hide_result()
        self._setup.clear()
        show(self._ready, False)
        show(self._sheet, False)

    def _open(self, source: Any) -> None:
        self._source = source
        self._setup.reading.clear()
        self.controls["samples"].value, self.controls["observations"].value = "", 0
        self._setup.tabs.selected_index = 0
        self._load()

    def _follow_upload(self, what: str, detail: Any) -> None:
        self.controls["file"].value = ""
        if what == "started":
            self._before, self._source = (self._source, self._plain), None
            self._unload(f"Uploading {detail}…")
            self._say("")
            return
        (source, before), self._before = self._before, (None, None)
        if what == "failed":
            self._unload("Nothing is loaded.")
            raise InputError(detail)
        self.controls["file"].options = self.controls["samples"].options = files_nearby()
        if before is not None and before.is_described_by(detail):  # with the wrong button
            self._source = source
            self._take(before)
            self._take_sheet(detail)
        else:
            self._open(detail)

    def _once_kept(self, action: Callable[[Path], None], what: str, detail: Any) -> None:
        if what == "failed":
            raise InputError(detail)
        if what == "kept":
            self.controls["file"].options = self.controls["samples"].options = files_nearby()
            action(detail)

    def _take_sheet(self, path: Path) -> None:
        self.controls["samples"].value = str(path)
        self._join()

    def _take_controls(self, path: Path) -> None:
        unknown = self._setup.tick_controls(names_in(path))
        self._reset()
        ticked = f"Ticked {counted(len(self._setup['controls']), 'control')}."
        if unknown:
            raise InputError(f"{ticked} These are not among the variables: {listing(unknown)}.")
        self._say(f"{ticked} If that is right, press Run.")

    def _pick(self) -> None:
        if self.controls["file"].value:
            self._open(self.controls["file"].value)

    def _load(self) -> None:
        path = Path(self._source) if isinstance(self._source, str | os.PathLike) else None
        self._unload(f"Reading {path.name}…" if path else "")
        show(self._setup.tabs, self._source is not None)
        if self._source is None:
            self._say("Upload a table or a map, or pick one. An upload is kept in the work folder.")
            return
        self._say("")
        try:
            if path:
                self._setup.reading.adapt(path.expanduser())
            loaded = LoadedData.of(self._source, self._setup.reading.values())
        except BaseException as error:
            if path:
                self._name.value = as_html(f"{path.name} is not loaded.", _BOLD)
                self._setup.tabs.selected_index = 3
                self._setup.reading.suggest("key", getattr(error, "keys", []))
            raise
        self._take(loaded)
        self._join()

    def _take(self, loaded: LoadedData) -> None:
        self._plain, self._name.value = loaded, as_html(f"Loaded: {loaded.label}", _BOLD)
        show(self._sheet, loaded.is_table)
        show(self._ready, True)

    def _join(self) -> None:
        """A sheet that does not fit leaves the data loaded, without it."""
        if self._plain is None:
            return
        self._loaded, sheet, self._sheet_name.value = (
            self._plain,
            self.controls["samples"].value,
            "",
        )
        try:
            if sheet:
                self._loaded = self._plain.with_sheet(sheet)
                self._sheet_name.value = as_html(f"Matched: {Path(sheet).name}", _BOLD)
        finally:
            offer(self.controls["variables"], self._loaded.orientations())
            self.controls["variables"].index = 0
            self._turn()

    def _turn(self) -> None:
        self._runs.clear()
        self._hide_result()
        if self._loaded is not None:
            self._setup.offer(self._loaded)
            self._reset()

    def _reset(self) -> None:
        """After a change of choices. A result that has them already comes back."""
        self._hide_result()
        if self._loaded is None:
            return
        data = self._setup.selected(self._loaded, lasting=False).names["data"]
        matrix, plan = to_matrix(data, self._setup["variables"]), self._setup.plan()
        self._setup.adapt(matrix)
        if (run := self._runs.get(self._setup["task"])) and run.plan.is_like(plan):
            self.controls["rotation"].value = run.rotation
            self.controls["intervals"].value = run.intervals
            self._return_to(run)
            self._show(run)
            return
        count, observations = matrix.values.shape
        shape = f"{count:,} variables and {observations:,} observations."
        doubts = [f"Warning: {worded_for('widget', said, READING)}" for said in matrix.warnings]
        self._say("\n".join([f"{shape} If that is right, press Run.", *doubts]))

    def _stopped(self) -> None:
        if not self._runs:
            self._say("Stopped.")
            return
        *_, last = self._runs.values()
        self._setup.restore(last.plan)
        if self._views["view"] == "comparison" and last.comparison is None:
            self.controls["view"].index = 0
        self._reset()
        self._say(f"Stopped. This is the last result, with its choices. {self._answer(last)}")

    def _run(self) -> None:
        if self._loaded is None:
            raise InputError("Upload a file first.")
        self._setup.check(plan := self._setup.plan())
        self._hide_result()
        self._say("")
        with self._progress("Preparing the data"):
            run = Run.of(plan, self._setup.selected(self._loaded, lasting=True))
            self._return_to(run)
            self._show(run.at(run.rank, self._views["rotation"], self._views["intervals"]))

    def _refit(self) -> None:
        if (run := self._current) is None:
            return
        self.result = None
        with self._progress("Fitting the factors"):
            self._show(run.at(*(self._views[name] for name in ("k", "rotation", "intervals"))))

    def _keep(self, run: Run) -> None:
        task = run.plan.choices["task"]
        self._runs.pop(task, None)
        self._runs[task] = self._current = run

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
        if self._worded is not run.result:
            self._described = described = fabcv.summary(run.result).reworded("widget", READING)
            doubts = (as_html(f"Warning: {text}", WARNING) for text in described.warnings)
            self._doubts.value = "".join(doubts)
            notes = (note for note in described.brief_notes if note not in described.reading)
            self._words.value = as_html(" ".join(notes))
            self._reading.value = as_html("\n".join(described.reading))
            self._worded = run.result
        stage("Drawing")
        self._draw(run)
        self._say(self._answer(run))

    def _answer(self, run: Run) -> str:
        if "bcv_error" not in run.first or run.plan.name != "fit":
            return self._described.headline
        best = int(run.first["n_factors"])
        return f"BCV picks rank {best}. Showing rank {run.rank}."

    def _draw(self, run: Run) -> None:
        view, arguments = self._views["view"], self._views.arguments()
        subject, expression = run.subject(view)

        def draw(figure: Figure) -> None:
            width, height = size_of(view, subject)
            figure.set_size_inches(width, height / 3 if "variables" in arguments else height)
            self._image.layout.width = f"{100 * width:.0f}px"
            ax = figure.add_subplot()
            getattr(fabcv.plot, view)(subject, ax=ax, **arguments)
            if view == "bcv_curve" and run.rank != int(run.first["n_factors"]):
                ax.axvline(run.rank, color=BLACK, ls=":")

        self._paint(draw)
        self._caption.value = as_html(CAPTIONS[view], "opacity:0.75")
        tables = {
            "loadings": lambda: loadings_html(
                self._described.tables, round(self._views["cutoff"], 2)
            ),
            "comparison": lambda: fabcv.summary(subject).tables_html(),
            "volcano": self._described.tables_html,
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
            self._saver.save("fabcv_results.zip", run.packed(self._loaded.title, self.code))
