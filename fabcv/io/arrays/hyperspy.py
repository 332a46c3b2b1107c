"""HyperSpy's .hspy files: a signal, such as a spectrum, at each place of a scan."""

import ast
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.reading import Reading
from fabcv.labelled.input.labels import unique_names

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan")


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text if isinstance(text, str) and text not in ("_None_", "<undefined>") else ""


def _evaluated(node: ast.AST, names: dict[str, Any]) -> Any:
    """Arithmetic alone, since a file's formula must never be run."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return np.asarray(names[name], float)
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluated(operand, names))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_evaluated(left, names), _evaluated(right, names))
        case ast.Call(func=ast.Name(id=name), args=[operand]) if name in _FUNCTIONS:
            return getattr(np, name)(_evaluated(operand, names))
    raise ValueError


def _positions(axis: Any, size: int) -> Any:
    """An axis lists them, or is even, or is a formula in another axis."""
    listed = axis.get("axis", axis.attrs.get("axis"))
    if np.shape(listed) == (size,):
        return np.asarray(listed)
    if not (formula := _text(axis.attrs.get("expression"))):
        return axis.attrs.get("offset", 0) + axis.attrs.get("scale", 1) * np.arange(size)
    inner = _positions(axis["x"], size) if "x" in axis else np.arange(size)
    tree = ast.parse(formula.replace("^", "**").strip(), mode="eval")
    with np.errstate(all="ignore"):
        return np.broadcast_to(_evaluated(tree.body, {"pi": np.pi, **axis.attrs, "x": inner}), size)


def _coordinate(axis: Any, size: int, reading: Reading) -> tuple[Any, dict[str, str]]:
    try:
        return _positions(axis, size), {"units": _text(axis.attrs.get("units"))}
    except (KeyError, SyntaxError, ValueError):
        reading.warnings.append(finding("unknown_formula", name=_text(axis.attrs.get("name"))))
        return np.arange(size), {}


def read_hyperspy(path: Path, reading: Reading) -> xr.DataArray:
    """A spectrum's channels are the variables. In a stack of images, the images are."""
    import h5py

    with h5py.File(path, "r") as file:
        signals = file["Experiments"]
        signal = signals[choose_array(signals, signals, reading.key, reading.notes)]
        values = hdf5.values(signal["data"])
        if values.dtype.kind not in "biuf" or values.ndim < 2:
            raise InputError(
                f"The signal has the shape {values.shape} and the type {values.dtype}. Factors "
                "need real numbers, in many spectra or images."
            )
        axes = [signal[f"axis-{at}"] for at in range(values.ndim)]
        names = unique_names(_text(a.attrs.get("name")) or f"axis_{n}" for n, a in enumerate(axes))
        measured = [at for at, axis in enumerate(axes) if not axis.attrs.get("navigate", True)]
        scanned = [at for at in range(values.ndim) if at not in measured]
        if alone := next((kind for kind in (measured, scanned) if len(kind) == 1), None):
            reading.notes.append(f"The variables lie along the axis {names[alone[0]]!r}.")
            names[alone[0]] = "variable"
        coordinates = {
            name: (name, *_coordinate(axis, size, reading))
            for name, axis, size in zip(names, axes, values.shape, strict=True)
        }
    data = xr.DataArray(values, coordinates, names)
    if data.ndim > 2 and alone:
        data = data.transpose("variable", ...)
    return as_asked(data, reading)
