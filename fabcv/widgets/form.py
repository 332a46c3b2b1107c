"""Ties the controls to the user's `Choices`, which neither new data nor a reload can lose."""

import json
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from fabcv.widgets.choices import LISTS, Choices
from fabcv.widgets.panel import WARNING, Choice, as_html, values_of
from fabcv.widgets.reading_options import READING
from fabcv.widgets.transfer import STATIC


class Memory(anywidget.AnyWidget):
    """The browser's tab stores `text` under `key`, and gives it back as `recalled` on a reload."""

    _esm = (STATIC / "memory.js").read_text(encoding="utf-8")
    key = traitlets.Unicode().tag(sync=True)
    text = traitlets.Unicode().tag(sync=True)
    recalled = traitlets.Unicode().tag(sync=True)


class Form:
    """`wanted` is what the user chose, and `applied` the part of it that suits the data.

    The rest is kept until the next Run, so a mistake that is mended by then costs nothing.
    """

    def __init__(self, controls: dict[str, Any], is_users: Callable[[], bool], key: str) -> None:
        # The box for the file is only one way to open one.
        names = {one.name for one in fields(Choices)} - {"file", "reading"} | set(READING)
        self._controls, self._is_users = {name: controls[name] for name in names}, is_users
        self.wanted = self.applied = Choices()
        self._before: Choices | None = None  # those for the file before
        self.notice, self.memory = widgets.HTML(), Memory(key=key)
        for name, control in self._controls.items():
            control.observe(partial(self._hear, name), "value")

    def _hear(self, name: str, change: Any) -> None:
        if not self._is_users():
            return
        if name in READING:
            typed = {**self.wanted.reading, name: change["new"]}
            self.change(reading={option: text for option, text in typed.items() if text})
        else:
            self.change(**{name: tuple(change["owner"].chosen) if name in LISTS else change["new"]})

    def change(self, **changes: Any) -> None:
        self.wanted = replace(self.wanted, **changes)
        if self.memory.key:
            self.memory.text = json.dumps(vars(self.wanted))

    def open(self, file: str) -> None:
        self._before = None if file == self.wanted.file else self.wanted
        self.change(**vars(self.wanted.for_file(file)))

    def confirm(self) -> Choices:
        self._before = None
        turned = self.wanted.variables and self.applied.variables  # the likeliest way is no choice
        self.change(**vars(self.applied) | {"variables": turned})
        return self.applied

    def show(self, limits: dict[str, Any], *, has_data: bool) -> Choices:
        """Sets the controls, as far as they offer what is wanted, and `limits` allow it."""
        offered: dict[str, Any] = {}
        for name, control in self._controls.items():
            if name in LISTS:
                offered[name] = control.labels
            elif isinstance(control, Choice) and name not in READING:
                offered[name] = values_of(control.options)
        offered |= limits
        self.applied = applied = (wanted := self.wanted).within(offered)
        for name, control in self._controls.items():
            if name in LISTS:
                control.chosen = getattr(applied, name)
            elif name in READING:
                control.value = applied.reading.get(name, "")
            elif offered.get(name, True):
                control.value = getattr(applied, name)
        said = {"Dropped, as it no longer applies": wanted.beyond(applied)}
        if (before := self._before) is not None:
            carried = before.for_file(wanted.file)
            said["Reset for this file"] = before.beyond(carried)
            said["Kept from the last file"] = carried.within(offered).beyond(Choices())
        text = "\n".join(f"{start}: {parts}." for start, parts in said.items() if parts)
        self.notice.value = as_html(text, WARNING) if text and has_data else ""
        return applied
