"""The options of `read`, as controls in plain words."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from fabcv._support.extras import MissingExtra
from fabcv._support.validation import comma_list
from fabcv.errors import InputError
from fabcv.io.formats import recognise
from fabcv.io.reading import PARSED
from fabcv.io.tables.workbook import sheet_names
from fabcv.widgets.panel import Choice, offer, row, show, sized

_AUTOMATIC = ("automatic", "")
# Each option's label, and its choices or an example.
_OPTIONS: dict[str, tuple[str, Any]] = {
    "sheet": ("Worksheet", [_AUTOMATIC]),
    "key": ("Table or image", "its name or number"),
    "header": ("Header row", "such as 2; 0 if none"),
    "skip_rows": ("Rows to skip", "such as 2,3"),
    "labels": ("Column of labels", "such as id"),
    "drop": ("Columns to drop", "such as age,sex"),
    "long": ("Long table", "sample,assay,value"),
    "missing": ("Missing values", "such as -99,n.d."),
    "codes": ("Numbers for words", "such as No=0,Yes=1"),
    "below_limit": (
        "Values like <0.01",
        [("ask", ""), ("half the limit", "half"), ("missing", "missing")],
    ),
    "delimiter": (
        "Between cells",
        [_AUTOMATIC, ("comma", ","), ("semicolon", ";"), ("tab", "tab"), ("spaces", "space"),
         ("bar |", "|")],
    ),
    "decimal": ("Decimal mark", [_AUTOMATIC, ("point, as in 1.5", "."), ("comma, as in 1,5", ",")]),
    "encoding": (
        "Text encoding",
        [_AUTOMATIC, ("UTF-8", "utf-8"), ("UTF-16", "utf-16"), ("Western European", "cp1252"),
         ("Central European", "cp1250"), ("Cyrillic", "cp1251"), ("Greek", "cp1253"),
         ("Turkish", "cp1254"), ("Japanese", "cp932"), ("Simplified Chinese", "gb18030"),
         ("Traditional Chinese", "big5"), ("Korean", "cp949"), ("old Mac", "mac_roman")],
    ),
}  # fmt: skip
READING = {name: label for name, (label, _) in _OPTIONS.items()}


def _control(label: str, hint: Any) -> Any:
    look = {"description": label, **sized("300px", "130px")}
    if isinstance(hint, str):
        return widgets.Combobox(placeholder=hint, continuous_update=False, **look)
    return Choice(options=hint, is_open=True, **look)


class ReadingOptions:
    def __init__(self) -> None:
        self.controls = {name: _control(*option) for name, option in _OPTIONS.items()}
        self.box = row(*self.controls.values())

    def suggest(self, name: str, values: list[str]) -> None:
        self.controls[name].options = values

    def adapt(self, path: Path) -> None:
        """Only those that this format has are shown."""
        usable, sheets = set(READING), []
        with suppress(InputError, MissingExtra, OSError):  # reading it will say why
            usable = {"drop", "missing", *recognise(path).options}
            sheets = sheet_names(path) if "sheet" in usable else []
        sheets = list(filter(None, dict.fromkeys([*sheets, self.controls["sheet"].value])))
        offer(self.controls["sheet"], [_AUTOMATIC, *((name, name) for name in sheets)])
        for name, control in self.controls.items():
            show(control, name in usable or bool(control.value))


def parsed(typed: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `read`, from what the controls hold."""
    options: dict[str, Any] = dict(typed)
    if "header" in options:
        if not options["header"].strip().isdecimal():
            raise InputError("Give a row number in `header`, or 0 if no row has the names.")
        options["header"] = int(options["header"])
    for name in {"missing", "drop", "long", *PARSED} & set(options):
        options[name] = PARSED.get(name, list)(comma_list(options[name]))
    return options
