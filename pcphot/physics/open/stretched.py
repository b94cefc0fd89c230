"""The scalar equation in an absorbing frame, where each stretch is one more uniform material.

With S = ∂x̃/∂x, the stiffness a becomes det S · S⁻¹ a S⁻¹ and the mass b becomes det S · b. So a
term cₜBₜ of the split form becomes cₜ(Hₜ + iKₜ) with Hermitian Hₜ and Kₜ, which is two terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.fem.form import Form, bloch_form
from pcphot.materials.models import Material
from pcphot.materials.rational import Rational
from pcphot.mesh.corners import Corner, find_corners
from pcphot.physics.open.mesh import FramedMesh, stretch_jacobian
from pcphot.physics.scalar.split import SplitForm

_FRAME_WEIGHT = 1e-8
"""It keeps the mass that makes sources positive definite."""


@dataclass(frozen=True, eq=False, kw_only=True)
class StretchedMesh(FramedMesh):
    """A framed mesh whose `material` also tells the stretches apart.

    The crystal's own materials come first. Material m is its material `substance[m]`, and
    `stretched[m]` says whether it is stretched along the axis and across it.
    """

    substance: Array
    stretched: Array

    @classmethod
    def labelled(cls, mesh: FramedMesh, materials: int) -> StretchedMesh:
        """From a mesh of a crystal with so many materials."""
        keys = mesh.material + materials * ((mesh.layer > 0) @ np.array([1, 2]))
        kinds = np.union1d(np.arange(materials), keys)
        ways, substance = np.divmod(kinds, materials)
        plain = {field.name: getattr(mesh, field.name) for field in fields(mesh)}
        plain["material"] = np.searchsorted(kinds, keys)
        return cls(**plain, substance=substance, stretched=ways[:, None] & np.array([1, 2]) > 0)

    @cached_property
    def corners(self) -> tuple[Corner, ...]:
        """The field is smooth where only the stretch changes, so those are no corners."""
        substance = self.substance[self.material]
        return find_corners(self.vertices, self.edge_sides, substance, *self.corner_frames)

    def restretched(self, stretch: complex) -> StretchedMesh:
        return replace(self, frame=replace(self.frame, stretch=stretch))


class StretchedSplit(SplitForm):
    """The split form on a `StretchedMesh`. Its last terms are the i cₜKₜ, which lie in the frame.

    Args:
        materials: One for each material of the mesh, without its stretch.
        polarization: "TM" or "TE".
        mesh: It supplies the stretches.

    Attributes:
        unstretched: The split form of the same materials without any stretch.
    """

    def __init__(self, materials: Sequence[Material], polarization: str, mesh: StretchedMesh):
        super().__init__(materials, polarization)
        self.unstretched = SplitForm(materials, polarization)
        self._in_frame = mesh.stretched.any(axis=1)
        factors = np.where(mesh.stretched, complex(mesh.frame.stretch), 1)
        inverse, area = stretch_jacobian(1 / factors, mesh.enclosure.axis), factors.prod(axis=1)
        stiffness = np.where(
            (factors != 1).any(axis=1)[:, None, None],
            area[:, None, None] * inverse @ self.stiffness @ inverse,
            self.stiffness,
        )
        mass, adjoint = area * self.mass, stiffness.conj().swapaxes(-1, -2)
        skew = (stiffness - adjoint) / 2j
        self._doubled = np.flatnonzero(skew.any(axis=(1, 2, 3)) | mass.imag.any(axis=1))
        if not len(self._doubled):
            return
        stiffness = np.concatenate([(stiffness + adjoint) / 2, skew[self._doubled]])
        self.stiffness = stiffness.real.copy() if self.reciprocal else stiffness
        self.mass = np.concatenate([mass.real, mass.imag[self._doubled]])
        self.isotropic = self.lossless = self.definite = self.stiffness_is_definite = False

    def coefficients(self, f: ArrayLike) -> Array:
        return self._with_doubles(super().coefficients(f))

    def slopes(self, f: ArrayLike) -> Array:
        return self._with_doubles(super().slopes(f))

    def _with_doubles(self, values: Array) -> Array:
        return np.concatenate([values, 1j * values[self._doubled]])

    def rationals(self) -> list[Rational]:
        plain = super().rationals()
        return [*plain, *(plain[term] * 1j for term in self._doubled)]

    def mass_form(self, k: Array) -> Form:
        """Mostly the device's. Sources in the frame would only excite the frame's own modes."""
        return bloch_form(0, np.where(self._in_frame, _FRAME_WEIGHT, 1), np.zeros(2))

    def weights(self, coefficients: Array) -> tuple[Array, Array]:
        """Those without the stretch. They weigh errors, and the stretch has modulus 1."""
        return self.unstretched.weights(coefficients[: len(self.unstretched.mass)])
