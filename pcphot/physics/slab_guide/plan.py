"""The discretisation of an open guide: a slab's plan, padded on every open side."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.graded import with_medium
from pcphot.physics.open.frame import Frame
from pcphot.physics.open.mesh import FramedMesh, framed_mesh
from pcphot.physics.scalar.polarization import TM
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.grid import LONGEST_PHASE, SlabGrid, grid_of
from pcphot.physics.slab.plan import (
    DEEPEST,
    GAIN_PER_LAYER,
    UNGRADED_TOLERANCE,
    SlabPlan,
    _resolving,
)
from pcphot.physics.slab_guide.padding import Padding
from pcphot.physics.slab_guide.structure import GuideStructure


@dataclass(frozen=True, eq=False)
class GuidePlan(SlabPlan):
    """It has no Rayleigh orders, so its `reach` is 0.

    Attributes:
        padding: The layers beyond the buffers, with the least degrees that they may have.
        layers: For each row and interval, its layer of the padding from 1, or else 0.
        level: How many times every cell was halved.
    """

    padding: Padding
    layers: Array
    level: int

    @classmethod
    def around(
        cls,
        structure: GuideStructure,
        padding: Padding,
        tolerance: float,
        degree: int | None,
        level: int,
    ) -> GuidePlan:
        """A plan that resolves the waves roughly, or one of a given degree inside the padding."""
        rims = np.ceil(np.log(UNGRADED_TOLERANCE / tolerance) / np.log(GAIN_PER_LAYER))
        grid, layers = _padded_grid(structure, padding, int(np.clip(rims, 0, DEEPEST)), level)
        inside = np.full(len(layers), degree) if degree else _resolving(grid, tolerance)
        degrees = np.where(layers > 0, np.array([0, *padding.degrees])[layers], inside)
        return cls(grid, degrees, 0.0, padding, layers, level)

    @property
    def structure(self) -> GuideStructure:
        assert isinstance(self.grid.structure, GuideStructure)
        return self.grid.structure

    def light_line(self, k: float) -> float:
        """That of the surroundings as they are meshed, for a wavenumber in radians per a."""
        grid = self.grid
        assert isinstance(grid.mesh, FramedMesh)
        column = ZElements(grid.faces, self.degrees[grid.row_count :])
        return self.structure.light_line(k, column, grid.filling[grid.mesh.in_frame.argmax()])

    def padded(self, padding: Padding) -> GuidePlan:
        """With other layers. It is the same plan if they would change nothing."""
        if len(padding.degrees) != len(self.padding.degrees):
            return self._rebuilt(padding, self.grid.depth)
        degrees = np.maximum(self.degrees, np.array([0, *padding.degrees])[self.layers])
        is_same = np.array_equal(degrees, self.degrees)
        return replace(self, padding=padding, degrees=self.degrees if is_same else degrees)

    def _deeper(self, level: int) -> GuidePlan:
        return self._rebuilt(self.padding, self.grid.depth + 1)

    def _rebuilt(self, padding: Padding, depth: int) -> GuidePlan:
        """On another grid, where each row and interval has the degree of the most similar one."""
        grid, layers = _padded_grid(self.structure, padding, depth, self.level)
        along_z = [np.arange(len(g.phases)) >= g.row_count for g in (grid, self.grid)]
        is_alike = (along_z[0][:, None] == along_z[1]) & (layers[:, None] == self.layers)
        distances = abs(np.log((grid.phases[:, None] + 1e-9) / (self.grid.phases + 1e-9)))
        nearest = np.where(is_alike, distances, np.inf).argmin(axis=1)
        degrees = np.maximum(
            self.degrees[nearest] * is_alike.any(axis=1), np.array([2, *padding.degrees])[layers]
        )
        return replace(self, grid=grid, degrees=degrees, padding=padding, layers=layers)


def _padded_grid(
    structure: GuideStructure, padding: Padding, depth: int, level: int
) -> tuple[SlabGrid, Array]:
    """The grid with `depth` layers toward each rim, and the plan's `layers`."""
    plane, waves = structure.plane, structure.wavenumbers[0][structure.filling].max(axis=1)
    sizes = np.minimum(LONGEST_PHASE / waves.clip(1e-9), 2 * structure.period)
    mesh = framed_mesh(plane, Frame((padding.buffer, *padding.thicknesses.tolist())), sizes)
    medium = replace(TM.medium(plane.materials), conductors=())
    grid = grid_of(structure, depth, level, with_medium(mesh, medium))
    assert isinstance(grid.mesh, FramedMesh)
    rows = np.zeros(grid.row_count, int)
    np.maximum.at(rows, grid.rows[:, 1], grid.mesh.layer[:, 1] - 1)

    sides, count = [half.side for half in structure.half_spaces], len(padding.degrees)
    below, above = added = count * (-1 in sides), count * (1 in sides)
    reach, numbers = np.cumsum(padding.thicknesses), np.arange(1, count + 1)
    faces = grid.faces[0] - reach[:below][::-1], grid.faces, grid.faces[-1] + reach[:above]
    intervals = numbers[:below][::-1], np.zeros(len(grid.faces) - 1, int), numbers[:above]
    layers = np.concatenate([rows, *intervals])
    phases = np.append(grid.phases[: len(rows)], np.pad(grid.phases[len(rows) :], added))
    padded = replace(
        grid,
        faces=np.concatenate(faces),
        filling=np.pad(grid.filling, [(0, 0), added], "edge"),
        singular=np.pad(grid.singular, [(0, 0), added, (0, 0)]),
        phases=np.where(layers > 0, 1.0, phases),
    )
    return padded, layers
