"""`analyze`: from a file to factors, by pointing and clicking."""

import base64
import html
import io
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import fabcv
from fabcv import plot
from fabcv._support.remedies import reworded
from fabcv._support.validation import comma_list
from fabcv.errors import InputError
from fabcv.labelled.kinds import KINDS
from fabcv.labelled.labels import texts
from fabcv.labelled.matrix import logged, to_matrix
from fabcv.labelled.result import curve_of
from fabcv.plot.style import BLACK
from fabcv.report.files import write_files
from fabcv.widgets.loaded import LoadedData, call
from fabcv.widgets.panel import Panel, as_html, row, show, sized

_VIEWS = {
    "BCV curve": "bcv_curve", "Loadings": "loadings", "Scores": "scores",
    "Noise": "noise_variance", "Residuals": "residuals",
}  # fmt: skip
_READING = ("sheet", "header", "delimiter", "decimal", "encoding", "missing", "drop", "key")
_MOST_LISTED = 2000
_MOST_LINK_BYTES = 30_000_000


class Analysis(Panel):
    """`code` is the Python that reproduces what is on the screen."""

    def __init__(self, data: Any) -> None:
        super().__init__((9.8, 3.9))
        self.code = ""
        self._given = data
        self._loaded: LoadedData | None = None
        self._chosen: xr.Dataset | None = None
        self._selection: tuple[Any, str, dict[str, Any]] = (None, "", {})  # data, code, options
        self._make_controls()
        self._on(self._load, "upload", *_READING)
        self._on(self._describe, "variables")
        self._on(self._reset, "leave_out", "scale", "log", "observations")
        self._on(self._run, "run")
        self._on(self._refit, "k")
        self._on(self._redraw, "view")
        self._on(self._download, "download")
        self._act(self._load)

    def _make_controls(self) -> None:
        reading = {
            name: widgets.Text(description=name, continuous_update=False, **sized("200px", "70px"))
            for name in _READING
        }
        self.controls = c = {
            "upload": widgets.FileUpload(description="Upload a file", layout={"width": "170px"}),
            "variables": widgets.Dropdown(description="variables are", **sized("250px")),
            "leave_out": widgets.SelectMultiple(
                description="leave out", rows=3, **sized("230px", "65px")
            ),
            "scale": widgets.Checkbox(
                description="standardise", indent=False, layout={"width": "120px"}
            ),
            "log": widgets.Checkbox(
                description="take logs", indent=False, layout={"width": "100px"}
            ),
            "observations": widgets.BoundedIntText(
                max=10**9,
                description="observations",
                **sized("190px", "85px"),
                tooltip="If the file is a correlation or covariance matrix, its sample size",
            ),
            "run": widgets.Button(
                description="Run", button_style="primary", layout={"width": "90px"}
            ),
            "k": widgets.IntSlider(
                description="rank", continuous_update=False, **sized("260px", "35px")
            ),
            "view": widgets.ToggleButtons(
                options=list(_VIEWS.items()), style={"button_width": "88px"}
            ),
            "download": widgets.Button(
                description="Download", icon="download", layout={"width": "110px"}
            ),
            **reading,
        }
        self._code, self._link, self._warnings = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._reading = widgets.Accordion([row(*reading.values())], titles=["Reading options"])
        self._setup = row(
            c["variables"],
            c["leave_out"],
            c["scale"],
            c["log"],
            c["observations"],
            c["run"],
            self._bar,
        )
        self._results = widgets.VBox(
            [
                row(c["k"], c["view"], c["download"], self._link),
                self._image,
                self._code,
                self._warnings,
            ]
        )
        self._reading.layout.flex = "1"
        top = widgets.HBox([c["upload"], self._reading], layout={"align_items": "flex-start"})
        self.children = [top, self._setup, self._status, self._results]

    def _reading_options(self) -> dict[str, Any]:
        options = {
            name: self.controls[name].value for name in _READING if self.controls[name].value
        }
        if "header" in options:
            if not options["header"].strip().isdecimal():
                raise InputError("header must be a row number, or 0 if there is no header.")
            options["header"] = int(options["header"])
        for name in {"missing", "drop"} & set(options):
            options[name] = comma_list(options[name])
        return options

    def _load(self) -> None:
        self._loaded, files = None, self.controls["upload"].value
        self._forget()
        show(self._setup, False)
        show(self._reading, bool(files) or isinstance(self._given, str | os.PathLike))
        if files:
            self._loaded = LoadedData.uploaded(
                files[0]["name"], files[0]["content"], self._reading_options()
            )
        elif self._given is not None:
            self._loaded = LoadedData.given(self._given, self._reading_options())
        else:
            self._say("Upload a table: CSV, TSV, xlsx, Parquet, .npy, .npz or netCDF.")
            return
        self.controls["variables"].options = self._loaded.orientations()
        self.controls["variables"].index = 0
        show(self._setup, True)
        self._describe()

    def _describe(self) -> None:
        """List the variables. A DataFrame's text columns start out as left out."""
        assert self._loaded is not None
        data, variables = self._loaded.data, self.controls["variables"].value
        words = []
        if isinstance(data, pd.DataFrame):
            labels = data.axes[variables != "rows"]
            if variables != "rows":
                words = [
                    n
                    for n, dtype in enumerate(data.infer_objects().dtypes)
                    if dtype.kind not in "biuf"
                ]
        else:
            labels = to_matrix(data, variables).labels
        listed = sorted({*range(min(len(labels), _MOST_LISTED)), *words})
        self.controls["leave_out"].options = [(f"{labels[n]}", n) for n in listed]
        self.controls["leave_out"].value = words
        self._reset()

    def _selected(self) -> tuple[Any, str, dict[str, Any]]:
        assert self._loaded is not None
        variables, scale = self.controls["variables"].value, self.controls["scale"].value
        options = {
            name: value for name, value in (("variables", variables), ("scale", scale)) if value
        }
        if count := self.controls["observations"].value:
            whole = self._loaded
            stand_in = LoadedData(
                fabcv.from_covariance(whole.data, count),
                call("fabcv.from_covariance", whole.code, str(count)),
                whole.title,
            )
            return *stand_in.without(list(self.controls["leave_out"].value), None), options
        data, code = self._loaded.without(list(self.controls["leave_out"].value), variables)
        if self.controls["log"].value:
            return logged(data), f"numpy.log1p({code}.astype(float))", options
        return data, code, options

    def _forget(self) -> None:
        self._chosen = self.result = None
        self._selection = (None, "", {})
        self.code = self._link.value = ""
        show(self._results, False)

    def _reset(self) -> None:
        self._forget()
        data, _, options = self._selected()
        matrix = to_matrix(data, options.get("variables"))
        count, observations = matrix.values.shape
        shape = f"{count:,} variables and {observations:,} observations."
        self._say(" ".join([shape, *matrix.notes, "If that is right, press Run."]))

    def _run(self) -> None:
        if self._loaded is None:
            raise InputError("Upload a file first.")
        self._forget()
        data, _, options = self._selection = self._selected()
        self._say("Choosing the rank…")
        with self._progress():
            self._chosen = chosen = fabcv.fit(data, **options)
        self.controls["k"].max = int(curve_of(chosen).ranks[-1])
        self.controls["k"].value = int(chosen["n_factors"])
        self._refit()

    def _refit(self) -> None:
        if self._chosen is None:
            return
        k, best = self.controls["k"].value, int(self._chosen["n_factors"])
        data, _, options = self._selection
        self.result, self._link.value = None, ""
        self.result = self._chosen if k == best else fabcv.fit(data, k, **options)
        doubts = texts(self.result.attrs, "warnings")
        self._warnings.value = as_html(
            "\n".join(f"Warning: {reworded(doubt, 'widget', _READING)}" for doubt in doubts)
        )
        show(self._results, True)
        self._redraw()

    def _redraw(self) -> None:
        if self._chosen is None or self.result is None:
            return
        view, k, best = (
            self.controls["view"].value,
            self.controls["k"].value,
            int(self._chosen["n_factors"]),
        )
        shown = self._chosen if view == "bcv_curve" else self.result

        def draw(figure: Figure) -> None:
            maps = view == "scores" and shown["scores"].ndim == 3
            named = view in ("loadings", "noise_variance")
            left, bottom = (0.01, 0.02) if maps else (0.09, 0.22 if named else 0.14)
            figure.subplots_adjust(
                left, bottom, 0.98, 0.92, wspace=0.05 if maps else 0.25, hspace=0.25
            )
            ax = figure.add_subplot()
            getattr(plot, view)(shown, ax=ax)
            if view == "bcv_curve" and k != best:
                ax.axvline(k, color=BLACK, ls=":")

        self._paint(draw)
        _, source, options = self._selection
        fitting = call("fabcv.fit", source, **({} if k == best else {"k": k}), **options)
        drawn = "fit" if shown is self.result else call("fabcv.bcv", source, **options)
        imports = "import numpy; " * ("numpy." in source)
        self.code = f"{imports}fit = {fitting}; fabcv.plot.{view}({drawn})"
        self._code.value = as_html(self.code, "font-family:monospace;overflow-wrap:anywhere")
        support = float(self._chosen["k_support"][best])
        self._say(f"BCV picks rank {best}, as do {support:.0%} of resamples. Showing rank {k}.")

    def _download(self) -> None:
        if self.result is None or self._loaded is None:
            raise InputError("There is nothing to download yet. Press Run first.")
        packed = io.BytesIO()
        with (
            tempfile.TemporaryDirectory() as folder,
            zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            described = fabcv.summary(self.result)
            write_files(
                self.result, described, self._loaded.title, Path(folder), KINDS["fit"].files
            )
            for name in KINDS["fit"].files:
                archive.write(Path(folder, name), name)
        if packed.tell() > _MOST_LINK_BYTES:  # more than a browser takes gladly in a link
            handle, path = tempfile.mkstemp(".zip", "fabcv_results_", ".")
            with os.fdopen(handle, "wb") as file:
                file.write(packed.getvalue())
            self._link.value = f"Saved beside the notebook as {html.escape(Path(path).name)}"
            return
        link = f"data:application/zip;base64,{base64.b64encode(packed.getvalue()).decode()}"
        self._link.value = f'<a download="fabcv_results.zip" href="{link}"><u>Save the zip</u></a>'
