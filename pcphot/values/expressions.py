"""Arithmetic in text, such as "sqrt(3)/2", on numbers that may carry a unit.

The text is parsed to a tree, of which only numbers, names, the five operations and the functions
listed here are evaluated. Nothing in it can run as code.
"""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from pcphot.errors import InputError
from pcphot.values.checks import one_of, shown, spelled


class Quantity(NamedTuple):
    """`kind` is "number", "length" (in metres), "frequency" (in hertz) or "angle" (in degrees).

    `value` is a float, or an array of them in an expression of the position.
    """

    value: Any
    kind: str = "number"


_CONSTANTS = {"pi": Quantity(math.pi), "π": Quantity(math.pi)}
_TRIGONOMETRIC = ("sin", "cos", "tan")
# Each function of one argument, for floats and for arrays.
_UNARY: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sin": (math.sin, np.sin),
    "cos": (math.cos, np.cos),
    "tan": (math.tan, np.tan),
    "sqrt": (math.sqrt, np.sqrt),
    "exp": (math.exp, np.exp),
    "log": (math.log, np.log),
    "asin": (math.asin, np.arcsin),
    "acos": (math.acos, np.arccos),
    "atan": (math.atan, np.arctan),
    "sinh": (math.sinh, np.sinh),
    "cosh": (math.cosh, np.cosh),
    "tanh": (math.tanh, np.tanh),
    "abs": (abs, np.abs),
    "degrees": (math.degrees, np.degrees),
    "radians": (math.radians, np.radians),
}
OF_TWO: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "atan2": (math.atan2, np.arctan2),
}
# These take two arguments or more, a pair at a time.
OF_MANY: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "hypot": (math.hypot, np.hypot),
    "min": (min, np.minimum),
    "max": (max, np.maximum),
}
_FUNCTIONS = _UNARY | OF_MANY | OF_TWO
_ALLOWED = "use numbers, parameters, + - * / ^, brackets and " + ", ".join(_FUNCTIONS)


def parse(text: str) -> ast.expr | None:
    """The syntax tree of `text`, or None if it is no expression."""
    if "#" in text:  # Python's parser would drop the rest.
        raise InputError(f"{shown(text)} holds a #, and a value cannot have a comment")
    try:
        return ast.Constant(float(text))
    except ValueError:
        pass
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def names_in(tree: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def evaluate(
    tree: ast.expr, names: Mapping[str, Quantity], units: Mapping[str, Quantity] | None = None
) -> Quantity:
    """The value of a tree. All arithmetic is in floats, so no step can take long.

    `units` are further names, which count only where no parameter is spelled alike.
    """
    known = {**_CONSTANTS, **names}
    for name in names_in(tree) & set(units or {}):
        if units and spelled(name, known) is None:
            known[name] = units[name]
    try:
        with np.errstate(all="ignore"):
            return _walk(tree, known)
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError("divides by zero") from None
    except (OverflowError, ValueError):
        raise InputError("has no finite real value") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None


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
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(one_of(name, _FUNCTIONS, "function"), [_walk(a, names) for a in arguments])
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
            return Quantity(_apply((math.pow, np.power), left.value, right.value))
    raise InputError(f"the units do not fit together ({left.kind} and {right.kind})")


def _call(name: str, arguments: list[Quantity]) -> Quantity:
    if name in _UNARY and len(arguments) != 1:
        raise InputError(f"{name} takes one argument")
    if name in OF_TWO and len(arguments) != 2:
        raise InputError(f"{name} takes two arguments")
    if name in OF_MANY and len(arguments) < 2:
        raise InputError(f"{name} takes two arguments or more")
    if name in _TRIGONOMETRIC and arguments[0].kind == "angle":
        arguments = [Quantity(math.radians(arguments[0].value))]
    if any(argument.kind != "number" for argument in arguments):
        raise InputError(f"{name} takes a number without a unit")
    function, values = partial(_apply, _FUNCTIONS[name]), [value for value, _ in arguments]
    return Quantity(reduce(function, values) if name in OF_MANY else function(*values))


def _apply(forms: tuple[Callable[..., Any], Callable[..., Any]], *values: Any) -> Any:
    """The form for floats raises outside its domain. That for arrays gives NaN there."""
    return forms[any(isinstance(value, np.ndarray | np.generic) for value in values)](*values)
