"""Checks on single options, shared by every public function."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from fabcv.errors import InputError


def whole_number(name: str, value: Any, *, least: int) -> int:
    if getattr(value, "ndim", None) == 0:  # such as fit["n_factors"]
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def optional_whole_number(name: str, value: Any, *, least: int) -> int | None:
    return None if value is None else whole_number(name, value, least=least)


def job_count(value: Any) -> int | None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and value):
        raise InputError(
            "n_jobs must be a whole number of cores, -1 for all or -2 for all but one, not "
            f"{value!r}."
        )
    return None if value in (None, -1) else int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def non_negative(name: str, value: Any) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a number of at least 0, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{hint}")


def comma_list(text: str) -> list[str]:
    """A backslash keeps a comma in a name."""
    return [part.strip().replace("\0", ",") for part in text.replace("\\,", "\0").split(",")]
