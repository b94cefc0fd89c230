"""The waves that leave a device, in the materials that go on for ever."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.physics.open.mesh import stretch_jacobian
from pcphot.physics.scalar.polarization import Polarization

_LEAST_ANGLE = math.radians(15)
"""In an anisotropic material the stretch must stay this far short of losing ellipticity."""


def outgoing_root(squares: ArrayLike) -> Array:
    """The root that is positive for a propagating wave and +i for a bound one, continued."""
    return np.asarray(np.sqrt(-1j * np.asarray(squares, complex)) * np.exp(0.25j * np.pi))


def wavenumbers(materials: Sequence[Material], polarization: Polarization, f: ArrayLike) -> Array:
    """q = 2πnf along both principal axes of each material, shaped (waves, frequencies).

    A perfect conductor has none.
    """
    f = np.asarray(f, complex).ravel()
    rows = [np.empty((0, len(f)), complex)]
    for material in (m for m in materials if not m.conductor):
        a = polarization.stiffness(material, f)
        principal = np.linalg.eigvals(a + a.swapaxes(1, 2)).T / 2
        rows.append(2 * np.pi * f * outgoing_root(polarization.mass(material, f) / principal))
    return np.concatenate(rows)


def check_exterior(
    materials: Sequence[Material], polarization: Polarization, f: Array, axis: complex, angle: float
) -> None:
    """Refuse endless materials in which a stretch by this angle does not pick the outgoing waves.

    Args:
        materials: The background, and those of any layers.
        polarization: Only what it sees of them counts.
        f: Real frequencies.
        axis: The direction of the frame's first side.
        angle: Of the stretch, in radians.
    """
    turn = stretch_jacobian(np.array([1, -1]), axis**0.5)  # The mirror that takes x to the axis.
    for material in materials:
        a, b = polarization.stiffness(material, f).real, polarization.mass(material, f).real
        a = turn @ (a + a.swapaxes(1, 2)) @ turn / 2
        diagonal, fault = a[:, 0, 0] * a[:, 1, 1], None
        if len(materials) > 1 and (material.conductor or (a[:, 0, 0] * b < 0).any()):
            fault = "is opaque, and an endless layer goes only with transparent materials"
        elif ((a[:, 0, 0] < 0) & (b < 0)).any():
            fault = "has a negative index"
        elif (a[:, 0, 1] ** 2 >= diagonal).any():
            fault = "is hyperbolic"
        elif angle and (a[:, 0, 1] ** 2 > diagonal * math.cos(angle + _LEAST_ANGLE) ** 2).any():
            fault = "is too anisotropic for axes that are oblique to a₁"
        if fault:
            raise InputError(
                f"{polarization.name}: {material.name} goes on for ever around this open device, "
                f"but it {fault}; draw it as a shape of finite size"
            )
