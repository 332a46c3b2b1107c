"""Messages name their remedies in Python, between backticks. Other front ends reword them here."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Literal

Place = Literal["shell", "widget"]

_OPTION = re.compile(r"(\w+)(?:=(.*))?")
# Between backticks, or as a reader's "set header"; and then a label in quotes, to be passed over.
_REMEDY = re.compile(
    r"""`(?P<code>[^`]+)`|\b(?P<verb>[Ss]et|it in) (?P<option>\w+)|(?<!\w)'[^']*'|(?<!\w)"[^"]*\""""
)
_NO_CONTROL = "\0"
_IN_THE_SHELL = {
    "numpy.diff(data, axis=0)": "a file of those, or a column of dates",
    "fabcv.fit": "fabcv fit",
    "fabcv.rotate": "--rotate",
    "neighbours=False": "--neighbours none",
    "fabcv.denoise": "fabcv denoise",
    "fabcv.from_covariance(matrix, n_observations)": "--observations N",
    "n_observations": "--observations",
}
_IN_THE_WIDGET = {
    "fabcv.from_covariance(matrix, n_observations)": "the box 'observations'",
    "scale=True": "the box 'standardise'",
    "numpy.diff(data, axis=0)": "a file of those, or a column of dates",
    'noise="auto"': "'as the data show' in the box 'noise'",
    'noise="gaussian"': "'on their own scale' in the box 'noise'",
    'noise="log"': "'on a log scale' in the box 'noise'",
    'noise="counts"': "'counts' in the box 'noise'",
    'noise="paper"': "'as in the paper' in the box 'noise'",
    'noise="ordinal"': "'answers on a scale' in the box 'noise'",
    "fabcv.rotate": "the box 'rotation'",
    "k": "the slider 'rank'",
    'selector="pa"': "the view 'Other rules'",
    "fabcv.denoise": "the task 'Denoise'",
    "fabcv.fit": "the task 'Find factors'",
    "fabcv.impute": "the task 'Fill gaps'",
    "counts=True": "yes in the box 'raw counts'",
    "counts=False": "no",
    "randomised=True": "yes in the box 'randomised'",
    "block": "the choice in the box 'subjects'",
    "reference": "the box 'reference'",
    "contrasts": "the box 'contrasts'",
    "n_observations": "the box 'observations'",
    "covariates": "the tab 'Covariates'",
    "controls": "negative controls",
    'method="controls"': "'negative controls' in the box 'method'",
    'method="none"': "'no hidden factors' in the box 'method'",
    'variables="rows"': "rows in the box 'variables are'",
    'variables="columns"': "columns in the box 'variables are'",
}


def _plain(value: str) -> str:
    """A Python value as one would type it in a flag or a box."""
    if pairs := re.findall(r'"([^"]*)": ([-\w]+)', value):
        return ",".join(map("=".join, pairs))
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
    if "{" not in typed:
        return f"--{name} {shlex.quote(typed)}"
    # A field is yet to be filled, and a user's label may hold spaces.
    return f'--{name} "{typed}"' if '"{' in value else f"--{name} {typed}"


def _as_control(code: str, controls: Iterable[str]) -> str:
    """`controls` are the options that have a box, with its label if they are a mapping."""
    option = _OPTION.fullmatch(code)
    if code not in _IN_THE_WIDGET and option and option[1] in controls:
        label = controls[option[1]] if isinstance(controls, Mapping) else option[1]
        value = option[2] and _plain(option[2])
        return f"{value} in the box {label!r}" if value else f"the box {label!r}"
    return _IN_THE_WIDGET.get(code, _NO_CONTROL)


def _in_a_sentence(before: str, control: str, after: str) -> str:
    """Code stands for a value or starts a sentence as it is, and a control's name does not."""
    if re.search(r"\b(smaller|larger|lower|higher) $", before) and control.startswith("the "):
        return f"value in {control}"
    if before.endswith(". ") or (after and not before):
        return f"The choice {control}" if control[0] == "'" else control[0].upper() + control[1:]
    return control


def with_remedies(message: str, place: Place, controls: Iterable[str] = ()) -> str:
    """Users' labels are quoted, and are left as they are even if they hold backticks."""

    def remedy(found: re.Match[str]) -> str:
        if found["code"] is not None:
            code = found["code"]
            if place == "shell":
                return _as_flag(code)
            before, after = message[: found.start()], message[found.end() :]
            return _in_a_sentence(before, _as_control(code, controls), after)
        if found["option"] in controls and place == "widget":
            return f"{found['verb']} {_as_control(found['option'], controls)}"
        return found[0]

    return _REMEDY.sub(remedy, message)


def without_dead_ends(message: str) -> str:
    """Less the advice that a widget has no control for: a last alternative, or a sentence."""
    if _NO_CONTROL not in message:
        return message
    message = re.sub(rf",? or (?:(?! or )[^.,;])*{_NO_CONTROL}[^.,;]*(?=\.( |$))", "", message)
    sentences = re.split(r"(?<=\.) (?=[A-Z\0])", message)
    kept = [one for one in sentences if _NO_CONTROL not in one]
    return " ".join(kept) if kept else message.replace(_NO_CONTROL, "that option")


def without_controls(message: str, labels: Iterable[str]) -> str:
    """Less the advice, in a widget's words, that names one of these."""
    names = "|".join(map(re.escape, labels))
    return without_dead_ends(re.sub(rf"[Tt]he (box|slider|view) '({names})'", _NO_CONTROL, message))


def reworded(message: str, place: Place, controls: Iterable[str] = ()) -> str:
    return without_dead_ends(with_remedies(message, place, controls))
