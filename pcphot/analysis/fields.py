"""The electromagnetic field of a mode, in units with ε₀ = μ₀ = c = a = 1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.fem import basis, cells
from pcphot.fem.integrals import material_energies
from pcphot.fem.space import Space, gradient
from pcphot.operators.split import SplitForm
from pcphot.values import limits

MOST_GRID_POINTS = 20_000_000
POINTS_PER_PASS = 20_000


@dataclass(frozen=True, eq=False)
class Fields:
    """Complex amplitudes at `points`, with the Bloch phase. E and H end in an axis for x, y, z.

    `energy_density` is the time average ¼ (Re d(ωε)/dω |E|² + |H|²), and integrates to 1 over one
    cell. `material` indexes `material_names`.
    """

    points: Array
    E: Array
    H: Array
    energy_density: Array
    material: Array
    material_names: tuple[str, ...]
    polarization: str
    frequency: complex
    k: Point


class ModeField:
    """One mode, with its complex `frequency`. Under MPI, every rank must make the same calls."""

    def __init__(
        self, space: Space, split: SplitForm, f: complex, k: Point, vector: Array, folded: Array
    ) -> None:
        """`k` is in fractions, and `folded` is the Cartesian wave vector that `vector` has."""
        self._space, self._split, self._vector = space, split, vector[:, None]
        self.frequency, self.k, self.polarization = f, k, split.polarization
        self._folded = folded
        probe = f or 1e-30
        self._epsilon = np.array([m.permittivity(probe) for m in split.materials])
        slopes = np.array([m.slope(probe) for m in split.materials])
        self._dispersion = (self._epsilon + probe * slopes).real
        # The in-plane field is this times (∂y, −∂x) of the scalar one.
        curl = np.full(len(slopes), 1 / (2j * np.pi * f) if f else 0)
        self._curl = curl if split.polarization == "TM" else -curl / self._epsilon

    @cached_property
    def _energies(self) -> Array:
        count = len(self._epsilon)
        gradients, squares = material_energies(self._space, self._vector, self._folded, count)[
            ..., 0
        ]
        in_plane = abs(self._curl) ** 2 * gradients
        E, H = (squares, in_plane) if self._split.polarization == "TM" else (in_plane, squares)
        return (self._dispersion * E + H) / 4

    @cached_property
    def _nodal(self) -> Array:
        """Values on the cells, with unit energy and the field real where it is largest."""
        space = self._space
        values = space.cell_values(self._vector)[..., 0]
        peak = 0j
        if values.size:
            cell, j, i = np.unravel_index(abs(values).argmax(), values.shape)
            where = space.map(basis.nodes(space.degree), np.array([cell]))[0][0, j, i]
            peak = values[cell, j, i] * np.exp(1j * where @ self._folded)
        peak = max(space.ranks.allgather(peak), key=abs)
        return values * abs(peak) / peak / abs(self._energies.sum()) ** 0.5

    def energy_shares(self) -> dict[str, float]:
        """The share of the mode's energy in each material."""
        shares: dict[str, float] = {}
        for index in np.unique(self._space.mesh.material):
            name = self._split.materials[index].name
            shares[name] = shares.get(name, 0) + float(self._energies[index] / self._energies.sum())
        return shares

    def at(self, points: ArrayLike) -> Fields:
        """The fields at Cartesian points shaped (..., 2), anywhere in the plane."""
        points = np.asarray(points, float)
        if points.shape[-1:] != (2,) or not np.isfinite(points).all():
            raise InputError("points must be finite, and shaped (..., 2)")
        flat = points.reshape(-1, 2)
        passes = np.array_split(flat, 1 + len(flat) // POINTS_PER_PASS)
        values, material = map(np.concatenate, zip(*map(self._scalar, passes), strict=True))
        u, by_x, by_y = values.T
        normal, in_plane = np.zeros((2, len(flat), 3), complex)
        normal[:, 2] = u
        in_plane[:, 0], in_plane[:, 1] = self._curl[material] * by_y, -self._curl[material] * by_x
        polarization = self._split.polarization
        E, H = (normal, in_plane) if polarization == "TM" else (in_plane, normal)
        density = self._dispersion[material] * (abs(E) ** 2).sum(1) + (abs(H) ** 2).sum(1)
        arrays = (a.reshape(points.shape[:-1] + a.shape[1:]) for a in (E, H, density / 4, material))
        names = tuple(m.name for m in self._split.materials)
        return Fields(points, *arrays, names, polarization, self.frequency, self.k)  # type: ignore[call-arg,arg-type]

    def on_grid(self, cells: int | tuple[int, int] = 1, resolution: int = 64) -> Fields:
        """The fields on `cells` cells around the origin, with `resolution` points per length a."""
        cells = (cells, cells) if isinstance(cells, int) else cells
        if min(*cells, resolution) < 1:
            raise InputError("cells and resolution must be at least 1")
        sides = np.array(cells)[:, None] * self._space.mesh.lattice.basis
        counts = np.ceil(resolution * np.linalg.norm(sides, axis=1)).astype(int) + 1
        limits.at_most(float(counts[0]) * counts[1], MOST_GRID_POINTS, "grid points")
        first, second = (np.linspace(-0.5, 0.5, count) for count in counts)
        return self.at(np.stack(np.meshgrid(first, second), axis=-1) @ sides)

    def _scalar(self, points: Array) -> tuple[Array, Array]:
        """The Bloch wave with its x and y derivatives, shaped (points, 3), and the materials."""
        space, nodal = self._space, self._nodal
        block, xi, eta = space.mesh.locate(points)
        across = 1 << space.level
        column, row = (np.clip(t * across, 0, across - 1).astype(int) for t in (xi, eta))
        cell = cells.number(block, column, row, space.level) - space.cells[:1].sum()
        mine = (cell >= 0) & (cell < len(space.cells))
        knots = basis.nodes(space.degree)
        in_xi, slope_xi = basis.lagrange(knots, (xi * across - column)[mine])
        in_eta, slope_eta = basis.lagrange(knots, (eta * across - row)[mine])
        pairs = (in_eta, in_xi), (in_eta, slope_xi), (slope_eta, in_xi)
        u, by_xi, by_eta = (
            np.einsum("pj,pji,pi->p", a, nodal[cell[mine]], b)[:, None] for a, b in pairs
        )
        jacobian = space.mesh.map(block[mine], xi[mine], eta[mine])[1] / across
        values = np.zeros((len(points), 3), complex)
        values[mine] = np.hstack([u, *gradient(jacobian, by_xi, by_eta)])
        values[:, 1:] += 1j * self._folded * values[:, :1]
        phase = np.exp(1j * points @ self._folded)[:, None]
        return space.ranks.sum(values) * phase, space.mesh.material[block]
