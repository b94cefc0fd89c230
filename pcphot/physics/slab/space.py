"""A slab's edge elements: products of the plane's functions and those along z."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.materials.models import Material
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.plane import Plane

# Cells whose matrices agree to this share are congruent but for round-off.
CONGRUENT = 1e-11
# A tensor that no rotation leaves as it is, but a half turn.
_ASKEW = np.array([[1.0, 0.37], [0.37, 2.3]])


class Stratum(NamedTuple):
    """Neighbouring intervals along z in which each cell keeps its material.

    Attributes:
        intervals: Their numbers.
        column: Those intervals alone.
        continuous: Their φ among all.
        broken: Their ψ among all.
        filling: Each cell's material.
    """

    intervals: range
    column: ZElements
    continuous: slice
    broken: slice
    filling: Array


class Element(NamedTuple):
    """A cell of the plane times an interval along z.

    Attributes:
        cell: The cell.
        interval: The interval.
        free: Which of the products are unknowns: first each of the cell's edge functions times
            each φ, then each scalar function times each ψ.
        unknowns: The numbers of those.
        shifts: Their lattice vectors.
        signs: Their signs.
    """

    cell: int
    interval: int
    free: Array
    unknowns: Array
    shifts: Array
    signs: Array


class SlabSpace:
    """E = Σ eᵢ(x, y) φₐ(z) + ẑ Σ vⱼ(x, y) ψₐ(z), with edge functions e and scalar functions v.

    A vector holds the coefficients of e φ and then those of v ψ, with z running fastest. It has
    zeros where a conductor holds the field at zero. Every gradient lies in the space.

    Args:
        plane: The functions of x and y.
        column: The functions of z.
        materials: What `filling` refers to.
        filling: The material in each cell and interval, shaped (cells, intervals).
        walls: Whether tangential E vanishes on the lowest face, and on the highest. Otherwise
            tangential H does, unless a half-space adds its term.
    """

    def __init__(
        self,
        plane: Plane,
        column: ZElements,
        materials: Sequence[Material],
        filling: Array,
        walls: tuple[bool, bool] = (False, False),
    ) -> None:
        self.plane, self.column, self.materials, self.filling = plane, column, materials, filling
        self.walls = walls
        self._tangential = plane.edges.size * (column.size + 1)
        self.size = self._tangential + plane.scalars.size * column.size
        self.conducting = np.array([material.conductor for material in materials])[filling]
        self.fixed = np.zeros(self.size, bool)
        tangential, normal = self.parts(self.fixed[:, None])
        tangential[:, [0, -1], 0] = walls
        for interval, (start, stop) in enumerate(pairwise(column.starts)):
            cells = self.conducting[:, interval]
            edges, scalars = plane.edges.index[cells], plane.scalars.index[cells]
            tangential[edges[edges >= 0], start : stop + 1] = True
            normal[scalars[scalars >= 0], start:stop] = True
        self.unknowns = self.size - int(self.fixed.sum())

    def with_factors(self, plane: Plane, column: ZElements) -> SlabSpace:
        """Other elements on the same cells."""
        return SlabSpace(plane, column, self.materials, self.filling, self.walls)

    @cached_property
    def pinned_potentials(self) -> Array:
        """Which products v φ touch a conductor, shaped (v, φ). The others' gradients are fields."""
        pinned = np.zeros((self.plane.scalars.size, self.column.size + 1), bool)
        pinned[:, [0, -1]] = self.walls
        for interval, (start, stop) in enumerate(pairwise(self.column.starts)):
            scalars = self.plane.scalars.index[self.conducting[:, interval]]
            pinned[scalars[scalars >= 0], start : stop + 1] = True
        return pinned

    def parts(self, vectors: Array) -> tuple[Array, Array]:
        """Views of the coefficients of e φ and of v ψ, each shaped (plane, z, vectors)."""
        count, first = vectors.shape[1], self._tangential
        return (
            vectors[:first].reshape(self.plane.edges.size, self.column.size + 1, count),
            vectors[first:].reshape(self.plane.scalars.size, self.column.size, count),
        )

    def admissible(self, vectors: Array) -> Array:
        """The same vectors, with their fixed entries set to zero in place."""
        if self.unknowns < self.size:
            vectors[self.fixed] = 0
        return vectors

    @cached_property
    def strata(self) -> list[Stratum]:
        """From the bottom up."""
        changes = np.flatnonzero(np.diff(self.filling, axis=1).any(axis=0)) + 1
        starts = self.column.starts
        return [
            Stratum(
                range(first, stop),
                self.column.part(first, stop),
                slice(starts[first], starts[stop] + 1),
                slice(starts[first], starts[stop]),
                self.filling[:, first],
            )
            for first, stop in pairwise([0, *changes.tolist(), len(self.column)])
        ]

    @cached_property
    def elements(self) -> list[Element]:
        """All that are no conductors."""
        plane, elements = self.plane, []
        numbers = self.parts(np.where(self.fixed, -1, np.arange(self.size))[:, None])
        for interval, (start, stop) in enumerate(pairwise(self.column.starts)):
            pieces = []
            for numbering, part, end in zip(
                (plane.edges, plane.scalars), numbers, (stop + 1, stop), strict=True
            ):
                index = np.where(
                    numbering.index[..., None] < 0, -1, part[numbering.index, start:end, 0]
                )
                repeated = (np.repeat(a, end - start, 1) for a in (numbering.shift, numbering.sign))
                pieces.append((index.reshape(len(plane), -1), *repeated))
            index, shifts, signs = (np.hstack(pair) for pair in zip(*pieces, strict=True))
            for cell in np.flatnonzero(~self.conducting[:, interval]).tolist():
                free = np.flatnonzero(index[cell] >= 0)
                own = index[cell, free], shifts[cell, free], signs[cell, free]
                elements.append(Element(cell, interval, free, *own))
        return elements

    @cached_property
    def kinds(self) -> list[int]:
        """For each of the `elements` a number, shared by those whose matrices are always equal."""
        plane, ones = self.plane, np.ones(len(self.plane))
        isotropic = np.array([all(t.scalar_in_plane for t in m.tensors) for m in self.materials])
        tensors = np.where(isotropic[self.filling].all(axis=1)[:, None, None], np.eye(2), _ASKEW)
        matrices = [plane.vector_mass(tensors), plane.curl_curl(ones), plane.scalar_mass(ones)]
        if any(material.profile for material in self.materials):
            matrices += [plane.vector_mass(tensors, True), plane.scalar_mass(ones, True)]
        # Scaled by its diagonal, a thin cell's matrix shows a change in any of its entries.
        roots = [abs(m.diagonal(0, 1, 2)).clip(1e-300) ** 0.5 for m in matrices]
        scaled = [m / r[:, None] / r[..., None] for m, r in zip(matrices, roots, strict=True)]
        entries = np.hstack([*(m.reshape(len(plane), -1) for m in scaled), *map(np.log, roots)])
        marks = entries.real @ np.random.default_rng(0).random(entries.shape[1])
        like, earlier = np.arange(len(plane)), list[int]()
        for cell in np.argsort(marks).tolist():
            earlier = [n for n in earlier if marks[cell] - marks[n] < CONGRUENT * entries.shape[1]]
            same = (n for n in earlier if abs(entries[cell] - entries[n]).max() < CONGRUENT)
            like[cell] = next(same, cell)
            earlier += [cell] * int(like[cell] == cell)
        numbers: dict[tuple[object, ...], int] = {}
        keys = (
            (like[e.cell], e.interval, self.filling[e.cell, e.interval], e.free.tobytes())
            for e in self.elements
        )
        return [numbers.setdefault(key, len(numbers)) for key in keys]
