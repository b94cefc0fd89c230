"""The coefficients of ∇·a∇u + c u = 0 in each material, at real frequencies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.form import Form
from pcphot.fem.graded import with_medium
from pcphot.fem.space import Space
from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import AIR, Material
from pcphot.mesh.build import build_mesh
from pcphot.physics.scalar.polarization import POLARIZATIONS
from pcphot.physics.scalar.scope import check_endless

# Where ε passes through zero, a = 1/ε has a pole though the fields have a limit. A material whose
# a is past 1 / DETUNING is taken at f (1 + DETUNING), which balances that change against round-off.
DETUNING = 3e-8
# A face's admittance over the stiffness. It lies amid the eigenvalues of a row's map from values to
# fluxes, which keeps reflections away from ±1.
ADMITTANCE = 0.3


class Media:
    """A crystal's materials in one polarization, followed by those `outside` it."""

    def __init__(
        self, crystal: Crystal, polarization: str, f: Array, outside: Sequence[Material] = ()
    ) -> None:
        check_endless(crystal, polarization)
        mesh = build_mesh(crystal)
        # A material that other shapes cover whole must not bring its poles or its loss along.
        inside = [m if n in mesh.material else AIR for n, m in enumerate(crystal.materials)]
        self.materials, self.polarization = [*inside, *outside], POLARIZATIONS[polarization]
        self.medium = self.polarization.medium(self.materials)
        self.isotropic = all(self.polarization.in_plane(m).scalar_in_plane for m in self.materials)
        self.sampled = any(m.profile and m.profile.samples is not None for m in inside)
        # The largest ε of each graded material, over which `at` gives 1.
        self.peaks = np.ones(len(self.materials))
        if self.medium.is_graded:
            space = Space(with_medium(mesh, self.medium), 4)
            stiffness, mass = space.profiles()
            ratio = mass / np.where(stiffness > 0, stiffness, 1)
            np.maximum.at(self.peaks, space.material, ratio.max(axis=(1, 2)))
        sizes = abs(self.at(f)[0][:, mesh.material[:: 1 + len(mesh) // 50]]).max(axis=(2, 3))
        typical = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 1
        self.typical_stiffness = float(np.clip(typical, 0.05, 5))
        self.admittance = ADMITTANCE * self.typical_stiffness

    def at(self, f: Array) -> tuple[Array, Array]:
        """a and c, shaped (frequencies, materials, 2, 2) and (frequencies, materials)."""
        a, b = self._weights(f, slope=False)
        with np.errstate(invalid="ignore"):
            return a, (2 * np.pi * f[:, None]) ** 2 * b

    def numbers(self, f: Array) -> Array:
        """All that the materials contribute to a and c, in a row for each frequency."""
        return np.hstack([part.reshape(len(f), -1) for part in self._weights(f, slope=False)])

    def slopes(self, f: Array) -> tuple[Array, Array]:
        """The derivatives of a and c by f."""
        by_f, of_b = self._weights(f, slope=True)
        return by_f, 2 * self.at(f)[1] / f[:, None] + (2 * np.pi * f[:, None]) ** 2 * of_b

    def detuning_error(self, f: Array) -> Array:
        """A bound on what detuning changes, in results that vary by 10 as f does by itself."""
        detuned = [self._detuned(material, f) != f for material in self.materials]
        return 10 * DETUNING * np.any(detuned, axis=0)

    def _weights(self, f: Array, slope: bool) -> tuple[Array, Array]:
        polarization = self.polarization
        with np.errstate(all="ignore"):
            a = [polarization.stiffness(m, self._detuned(m, f), slope) for m in self.materials]
            b = [polarization.mass(m, f, slope) for m in self.materials]
        return np.stack(a, axis=1).astype(complex), np.stack(b, axis=1).astype(complex)

    def _detuned(self, material: Material, f: Array) -> Array:
        if not material.dispersive:
            return f
        with np.errstate(all="ignore"):
            size = abs(self.polarization.stiffness(material, f)).max(axis=(1, 2))
        # At a pole of ε itself, a = 0 leaves no equation. That is for the caller to refuse.
        return np.where(size * DETUNING < 1, f, f * (1 + DETUNING))


def helmholtz(a: Array, c: Array) -> Form:
    """The form of one frequency's coefficients."""
    return Form(a, -c, np.zeros(2))


def is_lossless(a: Array, c: Array) -> Array:
    """For each material, and each frequency if there are several."""
    skew = abs(a - a.conj().swapaxes(-1, -2)).max(axis=(-1, -2))
    # Turning a tensor leaves it Hermitian only to round-off.
    return (c.imag == 0) & (skew <= 1e-15 * abs(a).max(axis=(-1, -2)))
