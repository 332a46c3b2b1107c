"""Digests of a user's selector, so that a checkpoint refuses the results of another."""

import hashlib
import inspect
import re
import types
from collections.abc import Mapping
from functools import partial
from typing import Any

import joblib
import numpy as np


def of_code(function: Any) -> str:
    """Of its code and the plain values that it uses. Old checkpoints hold this, so it must stay."""
    if isinstance(function, partial):
        parts = [of_code(function.func), repr(function.args), repr(function.keywords)]
    elif inspect.isfunction(function):
        code, cells = function.__code__, function.__closure__ or ()
        names = (function.__globals__.get(name) for name in code.co_names)
        values = [*code.co_consts, *(function.__defaults__ or ()), *names]
        values += [*(function.__kwdefaults__ or {}).values(), *(c.cell_contents for c in cells)]
        simple = [value for value in values if isinstance(value, int | float | str | tuple)]
        parts = [code.co_code.hex(), repr(code.co_names), repr(simple)]
    else:
        parts = [getattr(function, "__qualname__", type(function).__qualname__)]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]


_DEEPEST = 6


def _state(thing: Any, depth: int, home: str | None) -> Any:
    """All that `thing` holds, as plain values. A library's own functions count by name."""
    if depth > _DEEPEST or isinstance(thing, types.ModuleType):
        return None

    def inner(*parts: Any) -> list[Any]:
        return [_state(part, depth + 1, home) for part in parts]

    if isinstance(thing, partial):
        return inner(thing.func, thing.args, thing.keywords)
    if inspect.ismethod(thing):
        return inner(thing.__func__, thing.__self__)
    if inspect.isfunction(thing) or inspect.isclass(thing):
        if thing.__module__ != home:
            return thing.__qualname__
        if inspect.isclass(thing):
            own = vars(thing)
            return inner({key: own[key] for key in own if key == "__call__" or key[:2] != "__"})
        used = inspect.getclosurevars(thing)
        return inner(
            thing.__code__, thing.__defaults__, thing.__kwdefaults__, used.nonlocals, used.globals
        )
    if inspect.iscode(thing):
        return [thing.co_code.hex(), *inner(thing.co_consts)]
    if isinstance(thing, Mapping):
        return sorted(zip(map(repr, thing), inner(*thing.values()), strict=True), key=repr)
    if isinstance(thing, list | tuple | set | frozenset):
        return inner(*thing) if isinstance(thing, list | tuple) else sorted(map(repr, thing))
    if hasattr(thing, "__array__"):
        return joblib.hash(np.asarray(thing))
    if slots := [name for kind in type(thing).__mro__ for name in getattr(kind, "__slots__", ())]:
        return inner(type(thing), {name: getattr(thing, name, None) for name in slots})
    if hasattr(thing, "__dict__"):
        return inner(type(thing), vars(thing))
    return re.sub(r" at 0x\w+", "", repr(thing))


def of_state(selector: Any) -> str:
    """Of everything else that it depends on, such as an object's attributes or a closure's list."""
    function = selector.func if isinstance(selector, partial) else selector
    state = _state(selector, 0, getattr(function, "__module__", None))
    return hashlib.sha256(repr(state).encode()).hexdigest()[:12]
