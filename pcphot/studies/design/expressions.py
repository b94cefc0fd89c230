"""Objectives and requirements in text, such as "Q(1,1)" or "min(R(1..9)) > 0.99".

The text is parsed and never executed. Each reading of a result, such as f(2,1), becomes a name in a
tree that `values.expressions` evaluates. A `min`, `max` or `abs` has a kink just where an optimum
tends to lie, so the tree is split there into smooth terms, of which the least is the value.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pcphot.errors import InputError
from pcphot.studies.offer import offers
from pcphot.values import limits
from pcphot.values.checks import shown
from pcphot.values.expressions import Quantity, evaluate, names_in
from pcphot.values.units import INLINE_UNITS, parse_expression

OF_MODES = ("f", "Q", "V", "ng")
_SHORT = {"R": "reflectance", "T": "transmittance"}
_KINKS_AND_SUMS = ("min", "max", "abs", "sum", "mean")

# The most positions in a range, and the most terms of one expression. Each is a row for SLSQP.
MOST_TERMS = 2000


class Reading(NamedTuple):
    """One number of a result, with its positions counted from 1."""

    name: str
    positions: tuple[int, ...]

    @property
    def value_name(self) -> str:
        return _SHORT.get(self.name, self.name)

    def __str__(self) -> str:
        return f"{self.name}({','.join(map(str, self.positions))})"


@dataclass(frozen=True)
class Criterion:
    """The least of some smooth `terms`, which is to be great, or at least 0.

    `sign` turns that back into the user's value: it is −1 for what is minimised.
    """

    text: str
    terms: tuple[ast.expr, ...]
    readings: tuple[Reading, ...]
    sign: int = 1

    @property
    def names(self) -> set[str]:
        return {name for term in self.terms for name in names_in(term)}

    def check(self, known: Collection[str]) -> None:
        """Refuse a name or a function that is unknown."""
        if any(name.startswith("_") and name in INLINE_UNITS for name in self.names - {*known}):
            raise InputError(f"{shown(self.text)}: a unit needs the lattice's constant")
        # With arrays, no value is outside a function's domain.
        self._evaluated({name: Quantity(np.ones(1)) for name in known})

    def values(self, known: Mapping[str, float]) -> list[float]:
        """Of each term. `known` has the parameters, the units, and each reading under its text."""
        values = self._evaluated({name: Quantity(float(x)) for name, x in known.items()})
        if not np.isfinite(values).all():
            raise InputError(f"{shown(self.text)} has no finite value")
        return values

    def _evaluated(self, names: Mapping[str, Quantity]) -> list[float]:
        try:
            return [evaluate(term, names).value for term in self.terms]
        except InputError as error:
            raise InputError(f"{shown(self.text)}: {error}") from None


def objective_from(text: str, maximize: bool) -> Criterion:
    """
    >>> flat = objective_from("max(abs(ng(1, 2..3) - 30))", maximize=False)
    >>> flat.values({"ng(1,2)": 28, "ng(1,3)": 31})
    [2.0, -2.0, -1.0, 1.0]
    """
    readings: list[Reading] = []
    tree, *others = _expanded(_parsed(text), readings)
    if others:
        raise InputError("a range gives several values; take their min, max, mean or sum")
    if not readings:
        raise InputError(f"{shown(text)} uses no result, such as f(1,1), Q(1,1) or R(1)")
    sign = 1 if maximize else -1
    return Criterion(text, tuple(_terms(tree, sign)), tuple(dict.fromkeys(readings)), sign)


def requirement_from(text: str) -> Criterion:
    """Its terms are the margins by which the inequalities hold.

    >>> requirement_from("0.25 < f(1,1) < 1").values({"f(1,1)": 0.5})
    [0.25, 0.5]
    """
    tree, readings, terms = _parsed(text), list[Reading](), []
    if not isinstance(tree, ast.Compare):
        raise InputError(f"{shown(text)} must compare two expressions with < or >")
    sides = [tree.left, *tree.comparators]
    for left, sign, right in zip(sides, tree.ops, sides[1:], strict=False):
        if not isinstance(sign, ast.Lt | ast.LtE | ast.Gt | ast.GtE):
            raise InputError("compare with < or >; for an equality, give a narrow range")
        less, more = (left, right) if isinstance(sign, ast.Lt | ast.LtE) else (right, left)
        for margin in _expanded(ast.BinOp(more, ast.Sub(), less), readings):
            terms += _terms(margin, 1)
    return Criterion(text, tuple(terms), tuple(dict.fromkeys(readings)))


def _parsed(text: object) -> ast.expr:
    if not isinstance(text, str):
        raise InputError(f"must be text, not {shown(text)}")
    limits.at_most(len(text), limits.EXPRESSION_CHARACTERS, "characters")
    # Here every comma parts two arguments, and none is a decimal one.
    spaced = re.sub(r"(\d+) *\.\. *(\d+)", r"[\1,\2]", text).replace(",", ", ")
    if (tree := parse_expression(spaced)) is None:
        raise InputError(f"cannot read {shown(text)} as an expression")
    return tree


def _expanded(node: ast.expr, readings: list[Reading]) -> list[ast.expr]:
    """One tree for each position in the node's ranges. `readings` gains those that it names."""
    match node:
        case ast.Call(func=ast.Name(id=name), keywords=[]) if _is_reading(name):
            new = [Reading(name, some) for some in _in_step(map(_positions, node.args))]
            if name in OF_MODES and len(node.args) != 2:
                raise InputError(f"{name} takes a mode and a wave vector, as in {name}(1,1)")
            if not node.args:
                raise InputError(f"{name} takes the position of a frequency, as in {name}(1)")
            readings += new
            return [ast.Name(str(reading)) for reading in new]
        case ast.Call(func=ast.Name(id="min" | "max" | "sum" | "mean" as name), args=[_, *_]):
            parts = [tree for each in node.args for tree in _expanded(each, readings)]
            if name in ("min", "max"):
                return [ast.Call(node.func, parts, [])] if parts[1:] else parts
            total = _sum(parts)
            return [
                total if name == "sum" else ast.BinOp(total, ast.Div(), ast.Constant(len(parts)))
            ]
        case ast.Call(keywords=[], args=[_, *_]):
            arguments = _in_step(_expanded(each, readings) for each in node.args)
            return [ast.Call(node.func, list(some), []) for some in arguments]
        case ast.BinOp():
            sides = _in_step(_expanded(side, readings) for side in (node.left, node.right))
            return [ast.BinOp(left, node.op, right) for left, right in sides]
        case ast.UnaryOp():
            return [ast.UnaryOp(node.op, tree) for tree in _expanded(node.operand, readings)]
        case ast.Attribute():
            raise InputError(f"to use {ast.unparse(node)} here, give it a name in [parameters]")
    return [node]


def _is_reading(name: str) -> bool:
    if name in (*OF_MODES, *_SHORT) or name in _KINKS_AND_SUMS:  # Spares importing every study.
        return name not in _KINKS_AND_SUMS
    return any(name in offer.values for offer in offers().values())


def _positions(node: ast.expr) -> Sequence[int]:
    ends = node.elts if isinstance(node, ast.List) and len(node.elts) == 2 else [node]
    numbers = [end.value if isinstance(end, ast.Constant) else None for end in ends]
    first, last = (n if type(n) is int else 0 for n in (numbers[0], numbers[-1]))
    if not 1 <= first <= last < first + MOST_TERMS:
        raise InputError(
            f"{shown(ast.unparse(node))} is no position: those count from 1, and a range is 1..5"
        )
    return range(first, last + 1)


def _in_step(lists: Iterable[Sequence]) -> list[tuple]:
    """Ranges go along together, and a single value goes with each of theirs."""
    given = list(lists)
    if len(lengths := {len(each) for each in given} - {1}) > 1:
        raise InputError("ranges that are combined must be of one length")
    count = lengths.pop() if lengths else 1
    return [tuple(each[n % len(each)] for each in given) for n in range(count)]


def _sum(parts: Sequence[ast.expr]) -> ast.expr:
    """In halves, so that a long sum is no deep tree."""
    half = len(parts) // 2
    return ast.BinOp(_sum(parts[:half]), ast.Add(), _sum(parts[half:])) if half else parts[0]


def _terms(node: ast.expr, sign: int) -> list[ast.expr]:
    """Trees whose least value is `sign` times the node's."""
    match node:
        case ast.Call(func=ast.Name(id=name)) if name == ("min" if sign > 0 else "max"):
            return [term for each in node.args for term in _terms(each, sign)]
        case ast.Call(func=ast.Name(id="abs"), args=[inner]) if sign < 0:
            return _terms(inner, -1) + _terms(inner, 1)
        case ast.UnaryOp(op=ast.USub()):
            return _terms(node.operand, -sign)
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            left = _terms(node.left, sign)
            right = _terms(node.right, sign if isinstance(node.op, ast.Add) else -sign)
            if 1 < len(left) * len(right) <= MOST_TERMS:
                return [ast.BinOp(a, ast.Add(), b) for a, b in product(left, right)]
        case ast.BinOp(op=ast.Mult() | ast.Div(), right=ast.Constant(value=int() | float())):
            return [ast.BinOp(term, node.op, node.right) for term in _terms(node.left, sign)]
        case ast.BinOp(op=ast.Mult(), left=ast.Constant(value=int() | float())):
            return [ast.BinOp(node.left, node.op, term) for term in _terms(node.right, sign)]
    return [node if sign > 0 else ast.UnaryOp(ast.USub(), node)]
