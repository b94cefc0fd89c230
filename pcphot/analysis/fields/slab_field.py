"""A mode of a slab, with its field in three dimensions."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pcphot.analysis.fields.grids import MOST_GRID_POINTS, Cells, grid_points
from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import profile_at
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.values import Fields
from pcphot.analysis.fields.vector_field import FieldValues, VectorField
from pcphot.analysis.guides import guide_of
from pcphot.arrays import Array, Point
from pcphot.fem import basis
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import cut_at, layering_of
from pcphot.mesh.build import build_mesh
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.values import SlabWave
from pcphot.values import limits
from pcphot.values.checks import one_of

# A picture or a grid reaches this share of a vacuum wavelength beyond the layers.
SHOWN_WAVELENGTHS = 0.3
# A cell this much longer than wide is a guide's.
_GUIDE_ASPECT = 1.5
# The points of the rule over each half-space's wavelength.
_HALF_SPACE_POINTS = 12
# A point on a cell's side is moved in by this share, so that it counts for that cell.
_INSIDE = 1e-6


class SlabField(VectorField):
    """Its energy is 1 over the cell, with one vacuum wavelength above and below the layers.

    Args:
        wave: The field.
        crystal: The slab.
        polarization: "TE", "TM" or "hybrid".
        k: The wave vector, in fractions of the reciprocal vectors.

    Attributes:
        quality_is_bound: Whether Im f is unresolved, so that Q is a lower bound.
        loss: The shares of the lost power that go "up" and "down" and are "absorbed".
        far_field: The unit (Ex, Ey) of the zeroth order going up, if it carries any light.
    """

    _coordinates = (2, 3)
    quality_is_bound = False
    far_field: tuple[complex, complex] | None = None

    def __init__(self, wave: SlabWave, crystal: Crystal, polarization: str, k: Point) -> None:
        plane = wave.space.plane
        mesh = (
            plane.mesh if isinstance(plane, CurvedPlane) else build_mesh(layering_of(crystal).plane)
        )
        super().__init__(mesh, wave.space.materials, polarization, wave.f, k)
        assert crystal.slab is not None
        self.wave, self.crystal, self._slab = wave, crystal, crystal.slab
        self.loss: dict[str, float] = {}

    @property
    def details(self) -> dict[str, Any]:
        names = "volume", "peak_index", "quality_is_bound", "loss", "far_field"
        return {name: getattr(self, name) for name in names}

    @property
    def area(self) -> None:
        """A slab's mode has a `volume` instead."""
        return None

    @property
    def volume(self) -> float | None:
        """∫ ε|E|² over the largest ε|E|² at z = 0, in a³.

        It is None on the line lattice, and where a sharp corner leaves E without a maximum.
        """
        return super().area

    def across(
        self,
        along: str = "x",
        through: Point | None = None,
        length: float = 3,
        resolution: int = 64,
    ) -> Fields:
        """The fields on a cut across the slab. The arrays' first axis runs along z.

        Args:
            along: The cut's direction in the plane, "x" or "y".
            through: The point (x, y) whose other coordinate the cut keeps. By default that is
                where the field is strongest.
            length: The cut's, in units of a. It is centred on 0.
            resolution: Points per length a.
        """
        axis = "xy".index(one_of(along, ("x", "y"), "direction"))
        line = np.linspace(-length / 2, length / 2, int(np.ceil(length * resolution)) + 1)
        points = np.tile(self._brightest if through is None else through, (len(line), 1)) + 0.0
        points[:, axis] = line
        return self._at_heights(points, resolution)

    def cuts(self, cells: tuple[int, int], resolution: int) -> list[Fields]:
        """What a picture shows: the plane z = 0, unless it is a grating's, and a cut across."""
        if self.lattice.is_line:
            return [self.across("x", (0, 0), cells[0] * self.lattice.area, resolution)]
        plane = self.on_grid(cells, resolution)
        width, height = np.ptp(plane.x), np.ptp(plane.y)
        # A guide is cut across its length.
        along, length = (
            ("y", height)
            if guide_of(self.lattice, _GUIDE_ASPECT) and height > width / 2
            else ("x", width)
        )
        return [plane, self.across(along, None, length, resolution)]

    def in_volume(self, cells: Cells = 1, resolution: int = 16) -> Fields:
        """`on_grid` at every height, with z along the arrays' first axis."""
        return self._at_heights(grid_points(self.lattice, cells, resolution), resolution)

    def _at_heights(self, plane: Array, resolution: int) -> Fields:
        slab, beyond = self._slab, SHOWN_WAVELENGTHS / self.f.real
        low = slab.bottom - beyond * (not slab.below.conductor)
        high = slab.top + beyond * (not slab.above.conductor)
        z = np.linspace(low, high, int(np.ceil((high - low) * resolution)) + 1)
        limits.at_most(len(z) * plane.size / 2, MOST_GRID_POINTS, "grid points")
        return self.at(_product(plane, z))

    def _values(self, points: Array) -> FieldValues:
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        E, H, material = self.wave.at(points)
        for side, wall in (
            (points[:, 2] > 0, self._slab.above),
            (points[:, 2] < 0, self._slab.below),
        ):
            material[side & (material < 0)] = list(self._materials).index(wall)
        return FieldValues(E, H, material, self._profile(points))

    def _profile(self, points: Array) -> Array | float:
        """The factor of any graded material on ε, at points (m, 3)."""
        if not any(m.profile for m in self._materials):
            return 1.0
        profile = profile_at(Probe(self._mesh, points[:, :2]), self._materials)
        return np.where(abs(points[:, 2]) <= self._slab.thickness / 2, profile, 1)

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """The points, shaped (heights, plane, 3), and their weights."""
        space, slab, wavelength = self.wave.space, self._slab, 1 / self.f.real
        points, areas, *_ = space.plane.quadrature(int(space.plane.degrees.max()) + 1)
        ends = np.array([slab.bottom - wavelength, slab.top + wavelength])
        ends[0] = 0 if self.wave.parity else ends[0]
        faces = np.unique([*ends, *space.column.faces.clip(*ends)])
        counts = space.column.degrees[space.column.interval_of(faces[:-1])] + 1
        counts[(faces[1:] <= space.column.faces[0]) | (faces[:-1] >= space.column.faces[-1])] = (
            _HALF_SPACE_POINTS
        )
        rules = [
            (low, high - low, *basis.gauss(n))
            for (low, high), n in zip(pairwise(faces), counts, strict=True)
        ]
        z = np.concatenate([low + length * t for low, length, t, _ in rules])
        weights = np.concatenate([length * w for _, length, _, w in rules]) * (
            1 + abs(self.wave.parity)
        )
        return _product(points.reshape(-1, 2), z), np.outer(weights, areas)

    def _quadrature(self) -> tuple[FieldValues, Array]:
        points, weights = self._rule
        return self._values(points.reshape(-1, 3)), weights.ravel()

    @cached_property
    def _brightest(self) -> Array:
        """Where Hz or Ez and the electric energy are large at z = 0, near the origin."""
        points = grid_points(self.lattice, 1, 24).reshape(-1, 2)
        points = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")]
        fields = self._fields(points)
        parts = abs(fields.scalar) ** 2, fields.electric_energy
        density = sum(part / (part.max() or 1) for part in parts if part is not None)
        # Of several equal peaks, the one nearest to the origin.
        return np.asarray(points[np.argmax(density >= 0.98 * np.max(density))])

    def _peak_fields(self) -> Fields | None:
        if self.lattice.is_line or (
            self._mesh.corners and build_mesh(cut_at(self.crystal)).corners
        ):
            return None

        def inside(probe: Probe) -> Fields:
            xi, eta = (t.clip(_INSIDE, 1 - _INSIDE) for t in (probe.xi, probe.eta))
            return self._fields(self._mesh.map(probe.block, xi, eta)[0])

        return inside(highest(self._mesh, lambda probe: inside(probe).electric_energy))

    @property
    def _shown(self) -> Array:
        return self.wave.space.filling.ravel()


def _product(plane: Array, z: Array) -> Array:
    """The points (…, 2) of the plane at each height, shaped (heights, …, 3)."""
    points = np.empty((len(z), *plane.shape[:-1], 3))
    points[..., :2], points[..., 2] = plane, z.reshape(-1, *[1] * (plane.ndim - 1))
    return points
