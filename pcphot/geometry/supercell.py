"""Cavities, waveguides and interfaces: a cell repeated, then edited."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Layer
from pcphot.values import checks, limits
from pcphot.values.checks import BadValueError, shown, within

Index = int | str
Cells = Sequence[Index] | Sequence[Sequence[Index]]

_RANGE = re.compile(r"([-+]?\d{1,9})(?:\s*(?:\.\.|…)\s*([-+]?\d{1,9}))?")


class Supercell:
    """`cell` repeated `repeat` times along its lattice vectors, centred on the origin.

    `repeat` may also be two rows of integers, which combine a₁ and a₂ into the new vectors.
    Edits select `cells` by (i, j), the cell at i a₁ + j a₂, or by a list of such pairs. An index
    is an integer, a range such as "-1..1" with both its ends, or "*" for all. `shape` is a position
    in the cell's shapes, and defaults to all. Each edit returns a new supercell.

    >>> from pcphot.materials.models import Material
    >>> from pcphot.geometry.shapes import Circle
    >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("rod", 8.9))])
    >>> len(Supercell(rods, (7, 5)).remove(("-1..1", 0)).crystal.shapes)
    32
    """

    def __init__(self, cell: Crystal, repeat: Sequence[int] | Sequence[Sequence[int]]) -> None:
        if not isinstance(cell, Crystal) or cell.mesh is not None:
            raise BadValueError("cell", "must be a Crystal that is drawn with shapes")
        self._cell = cell
        with within("repeat"):
            self._matrix = _matrix(repeat)
            (a, b), (c, d) = self._matrix.tolist()
            self._count = abs(a * d - b * c)
            if self._count == 0:
                raise InputError("the two rows must not be parallel or zero")
            limits.at_most(self._count, limits.SUPERCELL_CELLS, "cells")
            limits.at_most(self._count * len(cell.shapes), limits.SHAPES, "shapes")
            vectors = checks.two(self._matrix @ cell.lattice.basis)
            self.lattice = Lattice(vectors, cell.lattice.constant)
        # A cell times this is its place in the supercell, in units of 1 / count.
        self._adjugate = np.array([[d, -b], [-c, a]]) * np.sign(a * d - b * c)
        rows = math.gcd(b, d)
        self._all = self._centred(_grid(range(self._count // rows), range(rows)))
        # The copies of each shape, by cell and not yet moved there. Later shapes cover earlier
        # ones from neighbouring cells too, so all copies of a shape stay together.
        self._copies = [dict.fromkeys(self._sites(s, self._all), s) for s in cell.shapes]

    @property
    def crystal(self) -> Crystal:
        """The crystal that has this supercell as its cell."""
        basis = self._cell.lattice.basis
        shapes = [
            shape.moved(checks.two(site @ basis))
            for copies in self._copies
            for site, shape in copies.items()
        ]
        return Crystal(self.lattice, shapes, self._cell.background, cell=self._cell)

    def remove(self, cells: Cells, shape: int | None = None) -> Supercell:
        """Leave out the shapes of some cells."""
        edited = self._twin()
        for index, site in self._selected(cells, shape):
            del edited._copies[index][site]
        return edited

    def change(
        self, cells: Cells, shape: int | None = None, shift: Point = (0.0, 0.0), **values: Any
    ) -> Supercell:
        """Give the shapes of some cells new `values`, such as `radius`, and move them by `shift`.

        A new `center` or new `vertices` count from each cell's own origin.
        """
        with within("shift"):
            shift = checks.position(shift)
        edited, changed = self._twin(), {}
        for index, site in self._selected(cells, shape):
            old = self._copies[index][site]
            if old not in changed:
                changed[old] = _with_values(old, values).moved(shift)
            edited._copies[index][site] = changed[old]
        return edited

    def add(self, shape: Shape, cells: Cells = (0, 0)) -> Supercell:
        """Draw `shape` on top, once in each of `cells` and counting from that cell's origin."""
        if not isinstance(shape, Shape):
            raise BadValueError("shape", f"must be a shape, not {shown(shape)}")
        edited = self._twin()
        edited._copies.append(dict.fromkeys(self._sites(shape, self._cells(cells)), shape))
        limits.at_most(sum(map(len, edited._copies)), limits.SHAPES, "shapes")
        return edited

    def _twin(self) -> Supercell:
        twin = copy.copy(self)
        twin._copies = [dict(copies) for copies in self._copies]
        return twin

    def _selected(self, cells: Cells, shape: int | None) -> list[tuple[int, tuple[int, int]]]:
        """The (position in the cell's shapes, site) of each copy that is selected and there."""
        shapes, chosen = self._cell.shapes, self._cells(cells)
        indices: Sequence[int] = range(len(shapes))
        if shape is not None:
            with within("shape"):
                if checks.integer(shape) not in indices:
                    raise InputError(f"the cell has {len(shapes)}, and positions count from 0")
            indices = [checks.integer(shape)]
        found = [
            (index, site)
            for index in indices
            for site in self._sites(shapes[index], chosen)
            if site in self._copies[index]
        ]
        if not found:
            raise InputError("selects nothing: no such shape is left in those cells")
        return found

    def _cells(self, given: Cells) -> Array:
        with within("cells"):
            pairs = checks.items(given, "a cell such as [0, 0], or a list of cells")
            if not pairs or any(
                isinstance(entry, str | int | float | np.number) for entry in pairs
            ):
                pairs = [pairs]
            blocks = []
            for pair in pairs:
                i, j = (self._span(index, axis) for axis, index in enumerate(checks.two(pair)))
                whole = len(i) == self._period(0) and len(j) == self._period(1)
                limits.at_most(0 if whole else len(i) * len(j), limits.SUPERCELL_CELLS, "cells")
                blocks.append(self._all if whole else _grid(i, j))
        return self._centred(np.concatenate(blocks))

    def _period(self, axis: int) -> int:
        """After how many steps along a lattice vector the same cell comes again."""
        return self._count // math.gcd(self._count, *self._adjugate[axis].tolist())

    def _span(self, index: object, axis: int) -> range:
        period = self._period(axis)
        if not isinstance(index, str):
            first = last = checks.integer(index)
        elif index.strip().casefold() in ("*", "all"):
            return range(period)
        elif found := _RANGE.fullmatch(index.strip().replace("−", "-")):
            first, last = sorted((int(found[1]), int(found[2] or found[1])))
        else:
            raise InputError(f'an index is an integer, "1..4" or "*", not {shown(index)}')
        # Indices wrap round, so 0 to n − 1 serves as well. Any further is a slip.
        skewed = self._matrix[0, 1] or self._matrix[1, 0]
        if max(-first, last) >= (limits.SUPERCELL_CELLS if skewed else period):
            low, high = self._all[:, axis].min(), self._all[:, axis].max()
            raise InputError(f"{shown(index)} lies outside the supercell's {low}..{high}")
        return range(first, last + 1)[:period]

    def _centred(self, cells: Array) -> Array:
        """The distinct cells, each as its image nearest to the origin."""
        steps = (2 * cells @ self._adjugate + self._count - 1) // (2 * self._count)
        return np.array(sorted(set(map(tuple, (cells - steps @ self._matrix).tolist()))))

    def _sites(self, shape: Shape, cells: Array) -> list[tuple[int, int]]:
        """The cells that hold the copies of `shape` in `cells`. Cells along a layer share one."""
        if isinstance(shape, Layer):
            with within("angle"):
                i, j = self._cell.lattice.direction(shape.angle)
            across = np.array([-j, i])
            period = math.gcd(*(self._matrix @ across).tolist())
            inner_first = self._all[np.argsort(abs(self._all).sum(axis=1), kind="stable")]
            strips, first = np.unique(inner_first @ across % period, return_index=True)
            cells = inner_first[first[np.isin(strips, cells @ across % period)]]
        return [(i, j) for i, j in cells.tolist()]


def _matrix(repeat: object) -> Array:
    first, second = checks.two(repeat)
    if all(isinstance(row, list | tuple | np.ndarray) for row in (first, second)):
        rows = [[checks.integer(n) for n in checks.two(row)] for row in (first, second)]
    else:
        rows = [[checks.integer(first), 0], [0, checks.integer(second)]]
        if min(rows[0][0], rows[1][1]) < 1:
            raise InputError("must be at least 1 in each direction")
    limits.at_most(max(abs(n) for row in rows for n in row), limits.SUPERCELL_CELLS, "cells")
    return np.array(rows, dtype=np.int64)


def _grid(first: range, second: range) -> Array:
    return np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)


def _with_values(shape: Any, values: dict[str, Any]) -> Shape:
    known = [field.name for field in fields(shape)]
    for key in values:
        if key not in known:
            has = ", ".join(known)
            raise BadValueError(key, f"does not apply to the {shape.kind}, which has {has}")
    if isinstance(shape, Layer) and "angle" in values:
        raise BadValueError("angle", "a layer cannot be turned; remove it and add another")
    return replace(shape, **values)
