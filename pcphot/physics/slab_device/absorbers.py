"""What stands for the endless space around an open slab.

At the sides it is the frame of `physics.open`. Above and below it is a few linear elements that
are integrated at their midpoints. Such an element of length L passes on the impedance of a wave
exp(−κz) exactly, whatever L is, and multiplies its amplitude by (1 − κL/2) / (1 + κL/2). So real
lengths take away the evanescent waves, and imaginary ones the radiation (M. N. Guddati and K.-W.
Lim, Int. J. Numer. Meth. Engng 66, 949, 2006).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.materials.models import Material
from pcphot.physics.slab.column import ZElements


@dataclass(frozen=True, eq=False)
class Stretched:
    """A material in stretched coordinates, which turn ε into det S · S⁻¹ ε S⁻¹, and μ alike.

    Attributes:
        material: The one that runs into the absorber.
        jacobian: S, shaped (3, 3).
        in_frame: Whether it lies beside the device.
        side: +1 in the absorber above, −1 in that below, and otherwise 0.
    """

    material: Material
    jacobian: Array
    in_frame: bool
    side: int

    def at(self, f: ArrayLike, slope: bool = False) -> tuple[Array, Array]:
        inverse, volume = np.linalg.inv(self.jacobian), np.linalg.det(self.jacobian)
        epsilon, mu = (volume * inverse @ part @ inverse for part in self.material.at(f, slope))
        return epsilon, mu

    def __getattr__(self, name: str) -> object:
        return getattr(self.material, name)


@dataclass(frozen=True, eq=False)
class HalfSpaceElements:
    """The elements that stand for one half-space. Each removes the wave of one of the `rates` κ."""

    rates: Array

    @classmethod
    def spanning(
        cls, evanescent: tuple[float, float], radiating: tuple[float, float] | None, ratio: float
    ) -> HalfSpaceElements:
        """For the waves exp(−κz) and exp(iqz) with κ and q in these ranges.

        Args:
            evanescent: The least and the largest κ.
            radiating: The least and the largest q, if any wave radiates.
            ratio: The largest between the rates of two neighbouring elements.
        """

        def spread(low: float, high: float, ratio: float) -> Array:
            count = max(int(np.ceil(np.log(high / low) / np.log(ratio))), 1)
            return np.asarray(high * (low / high) ** ((np.arange(count) + 0.3) / count))

        waves = -1j * spread(*radiating, 1.3 * ratio) if radiating else np.empty(0)
        return cls(np.append(spread(*evanescent, ratio), waves))

    @property
    def lengths(self) -> Array:
        return 2 / self.rates

    def reflection(self, kappa: ArrayLike) -> Array:
        """The share of a wave exp(−κz) that comes back."""
        ratios = np.asarray(kappa)[..., None] / self.rates
        return np.asarray(abs((1 - ratios) / (1 + ratios)).prod(axis=-1) ** 2)


@dataclass(frozen=True, eq=False)
class AbsorbingColumn(ZElements):
    """A column whose `absorbing` intervals are linear, and integrated at their midpoints."""

    absorbing: Array

    def part(self, first: int, stop: int) -> AbsorbingColumn:
        own = slice(first, stop)
        return AbsorbingColumn(self.faces[first : stop + 1], self.degrees[own], self.absorbing[own])

    @cached_property
    def mass(self) -> Array:
        matrix = ZElements(self.faces, self.degrees).mass
        for start, length in zip(
            *(a[self.absorbing] for a in (self.starts[:-1], self.lengths)), strict=True
        ):
            matrix[start : start + 2, start : start + 2] += (
                length / 12 * np.array([[-1, 1], [1, -1]])
            )
        return matrix
