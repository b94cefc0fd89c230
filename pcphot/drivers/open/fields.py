"""The fields of open devices: from the elements inside the rectangle, and continued beyond it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.fields.grids import Cells, grid_points
from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import profile_at
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.scalar_field import ScalarField
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.open.losses import Resonance
from pcphot.drivers.open.setting import DeviceSetting
from pcphot.errors import InputError
from pcphot.fem import basis
from pcphot.mesh.planar.plane import as_pairs, dot
from pcphot.physics.open.mesh import interior_of
from pcphot.physics.open.rayleigh import GuideProblem

_PANEL_POINTS = 6
"""Gauss points on each part of the contour, which is no longer than its distance from the frame."""

_TABLE = 1 << 15
"""Hankel's functions are interpolated between so many distances, which leaves 10⁻⁵ or less."""

_PAIRS_AT_ONCE = 1 << 19


class OpenField(ScalarField):
    """A mode of an open device. Its energy is 1 inside the rectangle that its picture shows.

    Attributes:
        lattice: That rectangle, as a cell.
        quality_is_bound: Whether Im f is too small to resolve, so that Q is a lower bound.
    """

    def __init__(self, setting: DeviceSetting, solution: Resonance, n: int, k: Point) -> None:
        (problem, right, _), f = solution.vectors, complex(solution.f[n])
        super().__init__(problem.space, problem.split, f, k, right[:, n], solution.k)
        self._setting, self._problem, self._enclosure = setting, problem, self._mesh.enclosure  # type: ignore[attr-defined]
        self.lattice = replace(self._enclosure.lattice, constant=setting.crystal.lattice.constant)
        self.quality_is_bound, self._radiated = f in solution.unresolved, solution.radiated[f]

    @property
    def details(self) -> dict[str, Any]:
        shares = {"sideways": self._radiated, "absorbed": 1 - self._radiated}
        absorbs = not self._setting.split.unstretched.lossless
        return {"quality_is_bound": self.quality_is_bound, "loss": shares if absorbs else {}}

    def on_grid(self, cells: Cells = 1, resolution: int = 64) -> Fields:
        """The fields on so many rectangles around the device, with `resolution` points per a."""
        return self.at(
            grid_points(self.lattice, cells, resolution)
            + as_pairs(np.array(self._enclosure.center))
        )

    def _beyond(self, points: Array) -> Array:
        """u, ∂x u and ∂y u at points x + iy outside the rectangle. Collective."""
        raise NotImplementedError

    def _fields(self, points: Array) -> Fields:
        flat = points.reshape(-1, 2)
        inside = self._enclosure.holds(flat @ np.array([1, 1j]))
        scalar, material = np.zeros((3, len(flat)), complex), np.zeros(len(flat), int)
        profile = np.ones(len(flat))
        if inside.any():
            # On the rectangle's side, the point must not fall into the frame.
            center = as_pairs(np.array(self._enclosure.center))
            inward = (flat[inside] - center) * (1e-9 * np.array(self._enclosure.open))
            probe = Probe(self._mesh, flat[inside] - 2 * inward)
            scalar[:, inside] = probe.with_gradients(self._space, self._scaled, self._folded)[
                ..., 0
            ]
            material[inside] = self._setting.mesh.substance[probe.material]
            profile[inside] = profile_at(probe, self._materials)
        if not inside.all() and not self._materials[0].conductor:
            scalar[:, ~inside] = self._beyond(flat[~inside] @ np.array([1, 1j]))
        return self._maxwell.fields(points, self.k, scalar, material, profile)

    def _peak_fields(self) -> Fields | None:
        if self.polarization == "TE" and self._mesh.corners:
            return None

        def density(probe: Probe) -> Array:
            energies = self._at(probe).electric_energy
            return np.where(self._setting.in_frame[probe.material], 0, energies)  # type: ignore[arg-type]

        return self._at(highest(self._mesh, density))

    @cached_property
    def _energies(self) -> Array:
        return np.where(self._setting.in_frame, 0, super()._energies)

    @property
    def _shown(self) -> Array:
        return np.asarray(self._setting.mesh.substance[self._mesh.material])


class GuideField(OpenField):
    """Beyond the walls it is the sum of its Rayleigh orders."""

    _problem: GuideProblem

    def _beyond(self, points: Array) -> Array:
        orders, enclosure = self._problem.orders, self._enclosure
        amplitudes = orders.amplitudes(self._scaled)[:, 0] / orders.traces.period**0.5
        height, side = (points - enclosure.center).imag[:, None], orders.traces.side
        distance, rates = abs(height) - enclosure.half[1], orders.exponents(self.f)
        waves = np.exp(1j * orders.beta * points.real[:, None] + rates * distance)
        factors = np.array([np.ones(len(side)), 1j * orders.beta, side * rates])
        return np.asarray((factors * amplitudes) @ (waves * (height * side > 0)).T)


class CavityField(OpenField):
    """Beyond the rectangle it follows from its values on a contour C, by Green's theorem:

        u(r) = ∮ (u ∂G/∂n − G ∂u/∂n) ds,  with G = (i/4) H₀(q |r − r′|).

    That needs a uniform, isotropic background. Where there is none, the field outside is NaN.
    """

    def radiation(self, angles: ArrayLike) -> Array:
        """The far field F, with Ez or Hz → F exp(iqr) / √r at a distance r from the origin.

        Args:
            angles: Of the directions, in degrees from +x.

        Raises:
            InputError: If the background is anisotropic or opaque, or has a layer in it.
        """
        if (q := self._wavenumber) is None or self._setting.is_opaque(np.array([self.f.real])):
            raise InputError("a far field needs a transparent, isotropic background without layers")
        directions = np.exp(1j * np.radians(np.asarray(angles, float)))[..., None]
        points, normals, value, slope = self._contour
        waves = np.exp(-1j * q * dot(directions, points))
        total = (waves * (-1j * q * dot(directions, normals) * value - slope)).sum(axis=-1)
        return np.asarray(total * np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * q))

    @cached_property
    def _wavenumber(self) -> complex | None:
        q = self._setting.wavenumbers(self.f).ravel()
        return complex(q[0]) if len(q) == 2 and np.isclose(q[0], q[1], rtol=1e-9) else None

    @cached_property
    def _contour(self) -> tuple[Array, Array, Array, Array]:
        """Points amid the margin, their normals times their lengths, u, and ∂u/∂n times that."""
        enclosure = self._enclosure
        gap = (enclosure.half - interior_of(self._setting.crystal).enclosure.half).min() / 2
        half = enclosure.half - gap
        longest = min(gap, np.pi / abs(self._wavenumber or LAMBDA_PER_F2))
        corners = enclosure.center + enclosure.axis * (
            half * [[1, -1], [1, 1], [-1, 1], [-1, -1]]
        ) @ [1, 1j]
        (t, weights), points, normals = basis.gauss(_PANEL_POINTS), [], []
        for start, side in zip(corners, np.roll(corners, -1) - corners, strict=True):
            parts = math.ceil(abs(side) / longest)
            points.append(start + side * (np.arange(parts)[:, None] + t).ravel() / parts)
            normals.append(-1j * side * np.tile(weights, parts) / parts)
        at, normal = np.concatenate(points), np.concatenate(normals)
        probe = Probe(self._mesh, as_pairs(at))
        value, by_x, by_y = probe.with_gradients(self._space, self._scaled, self._folded)[..., 0]
        return at, normal, value, normal.real * by_x + normal.imag * by_y

    def _beyond(self, points: Array) -> Array:
        from scipy.special import hankel1

        fields = np.full((3, len(points)), np.nan, complex)
        if (q := self._wavenumber) is None:
            return fields
        sources, normals, value, slope = self._contour
        for some in np.array_split(
            np.arange(len(points)), 1 + len(points) * len(sources) // _PAIRS_AT_ONCE
        ):
            apart = points[some, None] - sources
            r = abs(apart)
            if r.size > _TABLE:
                table = np.geomspace(r.min(), r.max(), _TABLE // 4)
                scaled = hankel1([[0], [1]], q * table) * np.exp(-1j * q * table)
                h0, h1 = (np.interp(r, table, row) for row in scaled) * np.exp(1j * q * r)
            else:
                h0, h1 = hankel1(0, q * r), hankel1(1, q * r)
            unit = apart / r
            facing = dot(unit, normals) * value
            along = q * ((q * h0 - 2 * h1 / r) * facing + h1 * slope)
            fields[0, some] = (q * h1 * facing - h0 * slope).sum(axis=1)
            for row, part in ((1, np.real), (2, np.imag)):
                fields[row, some] = (along * part(unit) + q * h1 / r * value * part(normals)).sum(
                    axis=1
                )
        return 0.25j * fields
