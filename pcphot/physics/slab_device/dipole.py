"""The power that a point dipole emits in a finite slab.

With b the dipole's load, that power goes as Im bᵀ T⁻¹ b. The dipole's own field is singular, but
it is in phase with the dipole and adds only to the real part. The imaginary part is a sum of
squares of smooth fields at the dipole, and converges as they do.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.errors import ConvergenceError
from pcphot.physics.slab.form import maxwell_weights
from pcphot.physics.slab_device.mirrors import BorderParity
from pcphot.physics.slab_device.model import DeviceModel
from pcphot.physics.slab_device.modes import TiledDevice
from pcphot.physics.slab_device.tiles import Copy
from pcphot.solvers.response.subspace import ResponseSpace, Shifted

# A dipole on a mirror is moved this far to its positive side, so that it lies in one tile.
NUDGE = 1e-9
# The Krylov space grows until no frequency has a larger residual, relative to the load's response.
RESIDUAL, MOST_STEPS = 1e-8, 200


class DipoleInDevice:
    """A dipole of unit strength at `position` (x, y, z), along the unit vector `direction`."""

    def __init__(self, device: TiledDevice, position: Array, direction: Array) -> None:
        self._device, enclosure = device, device.plan.mesh.enclosure
        point, along = complex(*position[:2]), complex(*direction[:2])
        copies = {
            c.number: (n, m)
            for n, t in enumerate(device.tiles)
            for m, c in enumerate(t.kind.copies)
        }
        # Each image that lies in one of the tiles: the mirrors that made it, that tile, its load.
        self._images: list[tuple[Array, int, int, Array]] = []
        for flips in product((False, True), repeat=len(device.mirrors)):
            signs = np.ones(2)
            signs[[m.direction for m, flip in zip(device.mirrors, flips, strict=True) if flip]] = -1
            local = complex(*(enclosure.local(point) + NUDGE) * signs)
            where = local * enclosure.axis + enclosure.center
            turned = enclosure.local(along + enclosure.center) * signs @ [1, 1j] * enclosure.axis
            (cell,) = device.space.plane.cells_at(np.array([[where.real, where.imag]]))
            if place := copies.get(int(device.plan.mesh.tile[cell])):
                tile = device.tiles[place[0]]
                load = self._load(
                    tile.kind.copies[place[1]], cell, where, position[2], turned, direction[2]
                )
                tile.loads.append(tile.kind.space.admissible(load))
                self._images.append((np.array(flips, bool), *place, load))

    def _load(
        self, copy: Copy, cell: int, point: complex, z: float, along: complex, up: float
    ) -> Array:
        """Each of a tile's functions at the dipole, along its direction, as a column."""
        space, plane = self._device.space, self._device.space.plane
        both = np.append(plane.edges.index[cell], plane.scalars.index[cell] + plane.edges.size)
        own = np.unique(both[np.append(plane.edges.index[cell], plane.scalars.index[cell]) >= 0])
        units = np.zeros((plane.edges.size + plane.scalars.size, len(own)), complex)
        units[own, np.arange(len(own))] = 1
        field, _, scalar, _ = plane.values(units, np.zeros(2), np.array([[point.real, point.imag]]))
        in_plane = units @ (along.real * field[0, 0] + along.imag * field[1, 0] + up * scalar[0])
        halves = np.split(in_plane, [plane.edges.size])
        parts = zip(halves, space.column.values(np.array([z])), strict=True)
        whole = np.concatenate([np.outer(half, in_z).ravel() for half, in_z in parts])
        return np.asarray(whole[copy.unknowns] * copy.signs)[:, None]

    def powers(self, f: Array, invert: Callable[[DeviceModel], Operator]) -> Array:
        """Im bᵀ T⁻¹ b at real frequencies, and the part of it that is absorbed; shaped (2, f)."""
        return sum(
            (self._of_parity(p, f, invert) for p in self._device.parities), np.zeros((2, len(f)))
        )

    def _of_parity(
        self, parity: BorderParity, f: Array, invert: Callable[[DeviceModel], Operator]
    ) -> Array:
        device = self._device
        model = device.model(parity)
        parts = [
            model.load(kind, copy, load) * np.prod(np.array(parity.characters)[flips])
            for flips, kind, copy, load in self._images
        ]
        load = np.sum(parts, axis=0) / len(device.parities)
        # On a mirror, the images cancel in one parity.
        if np.linalg.norm(load) < NUDGE**0.5 * np.linalg.norm(parts[0]):
            return np.zeros((2, len(f)))
        terms = [model.term(t) for t in range(len(device.shift.terms))]
        problem = Shifted(invert(model), terms, device.shift.changes, model.mass)
        subspace = ResponseSpace(problem, model.size)
        driven = subspace.include(problem.solve(load))
        for _ in range(MOST_STEPS):
            residuals = np.hstack(list(subspace.residuals(f, driven))) / np.linalg.norm(driven)
            lengths = np.linalg.norm(residuals, axis=0)
            if lengths.max() <= RESIDUAL or not subspace.expand(residuals / lengths.max(), 0.3):
                break
        else:
            raise ConvergenceError("the dipole's field did not converge")
        inside = subspace.span.conj().T @ subspace.padded(driven)
        solutions = np.linalg.solve(subspace.projected(f)[0], inside[None])[..., 0]
        fields = subspace.vectors(subspace.span @ solutions.T)
        return np.array([(load[:, 0] @ fields).imag, self._absorbed(model, f, fields)])

    def _absorbed(self, model: DeviceModel, f: Array, fields: Array) -> Array:
        device, absorbed = self._device, np.zeros(len(f))
        if device.plan.grid.structure.is_lossless:
            return absorbed
        materials = device.space.materials
        physical = np.array([not (m.in_frame or m.side) for m in materials])  # type: ignore[attr-defined]
        for number, kind in enumerate(model.kinds):
            for n, one in enumerate(f):
                x = model.in_tiles(number, fields[:, [n]])[..., 0]
                image = kind.tile.operator(
                    maxwell_weights(materials, one) * physical[:, None, None, None]
                )(x)
                absorbed[n] -= (x.conj() * image).imag.sum(axis=0) @ kind.weights
            device.release(kind.tile)
        return absorbed
