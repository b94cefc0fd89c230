"""Expressions in the position, such as "3 + cos(2 * pi * x)", as functions of arrays."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.values import limits, units
from pcphot.values.checks import shown
from pcphot.values.expressions import Quantity, evaluate, names_in

_COORDINATES = {"x", "y"}


@dataclass(frozen=True)
class Formula:
    """`text` as a function of x and y, in units of a. It is walked as a tree, and never run.

    `parameters` holds the values of its other names, with lengths in units of a.
    """

    text: str
    parameters: tuple[tuple[str, float], ...] = ()

    @cached_property
    def _tree(self) -> ast.expr:
        tree = units.parse_expression(self.text)
        if tree is None:
            raise InputError(f"cannot read {shown(self.text)} as an expression in x and y")
        return tree

    def __call__(self, x: Array, y: Array) -> Array:
        names = {name: Quantity(value) for name, value in (*self.parameters, ("x", x), ("y", y))}
        value, kind = evaluate(self._tree, names, units.INLINE_UNITS)
        if kind != "number":
            raise InputError(f"{shown(self.text)} must give a number without a unit")
        return np.asarray(value)

    def __repr__(self) -> str:
        return repr(self.text)


def formula_of(
    text: str, names: Mapping[str, Quantity] | None = None, constant: float | None = None
) -> Formula | None:
    """`text` as a formula, or None unless it uses x or y. A parameter of that name comes first.

    `names` are the parameters, and `constant` is the length a in metres.

    >>> float(formula_of("3 + x * y")(np.array(2.0), np.array(0.5)))
    4.0
    """
    limits.at_most(len(text), limits.FORMULA_CHARACTERS, "characters")
    tree = units.parse_expression(text)
    known = {**units.INLINE_UNITS, **(names or {})}
    used = set() if tree is None else {name.casefold() for name in names_in(tree)}
    taken = _COORDINATES & used & {name.casefold() for name in known}
    if not used & _COORDINATES - taken:
        return None
    if taken:
        raise InputError(f"{min(taken)} is both a coordinate and a parameter; rename the parameter")
    parameters = [
        (name, _in_units_of_a(name, quantity, constant))
        for name, quantity in known.items()
        if name.casefold() in used
    ]
    formula = Formula(text, tuple(parameters))
    formula(np.zeros(1), np.zeros(1))  # Shows an unknown name or function now.
    return formula


def _in_units_of_a(name: str, quantity: Quantity, constant: float | None) -> float:
    """A length in units of a, an angle in radians, or a plain number."""
    value, kind = quantity
    if kind == "frequency":
        raise InputError(f"{name} is a frequency, which a graded ε cannot depend on")
    if kind == "length":
        return float(value / units.known_constant(constant))
    return float(np.radians(value) if kind == "angle" else value)
