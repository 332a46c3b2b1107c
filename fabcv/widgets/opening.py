"""The first half of `analyze`: from an upload or a path to data that is ready for Run."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.io.tables.samples import names_in
from fabcv.widgets.choices import Choices
from fabcv.widgets.form import Form
from fabcv.widgets.loaded import LoadedData, files_nearby
from fabcv.widgets.panel import BOLD, Panel, as_html, row, show, sized
from fabcv.widgets.reading_options import READING, parsed
from fabcv.widgets.setup import Setup
from fabcv.widgets.transfer import Uploader


def _file_box(hint: str) -> Any:
    look = {"description": "or pick one", "placeholder": hint, **sized("310px", "75px")}
    return widgets.Combobox(options=files_nearby(), continuous_update=False, **look)


class Opening(Panel):
    """Each step leads to the next: `_load`, `_join`, `_turn`, and then a subclass's `_reset`."""

    _boxes = READING

    def __init__(self, data: Any, more_controls: dict[str, Any], memory_key: str) -> None:
        super().__init__((9.8, 3.9))
        is_path = isinstance(data, str | os.PathLike)
        self._in_memory, self._setup = None if is_path else data, Setup()
        # The data as it was read, and with its sample sheet.
        self._plain: LoadedData | None = None
        self._loaded: LoadedData | None = None
        own = {
            "upload": Uploader(several=True),
            "file": _file_box("a file or folder on the server"),
            "upload_samples": Uploader("Upload a sample sheet"),
            "samples": _file_box("a row for each sample"),
        }
        self.controls = own | self._setup.controls | more_controls
        self._form = Form(
            self.controls, lambda: self._acting is not threading.current_thread(), memory_key
        )
        self._form.change(file=str(data) if is_path else "")
        self._name, self._sheet_name = widgets.HTML(), widgets.HTML()
        self._top = row(own["upload"], own["file"], self._name, self._form.memory)
        self._sheet = row(own["upload_samples"], own["samples"], self._sheet_name)
        self._ready = widgets.VBox([self._setup.box, self._form.notice])
        self._on_upload("upload", self._open)
        self._on_upload("upload_samples", self._take_sheet)
        self._on_upload("upload_controls", self._take_controls)
        self._on(self._pick, "file")
        self._on(self._load, *READING)
        self._on(lambda: self._take_sheet(self._form.wanted.samples), "samples")
        self._on(self._turn, "variables")
        self._form.memory.observe(lambda _: self._start(self._recall), "recalled")

    def _forget_results(self) -> None:
        raise NotImplementedError

    def _reset(self) -> None:
        raise NotImplementedError

    def _apply(self) -> Choices:
        limits = self._setup.offer_for_task(self._form.wanted)
        if self._loaded is not None and not self._loaded.has_sheet:
            limits["samples"] = [""]
        return self._form.show(limits, has_data=self._loaded is not None)

    def _on_upload(self, name: str, take: Callable[[str], None]) -> None:
        def follow(what: str, detail: Any) -> None:
            if what == "kept":
                self.controls["file"].options = self.controls["samples"].options = files_nearby()
                take(str(detail))
            elif name == "upload":
                self.controls["file"].value = ""
                self._unload(f"Uploading {detail}…" if what == "started" else "Nothing is loaded.")
                show(self._setup.tabs, False)
            if what == "failed":
                raise InputError(detail)

        self.controls[name].observe(
            lambda change: self._start(partial(follow, *change["new"][1:])), "state"
        )

    def _unload(self, label: str) -> None:
        """From here on, Run cannot analyse the file before."""
        self._plain = self._loaded = None
        self._forget_results()
        self._say("")
        self._setup.clear()
        show(self._ready, False)
        show(self._sheet, False)
        self._name.value = as_html(label, BOLD)

    def _recall(self) -> None:
        self._form.change(**vars(Choices.from_json(self._form.memory.recalled)))
        self._load()

    def _pick(self) -> None:
        if self.controls["file"].value:
            self._open(self.controls["file"].value)

    def _open(self, file: str) -> None:
        self._form.open(file)
        self._setup.tabs.selected_index = 0
        self._read()
        with suppress(InputError):  # the last file's sheet need not fit, as the notice will say
            self._match()
        self._turn()

    def _take_sheet(self, path: str) -> None:
        turning = {"variables": None} if path else {}  # the sheet shows where the samples are
        self._form.change(samples=path, **turning)
        self._join()

    def _take_controls(self, path: str) -> None:
        found, unknown = self._setup.variables_called(names_in(Path(path)))
        self._form.change(controls=found)
        self._reset()
        ticked = f"Ticked {counted(len(found), 'control')}."
        if unknown:
            raise InputError(f"{ticked} These are not among the variables: {listing(unknown)}.")
        self._say(f"{ticked} If that is right, press Run.")

    def _load(self) -> None:
        self._read()
        self._join()

    def _read(self) -> None:
        wanted, reading = self._form.wanted, self._setup.reading
        source, path = wanted.file or self._in_memory, Path(wanted.file)
        self._unload(f"Reading {path.name}…" if wanted.file else "")
        self._apply()
        show(self._setup.tabs, source is not None)
        if source is None:
            self._say("Upload a table or maps, or pick a file. Uploads stay in the work folder.")
            return
        reading.suggest("key", [])
        try:
            if wanted.file:
                reading.adapt(path.expanduser())
            self._plain = LoadedData.of(source, parsed(wanted.reading))
        except BaseException as error:
            if wanted.file:
                self._name.value = as_html(f"{path.name} is not loaded.", BOLD)
                self._setup.tabs.selected_index = 3
                reading.suggest("key", getattr(error, "keys", []))
            raise
        self._name.value = as_html(f"Loaded: {self._plain.label}", BOLD)
        show(self._sheet, self._plain.is_table)
        show(self._ready, True)

    def _match(self) -> None:
        self._loaded, self._sheet_name.value = self._plain, ""
        if self._plain is not None and (sheet := self._form.wanted.samples):
            self._loaded = self._plain.with_sheet(sheet)
            self._sheet_name.value = as_html(f"Matched: {Path(sheet).name}", BOLD)

    def _join(self) -> None:
        """A sheet that does not fit leaves the data loaded, without it."""
        try:
            self._match()
        finally:
            self._turn()

    def _turn(self) -> None:
        self._forget_results()
        if self._loaded is not None:
            self._setup.offer(self._loaded, self._form.wanted)
            self._reset()
