"""A resonance of a finite slab, with its field in three dimensions and its far field."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.grids import Cells, grid_points
from pcphot.analysis.fields.slab_field import SlabField
from pcphot.analysis.fields.values import Fields
from pcphot.analysis.fields.vector_field import FieldValues, VectorField
from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.geometry.layering import cut_at, layering_of
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.plane import as_pairs
from pcphot.physics.slab.values import SlabWave
from pcphot.physics.slab_device.estimate import Budget
from pcphot.physics.slab_device.modes import DeviceMode
from pcphot.physics.slab_device.radiation import SurfaceFields, radiated_power

# The peak is sought from so many points a side in each cell of the brightest tiles, and then on
# grids that shrink by a third, so many times.
PEAK_TILES, PEAK_POINTS, PEAK_ZOOMS = 6, 7, 8
# The far field is integrated over panels of this share of a period, with so many points a side.
BOX_PANEL, BOX_POINTS = 0.5, 3
# A point on the frame or on a mirror is moved by this share, so that it counts for the inside.
_INSIDE = 1e-9


class DeviceField(SlabField):
    """Its energy is 1 inside the frame. It is NaN beyond the frame and the meshed heights.

    Attributes:
        lattice: The rectangle around the device, as a cell.
        height: The slab's thickness.
    """

    def __init__(self, mode: DeviceMode, budget: Budget, polarization: str, f: complex) -> None:
        device, structure = mode.tiles, mode.tiles.plan.grid.structure
        vector = np.zeros(device.space.size, complex)
        for tile, columns, _ in mode.in_tiles():
            for copy, column in zip(tile.kind.copies, columns.T, strict=True):
                vector[copy.unknowns] = copy.signs * column
        wave = SlabWave(device.space, np.zeros(2), vector, f, structure.parity)
        super().__init__(wave, structure.crystal, polarization, (0.0, 0.0))
        VectorField.__init__(self, self._mesh, structure.materials, polarization, f, (0.0, 0.0))
        self._mode, self._budget, self._enclosure = mode, budget, device.plan.mesh.enclosure
        self.lattice = replace(self._enclosure.lattice, constant=structure.crystal.lattice.constant)
        self.loss = {way: share for way, share in budget.losses.items() if share}
        faces, self.height = device.plan.grid.faces, self._slab.thickness
        self._heights = -faces[-1] if structure.parity else faces[0], faces[-1]
        self._base = np.array([structure.materials.index(m.material) for m in wave.space.materials])  # type: ignore[attr-defined]

    def on_grid(self, cells: Cells = 1, resolution: int = 64) -> Fields:
        """The plane z = 0 over the rectangle around the device, with `resolution` points per a."""
        return self.at(self._grid(cells, resolution))

    def in_volume(self, cells: Cells = 1, resolution: int = 16) -> Fields:
        return self._at_heights(self._grid(cells, resolution), resolution)

    def cuts(self, cells: tuple[int, int], resolution: int) -> list[Fields]:
        plane = self.on_grid(cells, resolution)
        line = plane.points[np.argmin(abs(plane.y - self._brightest[1]).min(axis=1))]
        return [plane, self._at_heights(line, resolution)]

    def radiation(self, polar: ArrayLike, azimuth: ArrayLike) -> Array:
        """The share of the lost power that goes into a unit solid angle.

        Args:
            polar: In degrees from +z. Beyond 90 the direction points down.
            azimuth: In degrees from +x.
        """
        layering, f = layering_of(self.crystal), self.f.real
        power = np.vectorize(lambda *angles: radiated_power(layering, f, self._box, *angles))
        return np.asarray(
            power(np.radians(polar), np.radians(azimuth)) / (-4 * np.pi * self.f.imag)
        )

    @cached_property
    def _box(self) -> SurfaceFields:
        """The fields on the frame's inner sides and on the last meshed planes."""
        enclosure, faces = self._enclosure, self._mode.tiles.plan.grid.faces
        faces = np.union1d(faces, -faces) if self.wave.parity else faces
        panels = np.ceil(
            2 * enclosure.half / (BOX_PANEL * self._mode.tiles.plan.grid.structure.period)
        )
        ends = [
            *(np.linspace(-h, h, int(n) + 1) for h, n in zip(enclosure.half, panels, strict=True)),
            faces,
        ]
        t, w = basis.gauss(BOX_POINTS)
        rules = [
            ((e[:-1, None] + np.outer(np.diff(e), t)).ravel(), np.outer(np.diff(e), w).ravel())
            for e in ends
        ]
        points, normals = [], []
        for axis, side in product(range(3), (-1, 1)):
            own = [
                (ends[n][[-(side > 0)]] * (1 - _INSIDE), [side]) if n == axis else rules[n]
                for n in range(3)
            ]
            points.append(np.stack(np.meshgrid(*(x for x, _ in own)), axis=-1).reshape(-1, 3))
            normals.append(
                np.outer(np.prod(np.meshgrid(*(w for _, w in own)), axis=0), np.eye(3)[axis])
            )
        turned = [np.vstack(parts) @ self._turn for parts in (points, normals)]
        fields = self.at(turned[0] + [enclosure.center.real, enclosure.center.imag, 0])
        return SurfaceFields(fields.points, turned[1], fields.E, fields.H)

    @property
    def _turn(self) -> Array:
        """Its rows are the device's axis, the direction across that, and z."""
        axis = self._enclosure.axis
        return np.array([[axis.real, axis.imag, 0], [-axis.imag, axis.real, 0], [0, 0, 1]])

    def _grid(self, cells: Cells, resolution: int) -> Array:
        return grid_points(self.lattice, cells, resolution) + as_pairs(
            np.array(self._enclosure.center)
        )

    def _at_heights(self, plane: Array, resolution: int) -> Fields:
        z = np.linspace(*self._heights, int(np.ceil(np.ptp(self._heights) * resolution)) + 1)
        points = np.empty((len(z), *plane.shape[:-1], 3))
        points[..., :2], points[..., 2] = plane, z.reshape(-1, *[1] * (plane.ndim - 1))
        return self.at(points)

    def _values(self, points: Array) -> FieldValues:
        enclosure, (low, high) = self._enclosure, self._heights
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        inside = (
            enclosure.holds(points[:, :2] @ [1, 1j])
            & (points[:, 2] >= low)
            & (points[:, 2] <= high)
        )
        local = enclosure.local(points[inside, :2] @ [1, 1j])
        flips, signs = np.ones((len(local), 3)), np.ones(len(local))
        for mirror, character in zip(
            self._mode.tiles.mirrors, self._mode.model.parity.characters, strict=True
        ):
            beyond = local[:, mirror.direction] < 0
            flips[beyond, mirror.direction], signs[beyond] = -1, character * signs[beyond]
        folded = (local * flips[:, :2] * (1 - 2 * _INSIDE) + _INSIDE * enclosure.half) @ [1, 1j]
        z = points[inside, 2] * (1 - _INSIDE)
        E, H = np.full((2, len(points), 3), np.nan, complex)
        material, axis = np.zeros(len(points), int), enclosure.axis
        if inside.any():
            *fields, stretched = self.wave.at(
                np.column_stack([as_pairs(enclosure.center + axis * folded), z])
            )
            turn = self._turn
            # E is a vector, and H an axial one.
            for values, field, sign in zip(
                (E, H), fields, (signs, signs * flips.prod(axis=1)), strict=True
            ):
                values[inside] = (field @ turn.T * flips) @ turn * sign[:, None]
            material[inside] = self._base[stretched]
        return FieldValues(E, H, material, self._profile(points))

    @cached_property
    def _near_peak(self) -> tuple[Array, Array]:
        """Points of the plane in the tiles that hold the most energy, and ε|E|² there."""
        mode, mesh = self._mode, self._mode.tiles.plan.mesh
        shares = mode.model.energies(mode.vector)
        framed = set(mesh.tile[mesh.in_frame].tolist())
        tiles = sorted(shares.keys() - framed, key=lambda t: shares[t][0] / mode.tiles.weights[t])
        t = np.linspace(1e-6, 1 - 1e-6, PEAK_POINTS)
        cells = np.flatnonzero(np.isin(mesh.tile, tiles[-PEAK_TILES:]))
        points = mesh.map(cells[:, None, None], t, t[:, None])[0].reshape(-1, 2)
        return points, self._densities(self._values(points))[0]

    @cached_property
    def _integrals(self) -> tuple[Array, complex]:
        values = self._values(self._near_peak[0])
        shown = (values.E if self.polarization == "TM" else values.H)[:, 2]
        return self._budget.energies, complex(shown[abs(shown).argmax()])

    @cached_property
    def _brightest(self) -> Array:
        points, density = self._near_peak
        best, step = points[density.argmax()], self.wave.space.plane.longest / PEAK_POINTS / 8
        around = np.indices((5, 5)).reshape(2, -1).T - 2
        for zoom in range(PEAK_ZOOMS):
            points = best + around * step / 3**zoom
            best = points[np.nanargmax(self._densities(self._values(points))[0])]
        return np.asarray(best)

    def _peak_fields(self) -> Fields | None:
        unit = self.crystal.cell or self.crystal
        if self._mesh.corners and build_mesh(replace(cut_at(unit), open=False)).corners:
            return None
        return self._fields(self._brightest[None])

    @property
    def _shown(self) -> Array:
        return self._base
