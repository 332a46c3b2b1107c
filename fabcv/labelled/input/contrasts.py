"""A contrast, such as "(high + low) / 2 - vehicle", as a weight for each group."""

import ast
import operator
import re
from typing import Any

import numpy as np

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.numerics.arrays import Floats

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip


def _value(node: ast.AST, groups: dict[str, Floats]) -> Any:
    """Weights, or a number."""
    match node:
        case ast.Name(id=name) if name in groups:
            return groups[name]
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand, groups))
        case ast.BinOp(left=left, op=sign, right=right):
            parts = _value(left, groups), _value(right, groups)
            first, second = map(np.ndim, parts)
            linear = {ast.Mult: not (first and second), ast.Div: not second}
            if linear.get(type(sign), first == second):
                return _OPERATORS[type(sign)](*parts)
    raise ValueError


def weights_of(text: str, levels: list[str]) -> Floats:
    """A group may have any name. A number after "/" or beside "*" is a number."""
    names = "|".join(map(re.escape, sorted(levels, key=len, reverse=True)))
    pattern = rf"([/*]\s*[\d.]+(?![\w.])|(?<![\w.])[\d.]+\s*\*)|(?<![\w.])`?({names})`?(?![\w.])"
    plain = re.sub(pattern, lambda found: found[1] or f" _{levels.index(found[2])} ", text)
    groups = {f"_{at}": row for at, row in enumerate(np.eye(len(levels)))}
    try:
        weights = _value(ast.parse(plain.replace("−", "-").strip(), mode="eval").body, groups)
    except (SyntaxError, ValueError, KeyError, RecursionError, ZeroDivisionError):
        raise InputError(
            f"The contrast {text!r} must add and subtract some of the groups {listing(levels)}, "
            "times numbers."
        ) from None
    if not (np.ndim(weights) and 0 < np.abs(weights).sum() < np.inf and abs(weights.sum()) < 1e-9):
        raise InputError(
            f"The contrast {text!r} is no difference between groups: its weights must add up to 0, "
            "as in '(a + b) / 2 - c'."
        )
    return np.asarray(weights)
