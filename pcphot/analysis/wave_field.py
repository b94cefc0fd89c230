"""The electromagnetic field of a wave at a real frequency, in units with ε₀ = μ₀ = c = a = 1."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields import MOST_GRID_POINTS, Fields
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.operators.polarization import Polarization
from pcphot.values import limits

# Each point needs its own shape functions, so they are made for this many at a time.
POINTS_PER_PASS = 4000


class WaveField:
    """A field at the real `frequency`. Its kinds say what the scalar field is at each point."""

    def __init__(
        self, materials: Sequence[Material], polarization: Polarization, f: float, k: Point
    ) -> None:
        self._materials, self._polarization = materials, polarization
        self.frequency, self.k, self.polarization = f, k, polarization.name

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        """At points (n, 2): u, ∂x u and ∂y u (n, 3), the materials, and the profiles (2, n)."""
        raise NotImplementedError

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points shaped (..., 2), anywhere in the plane."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (2,) or not points.size or not np.isfinite(points).all():
            raise InputError("points must be finite, and shaped (..., 2)")
        flat = points.reshape(-1, 2)
        passes = map(self._electromagnetic, np.array_split(flat, 1 + len(flat) // POINTS_PER_PASS))
        E, H, density, material = (
            joined.reshape(points.shape[:-1] + joined.shape[1:])
            for joined in map(np.concatenate, zip(*passes, strict=True))
        )
        names = tuple(m.name for m in self._materials)
        return Fields(
            points, E, H, density, material, names, self.polarization, self.frequency, self.k
        )

    def _on_parallelogram(self, corner: Array, sides: Array, resolution: int) -> Fields:
        if resolution < 1:
            raise InputError("resolution must be at least 1")
        counts = np.ceil(resolution * np.linalg.norm(sides, axis=1)).astype(int) + 1
        limits.at_most(float(counts[0]) * counts[1], MOST_GRID_POINTS, "grid points")
        first, second = (np.linspace(0, 1, count) for count in counts)
        return self.at(corner + np.stack(np.meshgrid(first, second), axis=-1) @ sides)

    def _electromagnetic(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """With j = a∇u, the field in the plane is ±(j_y, −j_x)/iω. The energy is Brillouin's."""
        values, material, profiles = self._scalar(points)
        f, polarization = self.frequency, self._polarization
        a, by_f, b, b_by_f = (
            np.array([weight(m, f, slope) for m in self._materials])[material]
            for weight in (polarization.stiffness, polarization.mass)
            for slope in (False, True)
        )
        u, slopes, omega = values[:, 0], values[:, 1:, None], 2 * np.pi * f
        current = profiles[0, :, None] * (a @ slopes)[..., 0]
        normal, in_plane = np.zeros((2, len(points), 3), complex)
        normal[:, 2] = u
        in_plane[:, :2] = current[:, ::-1] * np.array([1, -1]) / (1j * omega)
        E, H = (normal, in_plane) if polarization.electric else (-in_plane, normal)
        stored = (slopes.conj().swapaxes(1, 2) @ (a - f * by_f) @ slopes)[:, 0, 0] / omega**2
        density = (profiles[0] * stored + profiles[1] * (b + f * b_by_f) * abs(u) ** 2).real / 4
        return E, H, density, material


def cell_counts(cells: int | tuple[int, int]) -> Array:
    counts = np.broadcast_to(cells, 2)
    if counts.min() < 1:
        raise InputError("cells must be at least 1")
    return counts
