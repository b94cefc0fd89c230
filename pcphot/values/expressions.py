"""Arithmetic in text, such as "sqrt(3)/2", on numbers that may carry a unit."""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pcphot.errors import InputError
from pcphot.values.checks import one_of, shown


class Quantity(NamedTuple):
    """`kind` is "number", "length" (in metres), "frequency" (in hertz) or "angle" (in degrees)."""

    value: float
    kind: str = "number"


_CONSTANTS = {"pi": Quantity(math.pi), "π": Quantity(math.pi)}
_TRIGONOMETRIC: dict[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = _TRIGONOMETRIC | {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "degrees": math.degrees,
    "radians": math.radians,
}
_ALLOWED = "use numbers, parameters, + - * / ^, brackets and " + ", ".join(_FUNCTIONS)


def parse(text: str) -> ast.expr | None:
    """The syntax tree of `text`, or None if it is no expression."""
    try:
        return ast.Constant(float(text))
    except ValueError:
        pass
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def evaluate(tree: ast.expr, names: Mapping[str, Quantity]) -> Quantity:
    """The value of a tree. All arithmetic is in floats, so no step can take long."""
    try:
        return _walk(tree, {**_CONSTANTS, **names})
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError("divides by zero") from None
    except (OverflowError, ValueError):
        raise InputError("has no finite real value") from None


def _walk(node: ast.expr, names: Mapping[str, Quantity]) -> Quantity:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return Quantity(float(number))
        case ast.Name(id=name):
            return names[one_of(name, names, "parameter")]
        case ast.UnaryOp(op=ast.UAdd()):
            return _walk(node.operand, names)
        case ast.UnaryOp(op=ast.USub()):
            value, kind = _walk(node.operand, names)
            return Quantity(-value, kind)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow()):
            return _combine(node.op, _walk(node.left, names), _walk(node.right, names))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _call(one_of(name, _FUNCTIONS, "function"), _walk(argument, names))
    raise InputError(f"cannot evaluate {shown(ast.unparse(node))}; {_ALLOWED}")


def _combine(operator: ast.operator, left: Quantity, right: Quantity) -> Quantity:
    alike = left.kind == right.kind
    match operator:
        case ast.Add() if alike:
            return Quantity(left.value + right.value, left.kind)
        case ast.Sub() if alike:
            return Quantity(left.value - right.value, left.kind)
        case ast.Mult() if "number" in (left.kind, right.kind):
            kind = right.kind if left.kind == "number" else left.kind
            return Quantity(left.value * right.value, kind)
        case ast.Div() if alike or right.kind == "number":
            return Quantity(left.value / right.value, "number" if alike else left.kind)
        case ast.Pow() if alike and left.kind == "number":
            return Quantity(math.pow(left.value, right.value))
    raise InputError(f"the units do not fit together ({left.kind} and {right.kind})")


def _call(name: str, argument: Quantity) -> Quantity:
    if argument.kind == "angle" and name in _TRIGONOMETRIC:
        argument = Quantity(math.radians(argument.value))
    if argument.kind != "number":
        raise InputError(f"{name} takes a number without a unit")
    return Quantity(_FUNCTIONS[name](argument.value))
