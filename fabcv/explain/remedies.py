"""Messages name their remedies in Python, between backticks. Other front ends reword them here."""

import re
import shlex
from collections.abc import Iterable
from typing import Literal

Place = Literal["shell", "widget"]

_OPTION = re.compile(r"(\w+)(?:=(.*))?")
_IN_THE_SHELL = {
    "numpy.log1p(data)": "--log",
    "fabcv.fit": "fabcv fit",
    "fabcv.rotate": "--rotate",
    "neighbours=False": "--neighbours none",
    "fabcv.plot.denoising": "the report (--out)",
    "fabcv.denoise": "fabcv denoise",
    "fabcv.plot.residuals": "the report (--out)",
    "fabcv.from_covariance(matrix, n_observations)": "--observations N",
    "n_observations": "--observations",
}
_IN_THE_WIDGET = {
    "numpy.log1p(data)": "the box 'take logs'",
    "fabcv.plot.residuals": "the view 'Residuals'",
    "fabcv.from_covariance(matrix, n_observations)": "the box 'observations'",
    "scale=True": "the box 'standardise'",
    "fabcv.rotate": "the box 'rotation'",
    "k": "the slider 'rank'",
    'selector="pa"': "the view 'Other rules'",
    "fabcv.denoise": "the task 'Denoise'",
    "fabcv.fit": "the task 'Find factors'",
    "fabcv.plot.denoising": "the view 'Denoised'",
    "counts=True": "yes in the box 'raw counts'",
    "counts=False": "no",
}


def _plain(value: str) -> str:
    """A Python value as one would type it in a flag or a box."""
    items = re.findall(r'"((?:[^"\\]|\\.)*)"|([^][, ]+)', value)
    return ",".join(
        re.sub(r"\\(.)", r"\1", text).replace(",", "\\,") or bare for text, bare in items
    )


def _as_flag(code: str) -> str:
    if code in _IN_THE_SHELL or not (option := _OPTION.fullmatch(code)):
        return _IN_THE_SHELL.get(code, f"{code} in Python")
    name, value = option[1].replace("_", "-"), option[2]
    if value == "False":
        return f"--no-{name}"
    if value in (None, "True"):
        return f"--{name}"
    typed = _plain(value)
    return (
        f"--{name} {typed if '{' in typed else shlex.quote(typed)}"  # a field is yet to be filled
    )


def _as_control(code: str, controls: Iterable[str]) -> str:
    option = _OPTION.fullmatch(code)
    if code not in _IN_THE_WIDGET and option and option[1] in controls:
        value = option[2] and _plain(option[2])
        return f"{value} in the box {option[1]!r}" if value else f"the box {option[1]!r}"
    return _IN_THE_WIDGET.get(code, f"{code} in a code cell")


def reworded(message: str, place: Place, controls: Iterable[str] = ()) -> str:
    """Users' labels are quoted, and are left as they are even if they hold backticks."""

    def remedy(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        return _as_flag(found[1]) if place == "shell" else _as_control(found[1], controls)

    return re.sub(r"""`([^`]+)`|(?<!\w)'[^']*'|(?<!\w)"[^"]*\"""", remedy, message)
