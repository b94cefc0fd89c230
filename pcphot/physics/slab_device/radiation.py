"""The far field of a finite slab, by reciprocity.

Let E′, H′ be the field that a plane wave from some direction makes in the unpatterned slab. What a
mode sends that way is then ωμ/4π × ∮ (E × H′ − E′ × H) · n dS, over any box around the device.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.layering import Layering
from pcphot.materials.models import Material


class SurfaceFields(NamedTuple):
    """Points of a closed surface, the outward normals times their areas, E and H; each (m, 3)."""

    points: Array
    normals: Array
    E: Array
    H: Array


def radiated_power(
    layering: Layering, f: float, surface: SurfaceFields, polar: float, azimuth: float
) -> float:
    """The power in a unit solid angle, toward angles in radians from +z and from +x."""
    side = 1 if np.cos(polar) > 0 else -1
    materials = [layering.below, *layering.regions[0], layering.above][::side]
    epsilon, epsilon_z, mu, mu_z = _constants(materials[-1], f)
    if materials[-1].conductor or epsilon.real <= 0:
        return 0.0
    if (epsilon, mu) != (epsilon_z, mu_z):
        raise InputError(
            f"a far field needs an isotropic cladding, and {materials[-1].name} is not"
        )
    omega, along = 2 * np.pi * f, np.array([np.cos(azimuth), np.sin(azimuth), 0])
    q = -omega * np.sqrt(epsilon * mu).real * np.sin(polar)
    # In a frame that is turned over for light from below, the wave always comes from above.
    up = np.array([0, 0, side])
    axes = np.array([along, np.cross(up, along), up])
    heights, level = np.unique(surface.points @ up, return_inverse=True)
    phases, total = np.exp(1j * q * surface.points @ along), 0.0
    for is_p in (False, True):
        waves = _plane_wave(materials, side * layering.faces[::side], f, q, is_p, heights)
        E, H = (part[level] @ axes for part in waves)
        flux = ((np.cross(surface.E, H) - np.cross(E, surface.H)) * surface.normals).sum(axis=1)
        total += abs(flux @ phases) ** 2
    return float(np.sqrt(epsilon / mu).real / 2 * (omega * mu.real / (4 * np.pi)) ** 2 * total)


def _constants(material: Material, f: float) -> tuple[complex, ...]:
    """ε and μ, each in the plane and along z."""
    if not all(tensor.scalar_in_plane for tensor in material.tensors):
        raise InputError(
            f"a far field needs layers that are isotropic in the plane, unlike {material.name}"
        )
    return tuple(complex(tensor[n, n]) for tensor in material.at(f) for n in (0, 2))


def _plane_wave(
    materials: list[Material], faces: Array, f: float, q: float, is_p: bool, z: Array
) -> tuple[Array, Array]:
    """E and H at heights z, for a wave exp(iqx) of unit |E| that comes down onto some layers.

    The tangential fields u and v are Ey and Hx for s, and Hy and −Ex for p. In each layer
    u′ = −iωa v and v′ = −i kz² u / ωa, with a = μ for s and ε for p.
    """
    omega, layer = 2 * np.pi * f, np.searchsorted(faces, z, side="right")
    states, normals, state = np.zeros((2, len(z)), complex), np.ones(len(z), complex), None
    for n, material in enumerate(materials):
        if material.conductor:
            states[:], state = 0, np.array([1, 0] if is_p else [0, 1], complex)
            continue
        epsilon, epsilon_z, mu, mu_z = _constants(material, f)
        a, a_z = (epsilon, epsilon_z) if is_p else (mu, mu_z)
        kz = np.sqrt(omega**2 * epsilon * mu - a / a_z * q**2) + 1e-12j
        admittance, start = kz / (omega * a), faces[max(n - 1, 0)]
        # Below the layers, the wave only goes down.
        state = np.array([1, admittance]) if state is None else state
        ends = np.append(z[layer == n], faces[min(n, len(faces) - 1)]) - start
        cos, sin = np.cos(kz * ends), -1j * np.sin(kz * ends)
        u, v = (
            state[0] * cos + state[1] / admittance * sin,
            state[1] * cos + state[0] * admittance * sin,
        )
        states[:, layer == n], normals[layer == n] = (u[:-1], v[:-1]), a_z
        state = np.array([u[-1], v[-1]])
    assert state is not None
    incoming = (state[0] + state[1] / admittance) / 2 * (np.sqrt(mu / epsilon) if is_p else 1)
    u, v = states / incoming
    own = np.stack([0 * u, u, 0 * u], axis=1)
    other = np.stack([v, 0 * u, q * u / (omega * normals)], axis=1)
    return (-other, own) if is_p else (own, other)
