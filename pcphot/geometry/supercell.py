"""Cavities, waveguides and interfaces: a cell repeated, then edited."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal, open_sides
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Layer
from pcphot.values import checks, limits
from pcphot.values.checks import BadValueError, shown, within

Index = int | str
Cells = Sequence[Index] | Sequence[Sequence[Index]]

# An origin on the edge of an `extent` counts as inside it, within this round-off.
_ON_EDGE = 1e-9

_RANGE = re.compile(r"([-+]?\d{1,9})(?:\s*(?:\.\.|…)\s*([-+]?\d{1,9}))?")


class Supercell:
    """`cell` repeated `repeat` times along its lattice vectors, centred on the origin.

    `repeat` may also be two rows of integers, which combine a₁ and a₂ into the new vectors.
    Edits select `cells` by (i, j), the cell at i a₁ + j a₂, or by a list of such pairs. An index
    is an integer, a range such as "-1..1" with both its ends, or "*" for all. `shape` is a position
    in the cell's shapes, and defaults to all. Each edit returns a new supercell.

    Args:
        cell: The crystal to repeat, with its slab if it has one.
        repeat: The number of cells along a₁ and a₂, or two rows of integers.
        open: True leaves the cells alone in an endless background. "y" repeats them along x only.
        extent: In place of `repeat`, for an open device: the width and height of a rectangle about
            (0, 0). The device has the cells whose origins lie in it. With `open="y"`, the width is
            the period.

    Example:
        >>> from pcphot.materials.models import Material
        >>> from pcphot.geometry.shapes import Circle
        >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("rod", 8.9))])
        >>> len(Supercell(rods, (7, 5)).remove(("-1..1", 0)).crystal.shapes)
        32
    """

    def __init__(
        self,
        cell: Crystal,
        repeat: Sequence[int] | Sequence[Sequence[int]] | None = None,
        *,
        open: bool | str = False,
        extent: Point | None = None,
    ) -> None:
        if not isinstance(cell, Crystal) or cell.mesh is not None:
            raise BadValueError("cell", "must be a Crystal that is drawn with shapes")
        if cell.open:
            raise BadValueError("cell", "is an open device, which cannot be repeated")
        if (repeat is None) == (extent is None):
            raise InputError("give either repeat or extent, and only one of them")
        self._cell, inside = cell, None
        if extent is not None:
            with within("open"):
                open = open_sides(open, cell.lattice)
            with within("extent"):
                repeat, inside = _covering(cell.lattice, checks.lengths(extent), open)
        with within("repeat" if extent is None else "extent"):
            self._matrix = _matrix(repeat)
            (a, b), (c, d) = self._matrix.tolist()
            self._count = abs(a * d - b * c)
            if self._count == 0:
                raise InputError("the two rows must not be parallel or zero")
            limits.at_most(self._count, limits.SUPERCELL_CELLS, "cells")
            limits.at_most(self._count * len(cell.shapes), limits.SHAPES, "shapes")
            vectors = checks.two(self._matrix @ cell.lattice.basis)
            self.lattice = replace(cell.lattice, vectors=vectors)
        with within("open"):
            self._open = open_sides(open, self.lattice)
        # A cell times this is its place in the supercell, in units of 1 / count.
        self._adjugate = np.array([[d, -b], [-c, a]]) * np.sign(a * d - b * c)
        rows = math.gcd(b, d)
        self._all = self._centred(_grid(range(self._count // rows), range(rows)))
        if inside is not None:
            self._all = self._centred(inside)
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
        cell = self._cell
        return replace(cell, lattice=self.lattice, shapes=shapes, cell=cell, open=self._open)

    def remove(self, cells: Cells, shape: int | None = None) -> Supercell:
        """A supercell without the shapes of some cells.

        Args:
            cells: A cell (i, j), or a list of them. An index may be a range like "-1..1", or "*".
            shape: A position in the cell's shapes. By default, all of them.
        """
        edited = self._twin()
        for index, site in self._selected(cells, shape):
            del edited._copies[index][site]
        return edited

    def change(
        self, cells: Cells, shape: int | None = None, shift: Point = (0.0, 0.0), **values: Any
    ) -> Supercell:
        """A supercell in which the shapes of some cells are changed.

        Args:
            cells: As for `remove`.
            shape: A position in the cell's shapes. By default, all of them.
            shift: Moves them, in units of a.
            values: New fields, such as `radius` or `z`. A `center` or `vertices` count from each
                cell's own origin.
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
        """A supercell with one more shape on top.

        Args:
            shape: Its position counts from each cell's own origin.
            cells: Those that get a copy, as for `remove`.
        """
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
            if self._open:
                return self._centred(np.concatenate([self._in_device(pair) for pair in pairs]))
            blocks = []
            for pair in pairs:
                i, j = (self._span(index, axis) for axis, index in enumerate(checks.two(pair)))
                whole = len(i) == self._period(0) and len(j) == self._period(1)
                limits.at_most(0 if whole else len(i) * len(j), limits.SUPERCELL_CELLS, "cells")
                blocks.append(self._all if whole else _grid(i, j))
        return self._centred(np.concatenate(blocks))

    def _in_device(self, pair: object) -> Array:
        """Some cells of an open device, whose indices do not wrap round an open side."""
        (first_i, last_i), (first_j, last_j) = ends = [
            _ends(index) or (int(known.min()), int(known.max()))
            for index, known in zip(checks.two(pair), self._all.T, strict=True)
        ]
        count = (last_i - first_i + 1) * (last_j - first_j + 1)
        limits.at_most(count, 4 * limits.SUPERCELL_CELLS, "cells")
        asked = _grid(*(range(first, last + 1) for first, last in ends))
        steps = self._steps(asked)
        stays = (steps[:, 1] == 0) & ((steps[:, 0] == 0) | (self._open == "y"))
        there = set(map(tuple, self._all.tolist()))
        wrapped: Array = asked - steps @ self._matrix
        found = [c for c in wrapped[stays].tolist() if tuple(c) in there]
        if not found:
            (left, bottom), (right, top) = self._all.min(axis=0), self._all.max(axis=0)
            raise InputError(
                f"{shown(pair)} lies outside the open device, whose cells lie within "
                f"{left}..{right} and {bottom}..{top}"
            )
        return np.array(found)

    def _period(self, axis: int) -> int:
        """After how many steps along a lattice vector the same cell comes again."""
        return self._count // math.gcd(self._count, *self._adjugate[axis].tolist())

    def _span(self, index: object, axis: int) -> range:
        period = self._period(axis)
        if (ends := _ends(index)) is None:
            return range(period)
        first, last = ends
        # Indices wrap round, so 0 to n − 1 serves as well. Any further is a slip.
        skewed = self._matrix[0, 1] or self._matrix[1, 0]
        if max(-first, last) >= (limits.SUPERCELL_CELLS if skewed else period):
            low, high = self._all[:, axis].min(), self._all[:, axis].max()
            raise InputError(f"{shown(index)} lies outside the supercell's {low}..{high}")
        return range(first, last + 1)[:period]

    def _centred(self, cells: Array) -> Array:
        """The distinct cells, each as its image nearest to the origin."""
        images: Array = cells - self._steps(cells) @ self._matrix
        return np.array(sorted(set(map(tuple, images.tolist()))))

    def _steps(self, cells: Array) -> Array:
        """How many of the supercell's vectors lie between each cell and that image."""
        return (2 * cells @ self._adjugate + self._count - 1) // (2 * self._count)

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


def _ends(index: object) -> tuple[int, int] | None:
    """The first and the last of an index or a range, or None for all."""
    if not isinstance(index, str):
        return checks.integer(index), checks.integer(index)
    if index.strip().casefold() in ("*", "all"):
        return None
    if not (found := _RANGE.fullmatch(index.strip().replace("−", "-"))):
        raise InputError(f'an index is an integer, "1..4" or "*", not {shown(index)}')
    first, last = sorted((int(found[1]), int(found[2] or found[1])))
    return first, last


def _covering(lattice: Lattice, size: Point, open: bool | str) -> tuple[list[list[int]], Array]:
    """A repeat that holds all the cells whose origins lie in a rectangle, and those cells."""
    if not open:
        raise InputError("applies only to an open device; add open = true, or use repeat")
    half = np.array([size[0], 0 if lattice.is_line else size[1]]) / 2 + _ON_EDGE
    most_i, most_j = (half @ abs(np.linalg.inv(lattice.basis))).astype(int).tolist()
    limits.at_most(most_i * most_j, 4 * limits.SUPERCELL_CELLS, "cells")
    cells = _grid(range(-most_i, most_i + 1), range(-most_j, most_j + 1))
    cells = cells[(abs(cells @ lattice.basis) <= half).all(axis=1)]
    # The second vector stands as nearly at a right angle to a₁ as one more row can make it.
    first, second = lattice.basis
    slant, fewest = first @ second / (first @ first), 2 * int(abs(cells[:, 1]).max()) + 1
    rows = min(fewest, fewest + 1, key=lambda n: round(abs(math.remainder(n * slant, 1)), 6))
    shear = -round(rows * slant)
    columns = int(2 * abs(cells[:, 0] - cells[:, 1] * shear / rows).max() + _ON_EDGE) + 1
    if open == "y":
        period = float(np.linalg.norm(first))
        columns = max(round(size[0] / period), 1)
        if not math.isclose(columns * period, size[0], rel_tol=_ON_EDGE):
            raise InputError(f"its width is the guide's period, so it is a multiple of {period:g}")
    return [[columns, 0], [shear, rows]], cells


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


def _with_values(shape: Shape, values: dict[str, Any]) -> Shape:
    known = shape.field_names()
    for key in values:
        if key not in known:
            has = ", ".join(known)
            raise BadValueError(key, f"does not apply to the {shape.kind}, which has {has}")
    if isinstance(shape, Layer) and "angle" in values:
        raise BadValueError("angle", "a layer cannot be turned; remove it and add another")
    return replace(shape, **values)
