"""`analyze`: from a file to an answer, by pointing and clicking."""

import io
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

import fabcv
from fabcv.errors import InputError
from fabcv.explain.findings import worded_for
from fabcv.explain.kinds import kind_of
from fabcv.labelled.input.matrix import to_matrix
from fabcv.plot.style import BLACK
from fabcv.report.document import Context
from fabcv.report.figures import CAPTIONS, size_of
from fabcv.report.files import signal_files, write_files
from fabcv.report.loadings import loadings_html
from fabcv.report.workbook import WORKBOOK, workbook_bytes
from fabcv.results.schema import curve_of
from fabcv.widgets.loaded import LoadedData, files_nearby
from fabcv.widgets.panel import WARNING, Panel, as_html, as_table, row, show
from fabcv.widgets.script import Script, call
from fabcv.widgets.setup import CHOICES, READING, Setup, file_box
from fabcv.widgets.transfer import Saver, Uploader
from fabcv.widgets.views import VIEWING, Views


class Analysis(Panel):
    """`code` is the Python that reproduces what is on the screen."""

    def __init__(self, data: Any) -> None:
        super().__init__((9.8, 3.9))
        self._figure.set_layout_engine("constrained")
        self.code, self._source = "", data
        self._loaded: LoadedData | None = None
        # The script up to the data, up to the first result, and up to the result on the screen.
        self._selected = self._chosen = self._shown = Script()
        self._comparison: xr.Dataset | None = None
        self._setup, self._views, self._saver = Setup(), Views(), Saver()
        self._lay_out()
        self.controls["upload"].observe(lambda _: self._act(self._follow_upload), "state")
        self._on(self._pick, "file")
        self._on(self._load, *READING)
        self._on(self._turn, "variables", "samples")
        self._on(self._reset, *CHOICES)
        self._on(self._run, "run")
        self._on(self._refit, "k", "rotation", "intervals")
        self._on(self._redraw, *VIEWING)
        self._on(self._download, "download")
        self._on(self._download_table, "table")
        self._act(self._load)

    def _lay_out(self) -> None:
        run = widgets.Button(description="Run", button_style="primary", layout={"width": "90px"})
        own = {
            "upload": Uploader(),
            "file": file_box("or pick one", "a file or folder on the server"),
            "run": run,
        }
        self.controls = own | self._setup.controls | self._views.controls
        self._name, self._caption, self._table, self._words, self._code = (
            widgets.HTML() for _ in range(5)
        )
        self._ready = widgets.VBox([self._setup.choices, row(run, self._bar)])
        self._results = widgets.VBox(
            [*self._views.rows, self._image, self._caption, self._table, self._words, self._code]
        )
        top = row(own["upload"], own["file"], self._name, self._saver)
        self.children = [top, self._setup.tabs, self._ready, self._status, self._results]

    def _forget(self) -> None:
        self.result = self._comparison = None
        self._selected = self._chosen = self._shown = Script()
        self.code = ""
        show(self._results, False)

    def _unload(self, label: str) -> None:
        """From here on, Run cannot analyse the file before."""
        self._loaded, self._name.value = None, as_html(label, "font-weight:bold")
        self._forget()
        self._setup.clear()
        show(self._ready, False)

    def _open(self, source: Any) -> None:
        self._source = source
        for name in (*READING, "samples"):
            self.controls[name].value = ""
        self.controls["observations"].value = 0
        self._load()

    def _follow_upload(self) -> None:
        _, what, detail = self.controls["upload"].state
        self.controls["file"].value, self._source = "", None
        if what == "kept":
            self.controls["file"].options = self.controls["samples"].options = files_nearby()
            self._open(detail)
            return
        self._unload("Nothing is loaded." if what == "failed" else f"Uploading {detail}…")
        if what == "failed":
            raise InputError(detail)
        self._say("")

    def _pick(self) -> None:
        if self.controls["file"].value:
            self._open(self.controls["file"].value)

    def _load(self) -> None:
        is_file = isinstance(self._source, str | os.PathLike)
        self._unload(f"{Path(self._source).name} is not loaded." if is_file else "")
        show(self._setup.tabs, self._source is not None)
        if self._source is None:
            self._say(
                "Upload a table or a map, or pick one. An upload is kept beside the notebook."
            )
            return
        self._say("Reading…")
        tab, self._setup.tabs.selected_index = self._setup.tabs.selected_index, 3 * is_file
        self._loaded = loaded = LoadedData.of(self._source, self._setup.reading_options())
        self._setup.tabs.selected_index = tab
        self._name.value = as_html(f"Loaded: {loaded.label}", "font-weight:bold")
        self.controls["variables"].options = loaded.orientations()
        self.controls["variables"].index = 0
        # In the examples, two or three elements would otherwise decide the rank.
        self.controls["scale"].value |= loaded.is_example
        show(self._ready, True)
        self._turn()

    def _turn(self) -> None:
        self._forget()
        if self._loaded is not None:
            self._setup.offer(self._loaded)
            self._reset()

    def _reset(self) -> None:
        self._forget()
        if self._loaded is None:
            return
        data = self._setup.selected(self._loaded, lasting=False).names["data"]
        matrix = to_matrix(data, self._setup["variables"])
        self._setup.adapt(matrix)
        count, observations = matrix.values.shape
        shape = f"{count:,} variables and {observations:,} observations."
        doubts = [f"Warning: {worded_for('widget', said, READING)}" for said in matrix.warnings]
        self._say("\n".join([f"{shape} If that is right, press Run.", *doubts]))

    @property
    def _name_of_result(self) -> str:
        return "tests" if self._setup["task"] == "associate" else "fit"

    def _analysed(self, k: int | None = None) -> Script:
        with self._progress():
            return self._selected.then(f"{self._name_of_result} = {self._setup.analysis(k)}")

    def _run(self) -> None:
        if self._loaded is None:
            raise InputError("Upload a file first.")
        self._forget()
        self._say("Working…")
        self._selected = self._setup.selected(self._loaded, lasting=True)
        self._chosen = self._analysed()
        chosen = self._chosen.names[self._name_of_result]
        rank = int(chosen["n_factors"])
        self.controls["k"].max = int(curve_of(chosen).ranks[-1]) if "bcv_error" in chosen else rank
        self.controls["k"].value = rank
        self._refit()

    @property
    def _first(self) -> Any:
        """The result at the rank that was chosen for the user, or None."""
        return self._chosen.names.get(self._name_of_result)

    def _refit(self) -> None:
        if self._first is None:
            return
        k, name, self.result = self._views["k"], self._name_of_result, None
        own_rank = "bcv_error" in self._first and k != int(self._first["n_factors"])
        self._shown = self._analysed(k) if own_rank else self._chosen
        if self._views["rotation"] and name == "fit":
            method, intervals = repr(self._views["rotation"]), self._views["intervals"]
            line = call("fabcv.rotate", "fit", method, intervals=intervals)
            with self._progress():
                self._shown = self._shown.then(f"fit = {line}")
        self.result = result = self._shown.names[name]
        self._views.offer(self._first, result, self._setup.coordinates)
        self._described = described = fabcv.summary(result).reworded("widget", READING)
        doubts = (as_html(f"Warning: {text}", WARNING) for text in described.warnings)
        self._words.value = "".join([*doubts, as_html("\n".join(described.notes))])
        show(self._results, True)
        self._redraw()

    def _subject(self, view: str) -> tuple[xr.Dataset, str]:
        """What the view draws, and its expression."""
        assert self.result is not None
        if view == "comparison":
            line = call("fabcv.compare", "data", **self._setup.options())
            if self._comparison is None:
                self._say("Trying the other rules…")
                with self._progress():
                    self._comparison = self._selected.then(f"rules = {line}").names["rules"]
            return self._comparison, line
        if view == "bcv_curve" and "bcv_error" not in self.result:
            return self._first, self._setup.analysis()
        return self.result, self._name_of_result

    def _redraw(self) -> None:
        if self.result is None:
            return
        view, k = self._views["view"], self.result.sizes["factor"]
        best = int(self._first["n_factors"])
        (subject, expression), arguments = self._subject(view), self._views.arguments()

        def draw(figure: Figure) -> None:
            width, height = size_of(view, subject)
            figure.set_size_inches(width, height / 3 if "variables" in arguments else height)
            self._image.layout.width = f"{100 * width:.0f}px"
            ax = figure.add_subplot()
            getattr(fabcv.plot, view)(subject, ax=ax, **arguments)
            if view == "bcv_curve" and k != best:
                ax.axvline(k, color=BLACK, ls=":")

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
        self.code = "\n".join(
            [*self._shown.lines, call(f"fabcv.plot.{view}", expression, **arguments)]
        )
        self._code.value = as_html(
            self.code,
            "font-family:monospace;overflow-wrap:anywhere;margin-top:8px;padding:6px;background:var(--jp-layout-color2)",
        )
        if "bcv_error" in self._first and self._name_of_result == "fit":
            support = float(self._first["k_support"][best])
            self._say(f"BCV picks rank {best}, as do {support:.0%} of resamples. Showing rank {k}.")
        else:
            self._say(self._described.headline)

    def _download_table(self) -> None:
        if self.result is None:
            raise InputError("There is nothing to download yet. Press Run first.")
        self._saver.save(WORKBOOK, workbook_bytes(self.result, self._described))

    def _download(self) -> None:
        if self.result is None or self._loaded is None:
            raise InputError("There is nothing to download yet. Press Run first.")
        names = kind_of(self.result).files
        names += signal_files(self.result) if self._setup["task"] == "denoise" else ()
        own_rank = "bcv_error" in self._first and "bcv_error" not in self.result
        left_out = self.controls["leave_out"].chosen
        context = Context(
            self._loaded.title, self._first if own_rank else None, left_out, self._setup["log"]
        )
        packed = io.BytesIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            write_files(self.result, fabcv.summary(self.result), context, Path(folder), names)
            for file in sorted(Path(folder).rglob("*")):
                archive.write(file, file.relative_to(folder))
            archive.writestr("analysis.py", self.code + "\n")
        self._saver.save("fabcv_results.zip", packed.getvalue())
