"""Rectangles of cells, joined by nested dissection. Equal rectangles are joined only once.

An edge that leads out of the rectangle and is not asked for is a wall, through which nothing
enters. With η near the admittance of a plane wave, such a wall absorbs. A reflecting one would
guide waves of its own along the cladding's face.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.scalar.rows.cascade import Section
from pcphot.studies.scattering.cell import MeshedCell
from pcphot.studies.scattering.device import Site
from pcphot.studies.scattering.mortar import Mortar, size_of

# (0, i, j) is the left edge of cell (i, j), and (1, i, j) is its bottom edge.
Edge = tuple[int, int, int]


class Fitted(NamedTuple):
    """A kind of cell with the mortars on its left, right, bottom and top edge.

    One that `is_wall` lies too deep in the cladding to matter, and sends nothing back.
    """

    cell: MeshedCell
    mortars: tuple[Mortar, ...]
    is_wall: bool = False


def edges_of(i: int, j: int) -> list[Edge]:
    return [(0, i, j), (0, i + 1, j), (1, i, j), (1, i, j + 1)]


@dataclass(frozen=True, eq=False)
class Assembly:
    """How the scattering matrix of a rectangle is made. It holds for every frequency.

    Attributes:
        waves: The positions of each open edge's waves in the matrix. Edges count from its corner.
        cell: The rectangle's only cell, or else None.
        parts: Otherwise, its two halves.
        shift: The corner of the second half.
        picks: Of a cell, its waves on open edges. Of two halves, the first's outer and common waves
            and the second's common and outer ones.
    """

    waves: dict[Edge, Array]
    cell: Fitted | None
    parts: tuple[Assembly, ...]
    shift: Site
    picks: tuple[Array, ...]

    @cached_property
    def is_wall(self) -> bool:
        return self.cell.is_wall if self.cell else all(part.is_wall for part in self.parts)

    def places(self, edges: Sequence[Edge], corner: Site = (0, 0)) -> Array:
        """The positions of the waves on these edges, for the rectangle with that corner."""
        own = (self.waves[axis, i - corner[0], j - corner[1]] for axis, i, j in edges)
        return np.concatenate([np.zeros(0, int), *own])


class CellGrid:
    """The cells of the whole plane on one level.

    Args:
        cell_at: Gives cell (i, j).
        degree: That of the cells' elements.
        mortar_degree: The degree whose mortars are enough for cell (i, j); by default the same.
            Where it is 0, the cell is part of the wall.
    """

    def __init__(
        self,
        cell_at: Callable[[int, int], MeshedCell],
        degree: int,
        mortar_degree: Callable[[int, int], int] | None = None,
    ) -> None:
        self._cell_at, self.degree, self.fitted = cell_at, degree, cache(self._fitted)
        self._mortar_degree = cache(mortar_degree or (lambda i, j: degree))
        self._numbers: dict[Fitted, int] = {}
        self._known: dict[Hashable, Assembly] = {}

    def mortar(self, edge: Edge) -> Mortar:
        """That of the side whose mesh is finer, since it has the unknowns to carry it."""
        axis, i, j = edge
        before, after = (i - 1 + axis, j - axis), (i, j)
        sides = (self._cell_at(*before), 2 * axis + 1), (self._cell_at(*after), 2 * axis)
        (other, _), (cell, which) = sorted(sides, key=lambda s: len(s[0].borders[s[1]].ends))
        degree = max(self._mortar_degree(*before), self._mortar_degree(*after))
        return cell.mortar(which, other, degree) if degree else ()

    def _fitted(self, i: int, j: int) -> Fitted:
        mortars = tuple(map(self.mortar, edges_of(i, j)))
        return Fitted(self._cell_at(i, j), mortars, not self._mortar_degree(i, j))

    def rectangle(self, corner: Site, shape: Site, wanted: Sequence[Edge]) -> Assembly:
        """The cells from `corner` on, with walls on all outer edges but those `wanted`."""
        (i, j), (width, height) = corner, shape
        fitted = [self.fitted(i + di, j + dj) for di, dj in np.ndindex(shape)]
        kinds = [self._numbers.setdefault(one, len(self._numbers)) for one in fitted]
        edges = frozenset((axis, x - i, y - j) for axis, x, y in wanted)
        return self._assembly(corner, np.reshape(kinds, (width, height)), edges)

    def _assembly(self, corner: Site, kinds: Array, edges: frozenset[Edge]) -> Assembly:
        if (key := (kinds.shape, kinds.tobytes(), edges)) not in self._known:
            build = self._of_cell if kinds.size == 1 else self._of_halves
            self._known[key] = build(corner, kinds, edges)
        return self._known[key]

    def _of_cell(self, corner: Site, _: Array, edges: frozenset[Edge]) -> Assembly:
        fitted = self.fitted(*corner)
        own = _numbered(dict(zip(edges_of(0, 0), map(size_of, fitted.mortars), strict=True)))
        kept = np.concatenate([np.zeros(0, int), *(own[edge] for edge in sorted(edges))])
        waves = _numbered({edge: len(own[edge]) for edge in sorted(edges)})
        return Assembly(waves, fitted, (), (0, 0), (kept,))

    def _of_halves(self, corner: Site, kinds: Array, edges: frozenset[Edge]) -> Assembly:
        axis = int(kinds.shape[1] > kinds.shape[0])
        half, across = kinds.shape[axis] // 2, range(kinds.shape[1 - axis])
        di, dj = shift = (0, half) if axis else (half, 0)
        common = [(axis, n, half) if axis else (axis, half, n) for n in across]
        near = sorted(edge for edge in edges if edge[1 + axis] < half)
        far = sorted(edges - set(near))
        low, high = np.split(kinds, [half], axis)
        first = self._assembly(corner, low, frozenset(near + common))
        moved = frozenset((a, i - di, j - dj) for a, i, j in far + common)
        second = self._assembly((corner[0] + di, corner[1] + dj), high, moved)
        sizes = {edge: len(first.places([edge])) for edge in near}
        sizes |= {edge: len(second.places([edge], shift)) for edge in far}
        picks = (
            *map(first.places, (near, common)),
            *(second.places(x, shift) for x in (common, far)),
        )
        return Assembly(_numbered(sizes), None, (first, second), shift, picks)


def _numbered(sizes: dict[Edge, int]) -> dict[Edge, Array]:
    ends = np.cumsum([0, *sizes.values()])
    return {edge: np.arange(ends[n], ends[n + 1]) for n, edge in enumerate(sizes)}


def section_of(matrix: Array, front: Array, back: Array) -> Section:
    """The blocks of a scattering matrix, for the waves at these positions."""
    rows = matrix[front], matrix[back]
    return Section(*(part.take(columns, axis=1) for part in rows for columns in (front, back)))


class Network:
    """The scattering matrices of assemblies at the frequency `f`, with η = `admittance`."""

    def __init__(self, f: float, admittance: float) -> None:
        self.f, self.admittance = f, admittance
        self._cells: dict[Fitted, Array] = {}
        self._matrices: dict[Assembly, Array] = {}

    def cell_matrix(self, fitted: Fitted) -> Array:
        if fitted not in self._cells:
            self._cells[fitted] = fitted.cell.scattering(self.f, self.admittance, fitted.mortars)
        return self._cells[fitted]

    def matrix(self, assembly: Assembly) -> Array:
        if assembly not in self._matrices:
            if assembly.is_wall:
                matrix = np.zeros(2 * [sum(map(len, assembly.waves.values()))], complex)
            elif assembly.cell:
                matrix = self.cell_matrix(assembly.cell)[np.ix_(*2 * assembly.picks)]
            else:
                joined = Section.then(*self._halves(assembly))
                matrix = np.block([list(joined[:2]), list(joined[2:])])
            self._matrices[assembly] = matrix
        return self._matrices[assembly]

    def into_cells(
        self, assembly: Assembly, corner: Site, x: Array
    ) -> Iterator[tuple[Site, Array]]:
        """What enters each cell by its four edges, when `x` enters the rectangle."""
        if assembly.cell:
            entering = np.zeros(sum(map(size_of, assembly.cell.mortars)), complex)
            entering[assembly.picks[0]] = x
            yield corner, entering
            return
        (first, second), picks = self._halves(assembly), assembly.picks
        near, far = np.split(x, [len(picks[0])])
        sources = first.forward @ near + first.at_back @ (second.backward @ far)
        onward = np.linalg.solve(np.eye(len(sources)) - first.at_back @ second.at_front, sources)
        returning = second.at_front @ onward + second.backward @ far
        corners = corner, (corner[0] + assembly.shift[0], corner[1] + assembly.shift[1])
        for n, waves in enumerate(((near, returning), (onward, far))):
            entering = np.concatenate(waves)[np.argsort(np.concatenate(picks[2 * n : 2 * n + 2]))]
            yield from self.into_cells(assembly.parts[n], corners[n], entering)

    def _halves(self, assembly: Assembly) -> tuple[Section, Section]:
        first, second = map(self.matrix, assembly.parts)
        return section_of(first, *assembly.picks[:2]), section_of(second, *assembly.picks[2:])
