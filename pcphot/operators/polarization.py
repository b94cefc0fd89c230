"""The two scalar problems that Maxwell's equations split into, for fields that are uniform in z.

Each is −(∇ + ik)·a (∇ + ik)u = λ b u with λ = (2πf)². The polarization says what a and b are.
"""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.materials.models import Material


@dataclass(frozen=True)
class Polarization:
    """`electric` says that the scalar field u is Ez. Otherwise it is Hz."""

    name: str
    electric: bool

    def stiffness(self, material: Material, f: ArrayLike) -> Array:
        """a, which is 1/μ in TM and 1/ε in TE."""
        epsilon = material.permittivity(f)
        return 0 * epsilon + 1 if self.electric else 1 / epsilon

    def mass(self, material: Material, f: ArrayLike) -> Array:
        """b, which is ε in TM and μ in TE."""
        epsilon = material.permittivity(f)
        return epsilon if self.electric else 0 * epsilon + 1


TM, TE = Polarization("TM", electric=True), Polarization("TE", electric=False)
POLARIZATIONS = {"TM": TM, "TE": TE}
