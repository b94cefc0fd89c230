"""A crystal at one kz, with what can be said about its hybrid modes before any solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.drivers.setting import REGULAR, Setting
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.blocks import Mesh
from pcphot.physics.kz.split import HybridSplit
from pcphot.physics.scalar.accumulation import Accumulation
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.solution import Solution

# Enough to tell apart the modes that crowd above the light line at a kz of 100.
_HALVINGS = 20


class HybridSetting(Setting):
    """What TM and TE know of a crystal, put together. `kz` is in 2π/a.

    Short waves do not feel kz, so hybrid modes gather where TM or TE ones do.

    Attributes:
        modes_at: Solves at other fractions k, for a measure that needs a neighbouring wave vector.
    """

    split: Any
    modes_at: Callable[[Point], Solution]

    def __init__(self, crystal: Crystal, mesh: Mesh, kz: float) -> None:
        # An open device's mesh is a torus too, around its frame.
        endless = (
            Crystal(mesh.lattice, crystal.shapes, crystal.background) if crystal.open else crystal
        )
        super().__init__(endless, mesh, "TM")
        self.scalar = [Setting(endless, mesh, name) for name in ("TM", "TE")]
        self.crystal, self.split, self.kz = crystal, HybridSplit(self.split.materials), kz

    @cached_property
    def accumulations(self) -> list[Accumulation]:
        points = [point for setting in self.scalar for point in setting.accumulations]
        for material in self.split.materials:
            cause = f"μ = 0 in {material.name}"
            zeros = material.tensors[1].zz.zeros if material.dispersive else ()
            points += [Accumulation(complex(f), cause) for f in zeros if f.real > 0]
        if not all(self.split.positive_at(STATIC)) and all(point.f for point in points):
            points.append(Accumulation(0j, "the static fields of a negative ε or μ"))
        return sorted(dict.fromkeys(points), key=lambda point: point.f.real)

    def weights(self, f: ArrayLike) -> tuple[Array, Array]:
        return self.scalar[1].weights(f)

    def squared_indices(self, f: ArrayLike) -> Array:
        """n² − (kz / f)², which is what the plane sees of n², averaged over TM and TE."""
        f = np.where(np.asarray(f) == 0, STATIC, f)
        squares = sum(setting.squared_indices(f) for setting in self.scalar) / 2
        profiles = np.where(self.filled, self.profile_factors[0], np.inf)
        return np.asarray(squares - np.multiply.outer(1 / profiles, (self.kz / f) ** 2))

    @property
    def _optical_areas(self) -> Array:
        return 2 * super()._optical_areas

    def first_mode(self, f: float) -> float:
        return min(setting.first_mode(f) for setting in self.scalar)

    def frequency_of_mode(self, number: float, high: float | None = None) -> float:
        """Where Weyl's estimate reaches a number of modes, or else the limit `high`."""
        if high is None:
            high = self.first_mode(1.0)
            while self.modes_below(high) < number:
                high *= 2
        low = 0.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.modes_below(middle) < number else (low, middle)
        return high

    def largest_index(self, f: complex) -> float:
        """The largest √|εμ| along any axis."""
        tensors = np.array([material.at(f) for material in self.split.materials])
        sizes = np.linalg.norm(tensors, 2, axis=(-2, -1)).prod(axis=1)
        return float((sizes * self.profile_factors[1]).max() ** 0.5)

    def light_line(self, k: Array, top: float) -> float:
        """A frequency up to `top`, below which positive materials have no mode at the Cartesian k.

        That is the light line of the densest one. A conductor lets a field jump, so that only kz
        is sure to count.
        """
        wavenumber = np.hypot(self.kz, (not self.medium.conductors) * np.hypot(*k) / (2 * np.pi))
        f = min(top, wavenumber / self.largest_index(top * REGULAR))
        while f > STATIC and any(x * self.largest_index(x) > wavenumber for x in (f, f / 2)):
            f *= 0.7
        return float(f)

    def static_modes(self, k: Array) -> int:
        return 0 if self.kz else sum(setting.static_modes(k) for setting in self.scalar)
