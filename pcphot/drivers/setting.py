"""A crystal in one polarization, with what can be said about it before any solve."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.drivers.regions import periods_of_regions
from pcphot.errors import InputError
from pcphot.fem.graded import with_medium
from pcphot.fem.space import Space
from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import AIR
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.accumulation import Accumulation, accumulation_points
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.physics.scalar.scope import check_endless
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.projected.ritz import Box

# Weyl's estimate looks at so many points on each side of a box for a row of modes that crosses it.
SIDE_POINTS = 100
# The degree at whose quadrature points a graded material's index is sampled, for estimates alone.
SAMPLING_DEGREE = 6
# A frequency above the real axis, where no passive material has a pole or a zero.
REGULAR = 1 + 0.1j


class Setting:
    """`mesh` is the crystal's coarsest mesh.

    Its estimates of the spectrum only steer a search. The count decides what is there.
    """

    def __init__(self, crystal: Crystal, mesh: Mesh, polarization: str) -> None:
        check_endless(crystal, polarization)
        self.crystal = crystal
        self.areas = np.bincount(
            mesh.material, Space(mesh, 1).mean_metric[2], len(crystal.materials)
        )
        # A material that other shapes cover whole must not bring its poles or its loss along.
        shown = zip(crystal.materials, self.areas, strict=True)
        self.split = SplitForm([m if area else AIR for m, area in shown], polarization)
        self.medium = self.split.kind.medium(self.split.materials)
        self.mesh = self.with_medium(mesh)
        if not self.filled.any():
            raise InputError("the whole crystal is a perfect conductor, so it holds no field")

    def with_medium(self, mesh: Mesh) -> Mesh:
        """A mesh of the crystal, with this polarization's profiles and conductors."""
        return mesh if self.medium.is_plain else with_medium(mesh, self.medium)

    @cached_property
    def filled(self) -> Array:
        """Which materials hold any field: those that show, and are no perfect conductors."""
        return (self.areas > 0) & ~np.isin(np.arange(len(self.areas)), self.medium.conductors)

    @cached_property
    def interfaces(self) -> list[tuple[int, int]]:
        return sorted(pair for pair in self.mesh.interfaces() if self.filled[list(pair)].all())

    @cached_property
    def accumulations(self) -> list[Accumulation]:
        return accumulation_points(self.split, self.interfaces)

    @cached_property
    def known_range(self) -> tuple[float, float]:
        """The frequencies over which every material's model stands for its data."""
        fits = [s.fit for s in self.split.scalars if s.fit and s.dispersive]
        return max((f.low for f in fits), default=0.0), min((f.high for f in fits), default=np.inf)

    def weights(self, f: ArrayLike) -> tuple[Array, Array]:
        """The stiffness a and the mass b as numbers, with the materials along the first axis.

        For a tensor, a is the geometric mean of its principal values.
        """
        f, kind = np.where(np.asarray(f) == 0, STATIC, f), self.split.kind
        # A conductor's blocks have the weights of air, which the medium then cancels.
        materials = [AIR if m.conductor else m for m in self.split.materials]
        a = np.array([kind.mean_stiffness(m, f) for m in materials])
        return a, np.array([kind.mass(m, f) for m in materials])

    def squared_indices(self, f: ArrayLike) -> Array:
        """n² = εμ, with the materials along the first axis, before any profile multiplies it."""
        return self.split.index_squared(np.where(np.asarray(f) == 0, STATIC, f))

    @cached_property
    def profile_factors(self) -> tuple[Array, Array]:
        """The mean and the largest factor on each material's n². Both are 0 in a conductor."""
        mean, largest = self.filled * 1.0, self.filled * 1.0
        if self.medium.is_graded:
            space = Space(self.mesh, SAMPLING_DEGREE)
            (stiffness, mass), areas = space.profiles(), space.mean_metric[2]
            factors, material = mass / np.where(stiffness > 0, stiffness, 1), self.mesh.material
            totals = np.bincount(material, areas * factors.mean(axis=(1, 2)), len(mean))
            mean, largest = totals / np.where(self.filled, self.areas, 1), 0 * largest
            np.maximum.at(largest, material, factors.max(axis=(1, 2)))
        return mean, largest

    @property
    def _optical_areas(self) -> Array:
        return self.areas * self.profile_factors[0]

    def modes_below(self, f: float) -> float:
        """Weyl's estimate π f² ∫n², with n frozen at f."""
        return float(np.pi * f**2 * self._optical_areas @ self.squared_indices(f).real.clip(0))

    def first_mode(self, f: float) -> float:
        """About the least |f| of a mode that is not acoustic, real or not, with n frozen near f."""
        squares = self.squared_indices(f * REGULAR)
        return float(np.pi * self._optical_areas @ abs(squares)) ** -0.5

    def mode_spacing(self, f: float) -> float:
        """The mean distance between modes near f."""
        density = abs(self.modes_below(1.0001 * f) - self.modes_below(f)) / (1e-4 * f)
        return 1 / max(density, 1 / f)

    def modes_in(self, box: Box) -> tuple[Array, Array]:
        """For each material, Weyl's estimate of its modes in a box, and their largest (f n)².

        A material's own modes lie in a row along which (f n)² is real and positive, and rises by
        1 / (π area) from each to the next. So the box holds what rises between entry and exit.
        """
        corners, shares = box.corners, (np.arange(SIDE_POINTS) + 0.5) / SIDE_POINTS
        f = (corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * shares).ravel()
        with np.errstate(all="ignore"):
            here = f**2 * self.squared_indices(f)
            ahead = np.roll(here, -1, axis=1)
            turns = (ahead.imag > 0) * 1 - (here.imag > 0)
            crossings = (here + (ahead - here) * here.imag / (here - ahead).imag).real
        crossings = np.where((turns != 0) & (crossings > 0), crossings, 0)
        numbers = np.pi * self._optical_areas * (turns * crossings).sum(axis=1)
        return abs(numbers), crossings.max(axis=1)

    def static_modes(self, k: Array) -> int:
        """How many modes have f = 0 exactly.

        A field that is constant over a connected region has no stiffness energy. It is a mode if it
        fits the Bloch phase along each period of that region, and if no conductor pins it to zero
        and no plasma (b ~ 1/f²) gives it a cutoff.
        """
        turns = (periods @ k / 2 for periods in self._periods)
        rounding = 8 * np.finfo(float).eps * np.hypot(*k) * self.mesh.lattice.area**0.5
        return sum(bool((abs(np.sin(half)) <= rounding).all()) for half in turns)

    @cached_property
    def _periods(self) -> list[Array]:
        medium = self.medium
        plasma = abs(self.weights(0)[1][self.filled]).max() > STATIC**-0.75
        if plasma or (medium.conductors and medium.pinned):
            return []
        return periods_of_regions(self.mesh)


def fit_errors(crystal: Crystal) -> dict[str, float]:
    return {s.name: s.fit.error for m in crystal.materials for s in m.scalars if s.fit}
