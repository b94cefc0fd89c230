"""A slab's fields at any points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.rayleigh import RayleighChannels
from pcphot.physics.slab.space import SlabSpace

# Points are taken as a grid of places and heights if that has no more than this many times as many.
_SPARSEST_PRODUCT = 4
_POINTS_AT_ONCE = 20_000


def profiles(space: SlabSpace, k: Array, vectors: Array, points: Array) -> tuple[Array, Array]:
    """E and curl E over some points (m, 2), as series in z.

    Returns:
        The coefficients of φ in Ex, Ey and (curl E)z, and those of ψ in (curl E)x, (curl E)y and
        Ez. Both are shaped (3, points, z, vectors).
    """
    tangential, normal = space.parts(np.ascontiguousarray(vectors))
    stacked = np.concatenate([tangential, np.pad(normal, [(0, 0), (0, 1), (0, 0)])])
    values = space.plane.values(stacked.reshape(len(stacked), -1), k, points)
    field, curl, scalar, gradient = (v.reshape(*v.shape[:-1], *stacked.shape[1:]) for v in values)
    shear = space.column.derivative @ field - gradient[:, :, :-1]
    return np.array([*field, curl]), np.array([-shear[1], shear[0], scalar[:, :-1]])


def fields_at(
    space: SlabSpace, k: Array, vectors: Array, points: Array, z: Array
) -> tuple[Array, Array]:
    """E and curl E at points (m, 2), each at its own height in the mesh; shaped (3, m, vectors)."""
    series = zip(profiles(space, k, vectors, points), space.column.values(z), strict=True)
    even, odd = (np.einsum("cpzv,pz->cpv", part, functions) for part, functions in series)
    return np.array([even[0], even[1], odd[2]]), np.array([odd[0], odd[1], even[2]])


def fields_on_product(
    space: SlabSpace, k: Array, vector: Array, points: Array, z: Array
) -> tuple[Array, Array]:
    """One field's E and curl E at every height over every point; shaped (3, points, heights)."""
    tangential, normal = (part[..., 0] for part in space.parts(vector.reshape(-1, 1)))
    phi, psi = space.column.values(z)
    plain = np.concatenate([tangential @ phi.T, normal @ psi.T])
    slopes = np.concatenate([tangential @ (psi @ space.column.derivative).T, 0 * normal @ psi.T])
    field, curl, scalar, gradient = space.plane.values(np.hstack([plain, slopes]), k, points)
    own, shear = slice(len(z)), field[..., len(z) :] - gradient[..., : len(z)]
    return np.array([*field[..., own], scalar[:, own]]), np.array(
        [-shear[1], shear[0], curl[:, own]]
    )


@dataclass(frozen=True, eq=False)
class SlabWave:
    """One field at any point: in the mesh, in its mirror image, and in the half-spaces.

    Attributes:
        space: The elements.
        k: The Cartesian wave vector.
        vector: The unknowns.
        f: The frequency.
        parity: As in `SlabStructure`.
        channels: The orders that go on beyond the mesh. Without any, the field ends there.
    """

    space: SlabSpace
    k: Array
    vector: Array
    f: complex
    parity: int = 0
    channels: RayleighChannels | None = None

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """E and H shaped (m, 3), and the material, at points (m, 3). A wall's far side has −1."""
        space, faces = self.space, self.space.column.faces
        z = abs(points[:, 2]) if self.parity else points[:, 2]
        plane, place = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
        plane, meshed = np.stack([plane.real, plane.imag], axis=1), z.clip(faces[0], faces[-1])
        heights, level = np.unique(meshed, return_inverse=True)
        if len(plane) * len(heights) <= _SPARSEST_PRODUCT * len(points):
            both = np.array(fields_on_product(space, self.k, self.vector, plane, heights))
            both = both[:, :, place, level]
        else:
            runs = np.array_split(np.arange(len(z)), len(z) // _POINTS_AT_ONCE + 1)
            vector = self.vector[:, None]
            parts = [fields_at(space, self.k, vector, points[n, :2], meshed[n]) for n in runs]
            both = np.concatenate(parts, axis=2)[..., 0]
        material = space.filling[
            space.plane.cells_at(plane)[place], space.column.interval_of(meshed)
        ]
        for side, face in ((-1, faces[0]), (1, faces[-1])):
            if (beyond := side * (z - face) > 0).any():
                both[..., beyond] = self._outside(side, points[beyond, :2], abs(z[beyond] - face))
                material[beyond] = -1 if space.walls[side > 0] else material[beyond]
        E, curl = both.swapaxes(1, 2)
        if self.parity:
            # E is a vector and its curl an axial one.
            signs = np.where(points[:, 2:] < 0, self.parity * np.array([1, 1, -1]), 1)
            E, curl = E * signs, curl * signs * np.where(points[:, 2:] < 0, -1, 1)
        inverses = np.linalg.inv([m.at(self.f)[1] for m in space.materials])
        return E, (inverses[material] @ curl[..., None])[..., 0] / (2j * np.pi * self.f), material

    def _outside(self, side: int, points: Array, distances: Array) -> Array:
        """E and curl E of Rayleigh's orders, at some distances beyond a face of the mesh."""
        channels, both = self.channels, np.zeros((2, 3, len(points)), complex)
        if channels is None:
            return both
        amplitudes = channels.amplitudes(self.vector[:, None])[:, 0] / self.space.plane.area**0.5
        rates = channels.decay_rates(self.f, channels.is_open(self.f.real))
        for n in np.flatnonzero(channels.side == side):
            epsilon = channels.half_spaces[channels.half[n]].material.at(self.f)[0]
            wave, along = np.append(channels.q[n], 1j * side * rates[n]), channels.direction[n]
            # div εE = 0 gives Ez.
            field = np.append(
                along, -epsilon[0, 0] * (wave[:2] @ along) / (epsilon[2, 2] * wave[2])
            )
            phases = amplitudes[n] * np.exp(1j * points @ wave[:2] - rates[n] * distances)
            both += np.array([field, 1j * np.cross(wave, field)])[..., None] * phases
        return both
